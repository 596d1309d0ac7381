// Command savings prints the table of docs/savings.md: what each scheme saves
// on the generated workloads, and on any captures that are named.
//
//	go run ./bench/savings [CAPTURE...]
package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/offline/capture"
	"github.com/hcappliance/hcappliance/internal/offline/convert"
	"github.com/hcappliance/hcappliance/internal/offline/estimate"
	"github.com/hcappliance/hcappliance/schc"
)

const (
	packets  = 300_000
	longHold = 20 * time.Millisecond
)

// traffic is a row of the table. It can be played more than once.
type traffic struct {
	name string
	play func(visit func(frame []byte, t time.Duration)) error
}

var workloads = []traffic{
	generated("G.729 over IPv4 (`voice`), 1,000 calls", workload.Voice, 1000, packets, 0),
	generated("RTP over IPv6 (`voice6`), 1,000 calls", workload.Voice6, 1000, packets, 0),
	generated("RTP over UDP-Lite and IPv6 (`rtplite6`), 1,000 calls", workload.RTPLite6, 1000, packets, 0),
	generated("32-byte UDP (`udp`), 1,000 flows", workload.UDP, 1000, packets, 0),
	generated("32-byte UDP-Lite (`udplite`), 1,000 flows", workload.UDPLite, 1000, packets, 0),
	generated("TCP acknowledgements (`tcpacks`), 1,000 flows", workload.TCPAcks, 1000, packets, 0),
	generated("G.729 in GTP-U (`gtpvoice`), 500 calls", workload.GTPVoice, 500, packets, 0),
	generated("G.729 over IPv4, 30 calls", workload.Voice, 30, 90_000, 0),
	generated("G.729 over IPv4, one call", workload.Voice, 1, 3000, 0),
	generated("1,400-byte UDP, 100 flows", workload.UDP, 100, 30_000, 1400),
}

// generated describes a workload. A payload of 0 is the kind's own.
func generated(name string, kind workload.Kind, flows, packets, payload int) traffic {
	return traffic{name, func(visit func([]byte, time.Duration)) error {
		g, err := workload.New(kind, flows, 1)
		if err != nil {
			return err
		}
		if payload != 0 {
			g.SetPayload(payload)
		}
		var frame []byte
		for range packets {
			var t time.Duration
			frame, t = g.Next(frame[:0])
			visit(frame, t)
		}
		return nil
	}}
}

func captured(path string) traffic {
	return traffic{"`" + filepath.Base(path) + "`", func(visit func([]byte, time.Duration)) error {
		reader, err := capture.Open(path)
		if err != nil {
			return err
		}
		defer reader.Close()
		return convert.EachFrame(context.Background(), reader, func(record capture.Record) error {
			visit(record.Data, record.Time)
			return nil
		})
	}}
}

// estimate is `hcappliance estimate --compare=false`, with default settings but for the change.
func (t traffic) estimate(change func(*dataplane.Config)) (*estimate.Report, error) {
	options := estimate.Options{Config: dataplane.DefaultConfig()}
	change(&options.Config)
	e, err := estimate.New(options)
	if err != nil {
		return nil, err
	}
	if err := t.play(e.Add); err != nil {
		return nil, err
	}
	r, err := e.Report()
	if err == nil && r.Mismatches > 0 {
		err = fmt.Errorf("%s: %d frames did not come back exactly with %s", t.name, r.Mismatches, r.Scheme)
	}
	return r, err
}

// learn returns the rules that `hcappliance schc learn` would write, or nil if there is no IPv6.
func (t traffic) learn() (*schc.RuleSet, error) {
	learner, err := schc.NewLearner(schc.LearnOptions{})
	if err != nil {
		return nil, err
	}
	err = t.play(func(frame []byte, _ time.Duration) { learner.Add(convert.IPPacket(frame)) })
	rules, _ := learner.Rules() // It fails only for want of IPv6.
	return rules, err
}

func (t traffic) row() ([]string, error) {
	rules, err := t.learn()
	if err != nil {
		return nil, err
	}
	cells := []string{t.name, ""}
	cell := func(change func(*dataplane.Config)) error {
		r, err := t.estimate(change)
		if err == nil {
			cells[1] = fmt.Sprint(r.LANBytes / max(r.Frames, 1))
			cells = append(cells, strings.Replace(fmt.Sprintf("%.1f%%", 100*r.Saving), "-0.0", "0.0", 1))
		}
		return err
	}
	for _, scheme := range link.Schemes() {
		switch {
		case scheme != link.SCHC:
			err = cell(func(c *dataplane.Config) { c.Scheme = scheme })
		case rules != nil:
			err = cell(func(c *dataplane.Config) { c.Scheme, c.SCHCRules = scheme, rules })
		default:
			cells = append(cells, "–")
		}
		if err != nil {
			return nil, err
		}
	}
	err = cell(func(c *dataplane.Config) { c.Hold = longHold })
	return cells, err
}

func printTable(w io.Writer, rows []traffic) error {
	heading := []string{"Traffic", "Mean bytes"}
	for _, scheme := range link.Schemes() {
		heading = append(heading, "`"+string(scheme)+"`")
	}
	heading = append(heading, fmt.Sprintf("`auto`, hold %d ms", longHold.Milliseconds()))
	fmt.Fprintf(w, "| %s |\n|---|%s\n", strings.Join(heading, " | "), strings.Repeat("--:|", len(heading)-1))
	for _, t := range rows {
		cells, err := t.row()
		if err != nil {
			return err
		}
		fmt.Fprintf(w, "| %s |\n", strings.Join(cells, " | "))
	}
	return nil
}

func main() {
	rows := workloads
	for _, path := range os.Args[1:] {
		rows = append(rows, captured(path))
	}
	if err := printTable(os.Stdout, rows); err != nil {
		fmt.Fprintln(os.Stderr, "savings:", err)
		os.Exit(1)
	}
}
