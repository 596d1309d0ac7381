package dataplane_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/dataplane/rule"
	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

var cable emulate.Impairments

// ethernet returns a frame of n bytes, random after its header.
func ethernet(etherType uint16, n int) []byte {
	frame := header.AppendEthernet(nil, header.MAC{2, 0, 0, 0, 0, 2}, header.MAC{2, 0, 0, 0, 0, 1}, etherType)
	frame = append(frame, make([]byte, n-header.EthernetLen)...)
	_, _ = rand.NewChaCha8([32]byte{uint8(n), uint8(n >> 8)}).Read(frame[header.EthernetLen:])
	return frame
}

func TestAwkwardTrafficComesBack(t *testing.T) {
	all := append(variants(),
		variant{"8-contexts", []option{maxFlows(8)}},
		variant{"iphc-8-contexts", []option{scheme(link.IPHC), maxFlows(8)}},
		variant{"several-channels", []option{maxFlows(40_000)}},
		variant{"no-hold", []option{func(c *dataplane.Config) { c.Hold = 0 }}},
		variant{"least-repetition", []option{func(c *dataplane.Config) { c.Repetitions, c.Window = 1, 1 }}},
		variant{"satellite", []option{timing(link.SatelliteTiming())}},
		variant{"small-mtu", []option{mtu(link.MinMTU), keyed}},
	)
	for n, v := range all {
		t.Run(v.name, func(t *testing.T) {
			t.Parallel()
			c, frames := v.with(), scaled(20_000)
			if *long {
				frames = 200_000
			}
			b := connect(t, emulate.Impairments{Delay: 5 * ms}, c)
			b.add(0, awkward.New(uint64(n), 100))
			b.add(1, awkward.New(uint64(n+100), 10))
			b.add(0, traffic(workload.Voice6, learntCalls))
			b.play(frames)
			b.wantAll()
			for _, l := range b.ledgers {
				if l.longest > c.MTU || l.longestWait() > c.Hold+5*ms {
					t.Errorf("a WAN frame held %d bytes, and a frame took %v", l.longest, l.longestWait())
				}
			}
			if b.compressed() < frames/50 {
				t.Errorf("only %d frames were compressed, which proves little", b.compressed())
			}
		})
	}
}

func TestEndsMayDifferInLanesAndSchemes(t *testing.T) {
	for i, pair := range [][2]int{{1, 4}, {3, 2}, {link.MaxLanes, 1}} {
		b := connect(t, emulate.Impairments{Delay: ms},
			configure(lanes(pair[0]), maxFlows(500), scheme(link.Schemes()[i])), configure(lanes(pair[1]), maxFlows(500), smallCIDs))
		b.add(0, awkward.New(1, 300))
		b.add(1, awkward.New(2, 300))
		b.play(scaled(20_000))
		b.wantAll()
		for end, node := range b.Nodes {
			if got, used := node.Peer().Status().Lanes, len(b.ledgers[1-end].channels); got != pair[1-end] || used != got {
				t.Errorf("end %d believes in %d of its peer's %d lanes, and %d were used", end, got, pair[1-end], used)
			}
		}
	}
}

func TestFramesOfAnySizeCrossAWANOfAnyMTU(t *testing.T) {
	for _, test := range []struct{ lan, near, far int }{
		{1500, 1500, 1500}, {1500, 1400, 1400}, {1500, 1500, 576}, {9000, 9000, 9000}, {9000, 1500, 9000}, {link.MaxFrame - 22, 576, 576},
	} {
		for _, v := range []variant{{"rohc", nil}, {"keyed-iphc", []option{keyed, scheme(link.IPHC), voiceFirst}}} {
			t.Run(fmt.Sprint(test, v.name), func(t *testing.T) {
				t.Parallel()
				bypass := func(c *dataplane.Config) {
					c.Rules.Bypass = rule.List{{Prefix: netip.MustParsePrefix("2001:db8::/32")}}
				}
				b, wan := connect(t, cable, v.with(mtu(test.near), bypass), v.with(mtu(test.far))), min(test.near, test.far)
				for flow, stack := range []awkward.Stack{nil, {awkward.VLAN}, {awkward.VLAN, awkward.ServiceVLAN}} {
					udp, voice, bypassed := traffic(workload.UDP, 1, stack...), traffic(workload.Voice, 1, stack...), traffic(workload.Voice6, 1, stack...)
					for short := 0; short < 70; short += 1 + test.lan/2000*3 {
						for _, size := range []int{test.lan - short, wan + 10 - short%40} {
							udp.SetPayload(size - header.IPv4Len - header.UDPLen)
							bypassed.SetPayload(size - header.IPv6Len - header.UDPLen - header.RTPLen)
							for i, s := range []source{udp, voice, bypassed} {
								frame, _ := s.Next(nil)
								b.send(0, frame, 10*flow+i)
							}
							for _, etherType := range []uint16{header.EtherTypeARP, link.DefaultEtherType, header.EtherTypeCFM} {
								b.send(0, stack.Wrap(ethernet(etherType, header.EthernetLen+size), 0, 0, 0), awkward.NoFlow)
							}
						}
					}
				}
				if b.wantAll(); b.ledgers[0].longest != wan {
					t.Errorf("the longest WAN frame held %d bytes, and the MTU is %d", b.ledgers[0].longest, wan)
				}
			})
		}
	}
}

func TestAFrameTooLongForABundleIsCounted(t *testing.T) {
	b := connect(t, cable, configure())
	b.send(0, ethernet(header.EtherTypeARP, link.MaxFrame+1), awkward.NoFlow)
	if b.wantExplained(); b.drops(0, link.TooBig) != 1 {
		t.Errorf("drops are %v", b.describeDrops())
	}
}

// Two appliances may stand behind two others. Their hellos and bundles are then LAN frames like any other.
func TestRealLinkFramesOnTheLANAreData(t *testing.T) {
	inner := newBed(t, cable, configure(voiceFirst, seed(2)))
	frames := inner.record()
	inner.add(0, awkward.New(1, 50))
	inner.play(3000)

	b := connect(t, cable, configure())
	before := b.Nodes[1].Peer().Status()
	for from := range frames {
		for _, frame := range frames[from] {
			b.send(from, frame, 0)
			b.pause(100 * time.Microsecond)
		}
	}
	if b.wantAll(); b.Nodes[1].Peer().Status() != before {
		t.Errorf("the far end's view went from %+v to %+v", before, b.Nodes[1].Peer().Status())
	}
}

func TestOwnEtherTypeIsDroppedWithoutAPeer(t *testing.T) {
	b := newBed(t, emulate.Impairments{Outage: true}, configure())
	b.send(0, ethernet(link.DefaultEtherType, 100), 0)
	b.send(0, awkward.Stack{awkward.VLAN}.Wrap(ethernet(link.DefaultEtherType, 100), 0, 1, 0), 0)
	if b.wantExplained(); b.drops(0, link.OwnEtherType) != 2 {
		t.Errorf("drops are %v", b.describeDrops())
	}
}

func TestFramesAreHeldForTheHoldTime(t *testing.T) {
	for _, hold := range []time.Duration{0, 250 * time.Microsecond, ms, 15 * ms} {
		b := connect(t, cable, configure(func(c *dataplane.Config) { c.Hold = hold }))
		b.add(0, traffic(workload.Voice, 20))
		b.run(time.Second)
		if b.wantAll(); b.ledgers[0].longestWait() != hold {
			t.Errorf("with a hold time of %v, the longest wait was %v", hold, b.ledgers[0].longestWait())
		}
	}
}

// wantAtOnce sends a frame amid voice, and requires that it crosses at once and as it is, or else that it does not.
func (b *bed) wantAtOnce(name string, frame []byte, want bool) {
	b.t.Helper()
	b.play(1)
	for range 5 {
		b.send(0, frame, awkward.NoFlow)
		b.pause(0)
		if e := b.ledgers[0].entries[len(b.ledgers[0].entries)-1]; (e.came && !e.inBundle) != want {
			b.t.Fatalf("%s: crossed at once is %v", name, !want)
		}
		b.play(50)
	}
}

func udpTo(port uint16, stack ...awkward.Layer) []byte {
	frame, _ := traffic(workload.UDP, 1).Next(nil)
	header.UDP(header.IPv4(header.Ethernet(frame).Payload()).Payload()).SetDestinationPort(port)
	return awkward.Stack(stack).Wrap(frame, 0, 99, 0)
}

func TestControlFramesAreNeverHeldOrCompressed(t *testing.T) {
	to := func(mac ...byte) []byte { return append(mac, ethernet(38, 60)[6:]...) }
	b := connect(t, cable, configure())
	b.add(0, traffic(workload.Voice, 100))
	b.play(1000)
	for name, frame := range map[string][]byte{
		"LACP": ethernet(header.EtherTypeSlow, 124), "PAUSE": ethernet(header.EtherTypePause, 60),
		"LLDP": ethernet(header.EtherTypeLLDP, 90), "PTP": ethernet(header.EtherTypePTP, 60),
		"tagged CFM": awkward.Stack{awkward.VLAN}.Wrap(ethernet(header.EtherTypeCFM, 89), 0, 1, 0),
		"STP":        to(0x01, 0x80, 0xc2, 0, 0, 0), "per-VLAN STP": to(0x01, 0x00, 0x0c, 0xcc, 0xcc, 0xcd),
		"PTP event over UDP": udpTo(319), "PTP general under a label": udpTo(320, awkward.MPLS),
	} {
		b.wantAtOnce(name, frame, true)
	}
	b.wantAtOnce("ARP", ethernet(header.EtherTypeARP, 60), false)
	b.wantAtOnce("the port after PTP's", udpTo(321), false)
	b.wantAll()
}

func TestBypassRulesApplyAndCanBeReplaced(t *testing.T) {
	b := connect(t, cable, configure(func(c *dataplane.Config) { c.Rules.Bypass = rule.List{{FirstPort: 53, LastPort: 54}} }))
	b.add(0, traffic(workload.Voice, 100))
	b.play(1000)
	b.wantAtOnce("a port", udpTo(54), true)
	b.wantAtOnce("another port", udpTo(55), false)
	b.wantAtOnce("the port inside a tunnel", udpTo(54, awkward.GTPU), false)

	peer := b.Nodes[0].Peer()
	if err := peer.SetRules(rule.Set{Bypass: rule.List{{VLAN: 100}, {Prefix: netip.MustParsePrefix("192.0.2.2/32")}}}); err != nil {
		t.Fatal(err)
	}
	if peer.SetRules(rule.Set{Bypass: rule.List{{}}}) == nil {
		t.Error("a rule that matches everything was taken")
	}
	b.wantAtOnce("the old port", udpTo(54), false)
	b.wantAtOnce("a VLAN", udpTo(55, awkward.VLAN), true)
	b.wantAtOnce("a tunnel's address", udpTo(55, awkward.GTPU), true)
	b.wantAtOnce("our EtherType in the VLAN", awkward.Stack{awkward.VLAN}.Wrap(ethernet(link.DefaultEtherType, 60), 0, 99, 0), false)
	b.wantAll()
}

func TestSameSeedGivesSameWANFrames(t *testing.T) {
	var runs [2][]byte
	for i := range runs {
		b := newBed(t, emulate.Impairments{Loss: 0.05, Delay: ms}, configure(lanes(2)))
		frames := b.record()
		b.add(0, awkward.New(1, 50))
		b.play(3000)
		if b.compressed() < 300 {
			t.Fatalf("only %d frames came out compressed, which proves little", b.compressed())
		}
		runs[i] = bytes.Join(append(frames[0], frames[1]...), nil)
	}
	if !bytes.Equal(runs[0], runs[1]) {
		t.Error("two runs differ")
	}
}

// Frames that must be wrapped cost bytes. That must not stop other flows from starting to save.
func TestWrappedFramesDoNotStopCompression(t *testing.T) {
	for _, frame := range [][]byte{ethernet(header.EtherTypeARP, 1514), ethernet(link.DefaultEtherType, 100)} {
		b := connect(t, cable, configure(mtu(1400)))
		for range 1000 {
			b.send(0, frame, 0)
			b.pause(2 * ms)
		}
		b.reopen()
		b.add(0, traffic(workload.TCPAcks, 100))
		b.play(500)
		if b.wantAll(); b.compressed() < 150 {
			t.Errorf("after frames of %d bytes, %d of 500 were compressed", len(frame), b.compressed())
		}
	}
}
