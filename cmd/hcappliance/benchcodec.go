package main

import (
	"bytes"
	"fmt"
	"io"
	"path/filepath"
	"runtime"
	"slices"

	"github.com/spf13/cobra"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/internal/lab/codecbench"
	"github.com/hcappliance/hcappliance/internal/offline/convert"
	"github.com/hcappliance/hcappliance/internal/service/config"
)

func init() { benchCommands = append(benchCommands, newBenchCodec) }

type benchCodecFlags struct {
	settings     *config.Settings
	options      codecbench.Options
	workload     codecbench.Workload
	json, memory bool
}

func newBenchCodec() *cobra.Command {
	var f benchCodecFlags
	cmd := &cobra.Command{
		Use:   "codec [CAPTURE]",
		Short: "Time compression and decompression of frames in memory",
		Long: `Time compression and decompression of frames in memory: those of CAPTURE, or generated ones.

Each time is the median of 7 runs whose contexts start empty. Standard framing times a codec on one
thread. Link framing times whole shards, all but their sockets, with the codec alone beside them.`,
		Example: `  hcappliance bench codec --workload rtplite6 --peer librohc_driver
  hcappliance bench codec --framing link --workers 2
  hcappliance bench codec --flows 100000 --memory`,
		Args: fileArgs(0, 1),
		RunE: offline(f.run),
	}
	flags := cmd.Flags()
	f.settings, f.options.Framing = config.Bind(flags, config.Codec|config.Link), convert.Standard
	flags.Var(&f.options.Framing, "framing", "standard for the codec alone, or link for whole shards")
	flags.IntVar(&f.options.MTU, "mtu", 0, "as for compress")
	flags.BoolVar(&f.options.AllFormats, "all-formats", false, "as for compress")
	flags.IntVar(&f.options.Workers, "workers", 1, "shards in link framing, each on its own thread")
	flags.StringVar((*string)(&f.workload.Kind), "workload", string(workload.Voice), fmt.Sprintf("`kind` of traffic to generate, one of %v", workload.Kinds()))
	flags.IntVar(&f.workload.Flows, "flows", 1000, "flows to generate")
	flags.IntVar(&f.workload.Packets, "packets", 0, "packets to generate (default: 100 a flow, from 300,000 to 10,000,000)")
	flags.StringVar(&f.options.Peer, "peer", "", "also time this `program`, which has the interface of librohc_driver")
	flags.BoolVar(&f.memory, "memory", false, "also measure resident memory for each flow, sent and received")
	flags.BoolVar(&f.json, "json", false, "print JSON")
	return cmd
}

func (f *benchCodecFlags) run(cmd *cobra.Command, args []string) (err error) {
	if f.options.Config, err = loadOffline(cmd, f.settings); err != nil {
		return err
	}
	if err := f.options.Check(); err != nil {
		return err
	}
	var frames *codecbench.Frames
	var memory *codecbench.Memory
	if len(args) > 0 {
		frames, err = f.load(cmd, args[0])
	} else {
		frames, memory, err = f.generate(cmd)
	}
	if err != nil {
		return err
	}
	report, err := codecbench.Run(cmd.Context(), frames, f.options)
	if err != nil {
		return err
	}
	if report.Memory = memory; f.json {
		err = writeIndented(cmd.OutOrStdout(), report)
	} else {
		err = f.print(cmd.OutOrStdout(), report)
	}
	showWarnings(cmd, f.warnings(report))
	if wrong := report.Wrong(); wrong > 0 {
		return fmt.Errorf("%d packets did not come back exactly: unless SCHC rules ignore a field, this is a fault in hcappliance", wrong)
	}
	return err
}

func (f *benchCodecFlags) load(cmd *cobra.Command, path string) (*codecbench.Frames, error) {
	for _, name := range []string{"workload", "flows", "packets", "memory"} {
		if cmd.Flags().Changed(name) {
			return nil, fmt.Errorf("--%s is for generated traffic: leave out either it or the capture", name)
		}
	}
	frames, warnings, err := codecbench.Load(cmd.Context(), path)
	showWarnings(cmd, warnings)
	return frames, err
}

func (f *benchCodecFlags) generate(cmd *cobra.Command) (frames *codecbench.Frames, memory *codecbench.Memory, err error) {
	if !cmd.Flags().Changed("packets") {
		f.workload.Packets = min(max(100*f.workload.Flows, 300_000), 10_000_000)
	}
	if ports := &f.options.Config.RTPPorts; !slices.Contains(*ports, workload.RTPPort) {
		*ports = append(*ports, workload.RTPPort)
	}
	if f.memory {
		if memory, err = codecbench.MeasureMemory(cmd.Context(), f.workload, f.options.Options); err != nil {
			return nil, nil, err
		}
	}
	frames, err = f.workload.Generate(cmd.Context())
	return frames, memory, err
}

func (f *benchCodecFlags) warnings(r *codecbench.Report) (warnings []string) {
	warn := func(applies bool, format string, args ...any) {
		if applies {
			warnings = append(warnings, fmt.Sprintf(format, args...))
		}
	}
	warn(r.LeftOut > 0, "the codec alone was timed without %d frames that it cannot carry", r.LeftOut)
	warn(r.Workers > runtime.GOMAXPROCS(0), "%d workers share %d cores", r.Workers, runtime.GOMAXPROCS(0))
	if r.Peer != nil {
		warn(r.Peer.Mismatches > 0, "the peer did not restore %d packets, so its times may not be comparable", r.Peer.Mismatches)
		warn(r.Channels > 1, "the peer has one channel, which cannot hold all the flows")
		warn(len(f.options.Config.RTPPorts) == 0, "the peer does not detect RTP: if the capture has any, give --rtp-ports")
	}
	return warnings
}

func (f *benchCodecFlags) print(w io.Writer, r *codecbench.Report) error {
	var b bytes.Buffer
	const columns = "%-28s%12s%13s%11s%13s%13s%12s\n"
	result := func(name string, r *codecbench.Result) {
		if r == nil {
			return
		}
		allocs := "-"
		if r.Allocs != nil {
			allocs = fmt.Sprintf("%g", *r.Allocs)
		}
		fmt.Fprintf(&b, columns, name, fmt.Sprintf("%.1f ns", r.CompressNS), fmt.Sprintf("%.1f ns", r.DecompressNS),
			fmt.Sprintf("%.1f", float64(r.BytesIn)/float64(r.Packets)), fmt.Sprintf("%.1f", float64(r.BytesOut)/float64(r.Packets)),
			allocs, fmt.Sprint(r.Mismatches))
	}
	ratio := func(name string, r *codecbench.Ratio) {
		if r != nil {
			fmt.Fprintf(&b, "%-28s%11.2fx%12.2fx\n", name, r.Compress, r.Decompress)
		}
	}
	fmt.Fprintf(&b, "%d packets, scheme %s, %s framing", r.Packets, r.Scheme, r.Framing)
	if r.Channels > 1 {
		fmt.Fprintf(&b, ", %d channels", r.Channels)
	}
	fmt.Fprintf(&b, "\n\n"+columns, "For each packet", "Compress", "Decompress", "Bytes in", "Bytes out", "Allocations", "Mismatches")
	switch {
	case r.OneWorker != nil:
		result(fmt.Sprintf("%d shards", r.Workers), r.Result)
		result("one shard", r.OneWorker)
	case r.Codec != nil:
		result("one shard", r.Result)
	default:
		result("codec", r.Result)
	}
	result("codec alone", r.Codec)
	result(inert(filepath.Base(f.options.Peer)), r.Peer)
	ratio(fmt.Sprintf("speed, %d shards over one", r.Workers), r.Scaling)
	ratio("cost, shard over codec", r.ShardCost)
	ratio("speed, codec over peer", r.Speedup)
	if m := r.Memory; m != nil {
		fmt.Fprintf(&b, "\n%.0f resident bytes a flow, sent and received: %.1f MB for %d flows, %d of them with a context\n",
			m.BytesPerFlow, float64(m.ResidentBytes)/1e6, m.Flows, m.Contexts)
	}
	_, err := b.WriteTo(w)
	return err
}
