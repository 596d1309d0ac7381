package convert

import (
	"bytes"
	"context"
	"fmt"
	"os"

	"github.com/hcappliance/hcappliance/internal/offline/capture"
	"github.com/hcappliance/hcappliance/schc"
)

// maxKept bounds the packets that are kept from a capture that cannot be read twice, in bytes.
const maxKept = 32 << 20

// Learnt is SCHC rules that fit a capture, and what they save on it.
type Learnt struct {
	Rules    *schc.RuleSet
	Meter    *schc.Meter
	Warnings []string
}

// Learn reads a capture once to write rules, and again to measure them. A
// pipe cannot be read again, so there it measures the first packets only.
func Learn(ctx context.Context, path string, options schc.LearnOptions) (l Learnt, err error) {
	learner, err := schc.NewLearner(options)
	if err != nil {
		return l, err
	}
	info, err := os.Stat(path)
	isFile := path != "-" && err == nil && info.Mode().IsRegular()
	var kept [][]byte
	var size int
	l.Warnings, err = eachPacket(ctx, path, func(packet []byte) {
		learner.Add(packet)
		if size += len(packet); !isFile && size <= maxKept {
			kept = append(kept, bytes.Clone(packet))
		}
	})
	if err != nil {
		return l, err
	}
	if l.Rules, err = learner.Rules(); err != nil {
		return l, fmt.Errorf("%w: give a capture of IPv6 traffic, or use --scheme rohc", err)
	}
	if l.Meter, err = schc.NewMeter(l.Rules, options.Direction); err != nil {
		return l, err
	}
	if isFile {
		_, err = eachPacket(ctx, path, l.Meter.Add)
		return l, err
	}
	for _, packet := range kept {
		l.Meter.Add(packet)
	}
	if size > maxKept {
		l.Warnings = append(l.Warnings, fmt.Sprintf("the rules fit the whole capture, but a pipe cannot be read twice, "+
			"so the saving is that of its first %d IP packets: name a file to measure all", len(kept)))
	}
	return l, nil
}

// eachPacket visits the IP packets of a capture, and returns the reader's warnings.
func eachPacket(ctx context.Context, path string, visit func(packet []byte)) ([]string, error) {
	reader, err := capture.Open(path)
	if err != nil {
		return nil, err
	}
	defer reader.Close()
	err = EachFrame(ctx, reader, func(record capture.Record) error {
		if packet := IPPacket(record.Data); packet != nil {
			visit(packet)
		}
		return nil
	})
	return reader.Warnings(), err
}
