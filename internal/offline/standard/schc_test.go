package standard

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/internal/offline/textfile"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/schc"
)

func schcFrames(t *testing.T, kind workload.Kind, payloads ...int) (frames [][]byte) {
	t.Helper()
	g, err := workload.New(kind, 3, 1)
	if err != nil {
		t.Fatal(err)
	}
	for _, n := range payloads {
		g.SetPayload(n)
		frame, _ := g.Next(nil)
		frames = append(frames, frame)
	}
	return frames
}

func schcPair(t *testing.T, config schc.Config, mtu int) (compressor, decompressor Converter) {
	t.Helper()
	compressor, err := NewSCHCCompressor(config, mtu)
	if err != nil {
		t.Fatal(err)
	}
	if decompressor, err = NewSCHCDecompressor(config); err != nil {
		t.Fatal(err)
	}
	return compressor, decompressor
}

func schcRules(t *testing.T, rules ...schc.Rule) *schc.RuleSet {
	t.Helper()
	set, err := schc.NewRuleSet(rules...)
	if err != nil {
		t.Fatal(err)
	}
	return set
}

func TestSCHCCarriesEveryPacket(t *testing.T) {
	frames := append(schcFrames(t, workload.Voice6, 0, 1, 32, 1400, 9000), schcFrames(t, workload.UDP, 0, 300)...)
	learner, err := schc.NewLearner(schc.LearnOptions{})
	if err != nil {
		t.Fatal(err)
	}
	for _, f := range frames {
		learner.Add(header.Ethernet(f).Payload())
	}
	learned, err := learner.Rules()
	if err != nil {
		t.Fatal(err)
	}
	// The second set has no rule for fragments, nor for a packet that does not match.
	for _, rules := range []*schc.RuleSet{learned, schcRules(t, learned.Rules()[1])} {
		for _, mtu := range []int{0, 8, 13, 51} {
			for _, direction := range []schc.Direction{schc.Up, schc.Down} {
				c, d := schcPair(t, schc.Config{Rules: rules, Direction: direction}, mtu)
				sent, got := make([]byte, 0, 10_000), make([]byte, 0, 10_000)
				for _, frame := range frames {
					padded := append(bytes.Clone(frame), 0, 0, 0)
					allocations := testing.AllocsPerRun(1, func() {
						got = got[:0]
						for sent, err = c.Convert(sent[:0], padded, 0); err == nil && len(sent) > 0; sent = c.More(sent[:0]) {
							if got, err = d.Convert(got, sent, 0); mtu > 0 && len(sent) > mtu {
								t.Fatalf("%d bytes with an MTU of %d", len(sent), mtu)
							}
						}
					})
					if err != nil || allocations != 0 || !bytes.Equal(got, header.Ethernet(frame).Payload()) {
						t.Fatalf("MTU %d, %v, %d bytes: got %d, %v, with %v allocations", mtu, direction, len(frame), len(got), err, allocations)
					}
				}
			}
		}
	}
}

func TestSCHCSaysWhatCannotCross(t *testing.T) {
	uncompressed := schc.Rule{ID: schc.RuleID{Value: 0, Length: 1}, Nature: schc.NoCompression}
	noACK := schc.Rule{ID: schc.RuleID{Value: 1, Length: 1}, Nature: schc.Fragmentation, Profile: schc.Profile{Direction: schc.Up}}
	rules, frame := schcRules(t, uncompressed, noACK), schcFrames(t, workload.Voice6, 1400)[0]
	for direction, want := range map[schc.Direction]error{schc.Up: errSCHCOverMax, schc.Down: errSCHCOverMTU} {
		c, _ := schcPair(t, schc.Config{Rules: rules, Direction: direction}, 100)
		if out, err := c.Convert(nil, frame, 0); !errors.Is(err, want) || len(c.More(out)) != 0 {
			t.Errorf("%v: got %v, want %v", direction, err, want)
		}
	}
	// RuleID 1 and an FCN of 0: a fragment going up.
	_, down := schcPair(t, schc.Config{Rules: rules, Direction: schc.Down}, 0)
	if _, err := down.Convert(nil, []byte{0b10_000000, 0}, 0); !errors.Is(err, errSCHCWrongWay) {
		t.Errorf("a fragment of the other direction: %v", err)
	}
	if _, err := NewSCHCCompressor(schc.Config{Rules: rules}, 6); !errors.Is(err, schc.ErrMTU) {
		t.Errorf("an MTU of 6: %v", err)
	}
	if _, err := NewSCHCDecompressor(schc.Config{}); err == nil {
		t.Error("no rules were needed")
	}
}

func TestLoadRules(t *testing.T) {
	path := filepath.Join(t.TempDir(), "rules.json")
	load := func(text string) (*schc.RuleSet, error) {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return LoadRules(path)
	}
	const text = "[\r\n{\"RuleIDValue\": 2, \"RuleIDLength\": 3, \"NoCompression\": []}\r\n]"
	utf16 := "\xff\xfe" + strings.Join(strings.Split(text, ""), "\x00") + "\x00"
	if rules, err := load(utf16); err != nil || rules.Rules()[0].ID != (schc.RuleID{Value: 2, Length: 3}) {
		t.Errorf("UTF-16: %v", err)
	}
	if _, err := load(strings.Replace(text, ",", ";", 1)); !strings.HasPrefix(fmt.Sprint(err), path+": line 2:") {
		t.Errorf("bad JSON: %v", err)
	}
	if err := os.Truncate(path, MaxRuleFile+1); err != nil {
		t.Fatal(err)
	}
	if _, err := LoadRules(path); !errors.Is(err, textfile.ErrTooLarge) {
		t.Errorf("past the limit: %v", err)
	}
}
