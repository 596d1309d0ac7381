// Command speed prints a table of the codecs, and can draw its
// chart: each scheme beside a peer, as `hcappliance bench codec --peer` times them.
//
//	go run ./bench/speed -peer librohc_driver -chart speed.svg
//
// With -growth voice it prints instead what a packet costs among 100,000 flows, over its cost among 1,000.
package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/lab/codecbench"
	"github.com/hcappliance/hcappliance/internal/offline/atomicfile"
	"github.com/hcappliance/hcappliance/internal/offline/convert"
	"github.com/hcappliance/hcappliance/schc"
)

const schcRules = 100

// A trial is a row of the table.
type trial struct {
	scheme link.Scheme
	kind   workload.Kind
	flows  int
}

var trials = []trial{
	{link.ROHC, workload.Field, 1000},
	{link.ROHC, workload.Voice, 1000},
	{link.ROHC, workload.RTPLite6, 1000},
	{link.ROHC, workload.UDPLite, 1000},
	{link.ROHC, workload.TCPAcks, 1000},
	{link.IPHC, workload.UDP, 200},
	{link.IPHC, workload.TCPAcks, 200},
	{link.LoWPAN, workload.Voice6, 1000},
	{link.SCHC, workload.Voice6, 1000},
}

// timing is nanoseconds for each packet, in one direction and one run.
type timing struct{ ours, peers float64 }

func (t timing) speedup() float64 { return t.peers / t.ours }

// outcome is a trial's runs, from the least speedup to the greatest.
type outcome struct {
	trial
	compress, decompress []timing
}

func median(runs []timing) timing { return runs[len(runs)/2] }

func codecOptions(scheme link.Scheme) convert.Options {
	options := convert.Options{Config: dataplane.DefaultConfig(), Framing: convert.Standard}
	options.Config.Scheme, options.Config.RTPPorts = scheme, []uint16{workload.RTPPort}
	return options
}

func (t trial) run(peer string, packets, runs int) (outcome, error) {
	options := codecbench.Options{Options: codecOptions(t.scheme), Workers: 1, Peer: peer}
	frames, err := codecbench.Workload{Kind: t.kind, Flows: t.flows, Packets: packets}.Generate(context.Background())
	if err == nil && t.scheme == link.SCHC {
		options.Config.SCHCRules, err = t.learn()
	}
	if err != nil {
		return outcome{}, err
	}
	o := outcome{trial: t}
	for range runs {
		r, err := codecbench.Run(context.Background(), frames, options)
		if err != nil {
			return outcome{}, err
		}
		if r.Wrong() > 0 || r.Peer.Mismatches > 0 || *r.Allocs > 0 {
			return outcome{}, fmt.Errorf("%s on %s: %d mismatches, %d by the peer, and %g allocations a packet", t.scheme, t.kind, r.Wrong(), r.Peer.Mismatches, *r.Allocs)
		}
		o.compress = append(o.compress, timing{r.CompressNS, r.Peer.CompressNS})
		o.decompress = append(o.decompress, timing{r.DecompressNS, r.Peer.DecompressNS})
	}
	for _, runs := range [][]timing{o.compress, o.decompress} {
		slices.SortFunc(runs, func(a, b timing) int { return cmp.Compare(a.speedup(), b.speedup()) })
	}
	return o, nil
}

// learn returns the rules that `hcappliance schc learn --max-rules 100` would write.
func (t trial) learn() (*schc.RuleSet, error) {
	g, err := workload.New(t.kind, t.flows, 1)
	if err != nil {
		return nil, err
	}
	learner, err := schc.NewLearner(schc.LearnOptions{MaxRules: schcRules})
	if err != nil {
		return nil, err
	}
	for range 100 * t.flows {
		frame, _ := g.Next(nil)
		learner.Add(convert.IPPacket(frame))
	}
	return learner.Rules()
}

func printTable(w io.Writer, outcomes []outcome) {
	fmt.Fprint(w, "| Scheme | Workload | Flows | Compress, ns | librohc, ns | Ratio | Decompress, ns | librohc, ns | Ratio |\n|---|---|--:|--:|--:|--:|--:|--:|--:|\n")
	for _, o := range outcomes {
		fmt.Fprintf(w, "| `%s` | `%s` | %d |", o.scheme, o.kind, o.flows)
		for _, runs := range [][]timing{o.compress, o.decompress} {
			m := median(runs)
			fmt.Fprintf(w, " %.0f | %.0f | **%.1f** (%.1f–%.1f) |", m.ours, m.peers, m.speedup(), runs[0].speedup(), runs[len(runs)-1].speedup())
		}
		fmt.Fprintln(w)
	}
}

// printGrowth gives each flow 100 packets on both sides, so that starting the flows has the same share.
func printGrowth(w io.Writer, kind workload.Kind, few, many int) error {
	const packetsPerFlow = 100
	with := func(flows int) codecbench.Workload {
		return codecbench.Workload{Kind: kind, Flows: flows, Packets: packetsPerFlow * flows}
	}
	g, err := codecbench.MeasureGrowth(context.Background(), with(few), with(many), codecOptions(link.ROHC))
	if err != nil {
		return err
	}
	fmt.Fprint(w, "| Flows | Compress, ns | Decompress, ns |\n|--:|--:|--:|\n")
	fmt.Fprintf(w, "| %d | %.0f | %.0f |\n", few, g.Few.CompressNS, g.Few.DecompressNS)
	fmt.Fprintf(w, "| %d | %.0f | %.0f |\n", many, g.Many.CompressNS, g.Many.DecompressNS)
	fmt.Fprintf(w, "| Ratio | %.2f | %.2f |\n", g.Cost.Compress, g.Cost.Decompress)
	return nil
}

func run() error {
	peer := flag.String("peer", "librohc_driver", "a `program` with the interface of librohc_driver")
	chart := flag.String("chart", "", "also draw the ratios in this SVG `file`")
	growth := flag.String("growth", "", "time ROHC on this `workload` with few flows and with many, and no peer")
	flag.Parse()
	if *growth != "" {
		return printGrowth(os.Stdout, workload.Kind(*growth), 1000, 100_000)
	}
	var outcomes []outcome
	for _, t := range trials {
		o, err := t.run(*peer, 300_000, 7)
		if err != nil {
			return err
		}
		outcomes = append(outcomes, o)
	}
	if printTable(os.Stdout, outcomes); *chart == "" {
		return nil
	}
	return atomicfile.WriteFile(*chart, drawChart(outcomes))
}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "speed:", err)
		os.Exit(1)
	}
}
