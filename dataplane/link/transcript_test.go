package link_test

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// A transcript is all that one end of a two-way link heard from a peer of an earlier release: hellos from the
// first to the last, feedback, and bundles that are whole, in parts and careful. Like a fixture, it is never replaced.
// Its first line describes what the end restored, and each other line is a time in milliseconds and a frame in hex.
type transcript struct {
	name    string
	options []func(*link.Config)
}

var transcripts = []transcript{
	{"v1-two-way-rohc", []func(*link.Config){schemeOf(link.Auto)}},
	{"v1-two-way-iphc-keyed", []func(*link.Config){schemeOf(link.IPHC), keyed}},
}

func (s transcript) path() string { return "testdata/" + s.name + ".hex" }

func (s transcript) end(number uint8) *end {
	return newEnd(append(slices.Clone(s.options), func(c *link.Config) {
		c.MTU, c.Seed, c.MAC[5], c.RoundTrip = link.MinMTU, c.Seed+uint64(number)<<56, 1+number, 40*ms
	})...)
}

func transcriptTraffic() []source {
	return []source{must(workload.New(workload.Voice, 4, 1)), must(workload.New(workload.TCPAcks, 3, 1)), awkward.New(1, 2)}
}

func talk(e *end, sources []source, now time.Duration) {
	for _, s := range sources {
		for range 2 {
			frame, _ := s.Next(nil)
			e.FromLAN(frame, now)
		}
	}
	e.Release()
}

func (s transcript) write() error {
	near, far := s.end(0), s.end(1)
	sources := [2][]source{transcriptTraffic(), transcriptTraffic()}
	var text string
	for round := range time.Duration(60) {
		now := round * 20 * ms
		if round == 56 {
			far.peer.Leave()
		}
		if talk(near, sources[0], now); round == 30 {
			far.FromLAN(unhex(ownType+strings.Repeat("ab", link.MinMTU)), now)
		}
		talk(far, sources[1], now)
		if lost := round >= 1 && round < 12 || round >= 25 && round < 29; lost { // so that each end has cause to ask for repairs
			near.take()
			far.take()
		}
		for range 4 {
			for _, frame := range far.wan {
				text += fmt.Sprintf("%d %x\n", now/ms, frame)
			}
			near.receive(now, far.take()...)
			far.receive(now, near.take()...)
		}
	}
	return os.WriteFile(s.path(), []byte(describe(near.lan)+"\n"+text), 0o644)
}

func TestAPeerOfAnEarlierReleaseIsUnderstood(t *testing.T) {
	for _, s := range transcripts {
		if _, err := os.Stat(s.path()); err != nil && *addFixtures {
			if err := s.write(); err != nil {
				t.Fatal(err)
			}
		}
		want, lines, _ := strings.Cut(string(must(os.ReadFile(s.path()))), "\n")
		e, sources, talked := s.end(0), transcriptTraffic(), time.Duration(-1)
		var states []link.State
		types := map[uint8]bool{}
		for line := range strings.Lines(lines) {
			var now time.Duration
			var frame []byte
			must(fmt.Sscanf(line, "%d %x", &now, &frame))
			if now *= ms; now != talked {
				talk(e, sources, now)
			}
			if e.receive(now, frame); header.Ethernet(frame).Type() == link.DefaultEtherType {
				types[frame[header.EthernetLen]&0x0f] = true
			}
			talked, states = now, append(states, e.peer.Status().State)
		}
		if states = slices.Compact(states); describe(e.lan) != want || !slices.Equal(states, []link.State{link.Searching, link.OneWay, link.Up, link.Leaving}) {
			t.Errorf("%s: got %s, not %s; the states were %v, and the drops %v", s.name, describe(e.lan), want, states, e.Stats().Drops)
		}
		const hello, feedback, bundle, careful = 0, 1, 8, 12
		if !types[hello] || !types[feedback] || !types[bundle] || !types[careful] || !types[careful+1] || !types[careful+2] {
			t.Errorf("%s holds only the types %v", s.name, types)
		}
		for _, frame := range e.wan {
			if header.Ethernet(frame).Type() == link.DefaultEtherType && frame[header.EthernetLen]>>5 != 1 {
				t.Fatalf("%s: the old peer was sent %x", s.name, frame)
			}
		}
	}
}
