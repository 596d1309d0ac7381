// Command savings prints the table of docs/savings.md: what is saved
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
)

const packets = 300_000

// traffic is a row of the table. It can be played more than once.
type traffic struct {
	name string
	play func(visit func(frame []byte, t time.Duration)) error
}

var workloads = []traffic{
	generated("G.729 as phones send it (`field`), 1,000 calls", workload.Field, 1000, packets, 0),
	generated("Tidy G.729 (`voice`), 1,000 calls", workload.Voice, 1000, packets, 0),
	generated("RTP over UDP-Lite and IPv6 (`rtplite6`), 1,000 calls", workload.RTPLite6, 1000, packets, 0),
	generated("32-byte UDP-Lite (`udplite`), 1,000 flows", workload.UDPLite, 1000, packets, 0),
	generated("TCP acknowledgements (`tcpacks`), 1,000 flows", workload.TCPAcks, 1000, packets, 0),
	generated("G.729 in GTP-U (`gtpvoice`), 500 calls", workload.GTPVoice, 500, packets, 0),
	generated("`field`, 30 calls", workload.Field, 30, 90_000, 0),
	generated("`field`, one call", workload.Field, 1, 3000, 0),
	generated("1,400 random bytes of UDP, 100 flows", workload.UDP, 100, 30_000, 1400),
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
func (t traffic) estimate(change func(*estimate.Options)) (*estimate.Report, error) {
	options := estimate.Options{Config: dataplane.DefaultConfig(), TwoWay: true}
	change(&options)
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

// columns are the settings that the table compares, as changes to the defaults.
var columns = []struct {
	heading string
	change  func(*estimate.Options)
}{
	{"Default", func(*estimate.Options) {}},
	{"`--link satellite`", overSatellite},
	{"and `--payload off`", func(o *estimate.Options) { overSatellite(o); o.Config.Payload = link.PayloadOff }},
	{"or `--link-format 1`", func(o *estimate.Options) { overSatellite(o); o.Config.Format = 1 }},
}

func overSatellite(o *estimate.Options) {
	o.Config.Timing = link.SatelliteTiming()
	o.Impairments.Delay = o.Config.RoundTrip / 2
}

func printTable(w io.Writer, rows []traffic) error {
	heading := []string{"Traffic"}
	for _, column := range columns {
		heading = append(heading, column.heading)
	}
	fmt.Fprintf(w, "| %s |\n|---|%s\n", strings.Join(heading, " | "), strings.Repeat("--:|", len(columns)))
	for _, t := range rows {
		cells := []string{t.name}
		for _, column := range columns {
			r, err := t.estimate(column.change)
			if err != nil {
				return err
			}
			cells = append(cells, strings.Replace(fmt.Sprintf("%.1f%%", 100*r.Saving), "-0.0", "0.0", 1))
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
