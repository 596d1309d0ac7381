package schc

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

func voice6(flows, n int) [][]byte {
	g, packets := must(workload.New(workload.Voice6, flows, 1)), make([][]byte, n)
	for i := range packets {
		frame, _ := g.Next(nil)
		packets[i] = header.Ethernet(frame).Payload()
	}
	return packets
}

// learn returns the rules as a rule file carries them.
func learn(options LearnOptions, packets [][]byte) *RuleSet {
	l := must(NewLearner(options))
	for _, p := range packets {
		l.Add(p)
	}
	return must(ParseRules(must(must(l.Rules()).MarshalJSON())))
}

func measure(rules *RuleSet, d Direction, packets [][]byte) *Meter {
	m := must(NewMeter(rules, d))
	for _, p := range packets {
		m.Add(p)
	}
	return m
}

// requireExact checks that the rules alter nothing even without Config.Exact,
// and that the Meter's figure is what a Compressor sends.
func requireExact(t *testing.T, rules *RuleSet, packets [][]byte) {
	t.Helper()
	for _, direction := range directions {
		cfg := Config{Rules: rules, Direction: direction, MaxPacket: LargestPacket}
		c, d, sent := must(NewCompressor(cfg)), must(NewDecompressor(cfg)), 0
		for _, p := range packets {
			out := must(c.Compress(nil, p))
			if sent += len(out); !bytes.Equal(must(d.Decompress(nil, out)), p) {
				t.Fatalf("%v: %x was altered", direction, p)
			}
		}
		if m := measure(rules, direction, packets); m.SCHCBytes != int64(sent) {
			t.Errorf("%v: the Meter says %d bytes, not %d", direction, m.SCHCBytes, sent)
		}
		if _, ok := rules.FragmentationRule(NoACK, direction); !ok {
			t.Errorf("no fragmentation rule for %v", direction)
		}
	}
}

func TestLearnerGeneralises(t *testing.T) {
	// 1,000 flows differ in 10 bits of address and 15 of port, so one rule takes 4 bytes.
	packets := voice6(1000, 2000)
	for limit, most := range map[int]int64{1: 4, 100: 2, 2000: 2} {
		rules := learn(LearnOptions{MaxRules: limit}, packets)
		requireExact(t, rules, packets)
		m := measure(rules, Up, packets)
		headers := m.SCHCBytes - (m.IPBytes - m.Packets*udpHeadersLen)
		if n := len(rules.Rules()) - fixedRules; n > limit || m.Matched != m.Packets || headers > most*m.Packets {
			t.Errorf("limit %d: %d rules match %d packets with %d bytes of header", limit, n, m.Matched, headers)
		}
	}
}

func TestLearnerFindsRoles(t *testing.T) {
	var up, down, all [][]byte
	for i := range 4 {
		request := datagram{from: fmt.Sprintf("[2001:db8:a::%d]:%d", i+1, 4000+i), to: fmt.Sprintf("[2001:db8:b::%d]:5683", i/2+1), hops: 64, label: uint32(i)}
		reply := request.reply()
		reply.hops = 50
		up, down = append(up, request.bytes()), append(down, reply.bytes())
		if all = append(all, up[i], down[i]); i > 0 { // The capture catches these in mid-conversation.
			slices.Reverse(all[2*i:])
		}
	}
	rules := learn(LearnOptions{MaxRules: 4}, all)
	for d, packets := range map[Direction][][]byte{Up: up, Down: down} {
		if m := measure(rules, d, packets); m.SCHCBytes != 4 || m.Saving() != 1-1.0/48 {
			t.Errorf("%v: %+v", d, m)
		}
	}
	// With rules to spare, or when told, either direction takes the whole capture.
	for _, d := range directions {
		for _, options := range []LearnOptions{{}, {Direction: d}} {
			if m := measure(learn(options, all), d, all); m.SCHCBytes != 8 {
				t.Errorf("%v with %+v: %+v", d, options, m)
			}
		}
	}
}

func TestLearnerMemoryIsBounded(t *testing.T) {
	l, busy := must(NewLearner(LearnOptions{MaxRules: 4})), plain.bytes()
	var packets [][]byte
	for i := range uint32(mostFlows + 100) {
		p := slices.Clone(busy)
		header.IPv6(p).SetFlow(0, i+1)
		packets = append(packets, busy, p)
		l.Add(busy)
		if l.Add(p); len(l.flows) > mostFlows {
			t.Fatalf("%d flows are held", len(l.flows))
		}
	}
	rules := must(l.Rules())
	if m := measure(rules, Up, packets); m.Matched != m.Packets {
		t.Errorf("%d of %d packets match", m.Matched, m.Packets)
	}
	if m := measure(rules, Up, packets[:1]); m.SCHCBytes != int64(1+len(plain.payload)) {
		t.Errorf("the busy flow takes %d bytes", m.SCHCBytes)
	}
}

func TestLearnerOnRealTraffic(t *testing.T) {
	learned := 0
	for _, path := range append(testenv.Shared(t, "traffic/*ipv6*"), testenv.Shared(t, "vectors/schc/*.pcap")...) {
		var packets [][]byte
		for _, f := range testenv.ReadFrames(t, path) {
			if e := header.Ethernet(f.Data); e.Type() == header.EtherTypeIPv6 && header.IPv6(e.Payload()).Valid() {
				packets = append(packets, trimmed(e.Payload()))
			}
		}
		for _, limit := range []int{3, 0} {
			rules := learn(LearnOptions{MaxRules: limit}, packets)
			requireExact(t, rules, packets)
			if m := measure(rules, Bidirectional, packets); m.Matched != m.Packets || m.Saving() <= 0 {
				t.Errorf("%s with limit %d: %d of %d match, saving %.2f", path, limit, m.Matched, m.Packets, m.Saving())
			}
			learned++
		}
	}
	if learned < 4 {
		t.Errorf("only %d runs", learned)
	}
}

func TestLearnerRefusals(t *testing.T) {
	for _, options := range []LearnOptions{{MaxRules: -1}, {MaxRules: mostLearnedRules + 1}, {Direction: 3}} {
		if _, err := NewLearner(options); err == nil {
			t.Errorf("%+v was accepted", options)
		}
	}
	l := must(NewLearner(LearnOptions{}))
	l.Add(nil)
	l.Add(plain.bytes()[:45])
	if _, err := l.Rules(); err == nil {
		t.Error("rules came of no IPv6 packet")
	}
}
