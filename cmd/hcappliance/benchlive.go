package main

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/hcappliance/hcappliance/internal/lab/livebench"
	"github.com/hcappliance/hcappliance/internal/service/config"
)

func init() { benchCommands = append(benchCommands, newBenchLive) }

func newBenchLive() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "live",
		Short: "Measure packets per second, loss and latency through AF_XDP, beside two baselines",
		Long: `Live finds the highest rate with under 0.01% loss for compression, for
decompression, for a plain AF_XDP forwarder and for an AF_PACKET loop. It needs root.

It uses veth pairs in a namespace of its own. To measure real NICs, give it four
spare ports, with --generator cabled to --lan and --wan cabled to --sink.`,
		Args: cobra.NoArgs,
	}
	var o livebench.Options
	flags := cmd.Flags()
	settings := config.Bind(flags, config.Codec|config.Link)
	traffic := flags.StringSlice("traffic", []string{"voice"}, "frame lengths: voice, 64, imix, 1514 or all")
	asJSON := flags.Bool("json", false, "print JSON")
	flags.IntVar(&o.Flows, "flows", 1000, "number of flows")
	flags.IntVar(&o.Workers, "workers", 1, "number of shards")
	flags.BoolVar(&o.BusyPoll, "busy-poll", false, "never let the appliance or the forwarder sleep")
	flags.DurationVar(&o.Trial, "trial", 2*time.Second, "how long each rate is offered")
	flags.IntVar(&o.Rounds, "rounds", 3, "searches for each median")
	flags.StringVar(&o.Ports.Generator, "generator", "", "your own `port` that sends the load")
	flags.StringVar(&o.Ports.LAN, "lan", "", "your own `port` that is cabled to --generator")
	flags.StringVar(&o.Ports.WAN, "wan", "", "your own `port` that is cabled to --sink")
	flags.StringVar(&o.Ports.Sink, "sink", "", "your own `port` that receives the load")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if o.Config, err = settings.Load(); err != nil {
			return err
		}
		for _, name := range *traffic {
			o.Traffic = append(o.Traffic, livebench.Traffic(name))
		}
		if slices.Contains(*traffic, "all") {
			o.Traffic = livebench.AllTraffic()
		}
		report, err := livebench.Run(cmd.Context(), o, func(step string) {
			if !*asJSON {
				fmt.Fprintln(cmd.ErrOrStderr(), step)
			}
		})
		if err != nil {
			return err
		}
		if *asJSON {
			err = json.NewEncoder(cmd.OutOrStdout()).Encode(report)
		} else {
			printLiveReport(cmd.OutOrStdout(), report)
		}
		if slices.ContainsFunc(report.Results, func(r livebench.Result) bool { return r.Mismatches > 0 }) {
			return fmt.Errorf("frames arrived changed, so these figures mean nothing: please report this")
		}
		return err
	}
	return cmd
}

func printLiveReport(out io.Writer, report livebench.Report) {
	fmt.Fprintf(out, "\n%-7s %-17s %10s %8s %10s %10s %7s %10s %10s %10s %8s %4s\n",
		"Traffic", "Subject", "Packets/s", "Loss", "Forwarder", "AF_PACKET", "CPU ns", "Forwarder", "at pkt/s", "Median µs", "p99 µs", "GCs")
	for _, r := range report.Results {
		note := ""
		if r.GeneratorLimited {
			note = "  the generator was the limit"
		}
		fmt.Fprintf(out, "%-7s %-17s %10.0f %7.3f%% %9.2fx %9.2fx %7.0f %9.2fx %10.0f %10.1f %8.1f %4d%s\n",
			r.Traffic, r.Subject, r.PPS, 100*r.Loss, r.OfForwarder, r.OfPacketLoop, r.CPU, r.CPUOfForwarder, r.CostPPS, r.Median, r.P99, r.Collections, note)
	}
	fmt.Fprint(out, "\nWhere the generator was the limit, compare CPU time. Latency is at the same rate as that, with a hold time of 0.\n")
	fmt.Fprintf(out, "Native XDP: %t. Zero-copy: %t.\n", report.Native, report.ZeroCopy)
	fmt.Fprintf(out, "An idle appliance used %.2f%% of a core.\n", 100*report.IdleCPU)
}
