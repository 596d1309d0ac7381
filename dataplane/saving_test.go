package dataplane_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// steadyCost returns what one frame of a source costs on the WAN once its flows have contexts.
func steadyCost(t *testing.T, s source) float64 {
	b := connect(t, cable, configure())
	b.add(0, s)
	b.run(300 * ms)
	b.reopen()
	before := b.Wires[0].Carried.Bytes
	b.run(200 * ms)
	b.wantAll()
	return float64(b.Wires[0].Carried.Bytes-before) / float64(len(b.ledgers[0].entries))
}

// A stack should cost the reference to its envelope, and the fields that cannot be inferred.
func TestStacksCostOnlyWhatChangesInThem(t *testing.T) {
	const reference, id, checksum = 2, 2, 2 // The reference also ends a run, so its record needs a tag.
	changing := map[awkward.Layer]int{
		awkward.GTPU: id, awkward.GTPUNumbered: id + 2, awkward.GTPU5G: checksum, awkward.GTPUExtended: id + 1 + 2 + 6,
		awkward.GRE: id, awkward.GREBridged: id, awkward.GRENumbered: id + checksum + 4,
		awkward.VXLAN: id, awkward.VXLAN6: checksum, awkward.PseudowireNumbered: 2,
	}
	bare := steadyCost(t, traffic(workload.Voice, 400))
	for _, stack := range awkward.Stacks() {
		t.Run(fmt.Sprint(stack), func(t *testing.T) {
			t.Parallel()
			want := bare + reference + 0.1
			for _, layer := range stack {
				want += float64(changing[layer])
			}
			if got := steadyCost(t, traffic(workload.Voice, 400, stack...)); got > want {
				t.Errorf("a voice frame costs %.1f bytes, and %.1f without the stack; want at most %.1f", got, bare, want)
			}
		})
	}
}

func TestSavingsWithDefaultSettings(t *testing.T) {
	if testing.Short() {
		t.Skip("start-up is counted, so the runs cannot be shortened")
	}
	for _, test := range []struct {
		kind  workload.Kind
		flows int
		want  float64
	}{
		{workload.Voice, 1000, 0.62}, {workload.RTPLite6, 1000, 0.61}, {workload.UDPLite, 1000, 0.46},
		{workload.TCPAcks, 1000, 0.75}, {workload.GTPVoice, 500, 0.65},
	} {
		t.Run(string(test.kind), func(t *testing.T) {
			t.Parallel()
			lan, wan := growth(t, configure(simplex), traffic(test.kind, test.flows), 300_000)
			if t.Logf("%.2f%% saved", 100*link.Saving(lan, wan)); link.Saving(lan, wan) < test.want {
				t.Errorf("want %.0f%%", 100*test.want)
			}
		})
	}
}

// hasOwnEtherType reports whether a frame has to be wrapped, whatever that costs.
func hasOwnEtherType(frame []byte) bool {
	return header.Ethernet(frame).Type() == link.DefaultEtherType || len(frame) > 17 && frame[16] == 0x88 && frame[17] == 0xb5
}

// growth sends frames from one end, and requires at each step that the WAN has
// not carried more than 1% and 256 bytes above the LAN. It returns both totals.
func growth(t *testing.T, c dataplane.Config, s source, frames int) (lan, wan uint64) {
	node := must(emulate.NewNode(c, 0, func(frame []byte, now time.Duration) {
		if wan += uint64(header.WireLen(len(frame))); wan > lan+lan/100+256 {
			t.Fatalf("at %v, %d bytes have become %d", now, lan, wan)
		}
	}, nil))
	var frame []byte
	var now time.Duration
	for range frames {
		frame, now = s.Next(frame[:0])
		if hasOwnEtherType(frame) {
			continue
		}
		node.Advance(now)
		lan += uint64(header.WireLen(len(frame)))
		node.FromLAN(frame, now)
	}
	if node.Advance(now + c.Hold); node.Err() != nil {
		t.Error(node.Err())
	}
	// An end that dropped its frames would never grow them.
	if stats := node.Stats(); stats.LANIn().Bytes != lan || stats.WANOut.Bytes != wan {
		t.Errorf("%d of %d bytes were carried on: %v", stats.LANIn().Bytes, lan, stats.Drops)
	}
	return lan, wan
}

// spiteful is traffic that is made not to pay. It comes in bursts, and a burst
// shares a bundle. Each flow and each envelope is used a few times and then given up.
type spiteful struct {
	*rand.Rand
	stack                   awkward.Stack
	burst, perFlow, perWrap int
	payload                 int
	scrambled               bool // whether every field changes that a context could hold
	gap                     time.Duration
	sent                    int
}

func (s *spiteful) Flow() int { return awkward.NoFlow }

func (s *spiteful) Next(dst []byte) ([]byte, time.Duration) {
	g := must(workload.New(workload.Voice, 1, uint64(s.sent/(s.burst*s.perFlow)*s.burst+s.sent%s.burst)))
	g.SetPayload(s.payload)
	frame, _ := g.Next(dst)
	frame[11] = uint8(s.sent / s.perWrap)
	if ip := header.IPv4(header.Ethernet(frame).Payload()); s.scrambled {
		ip.SetTOS(uint8(s.Uint32()))
		ip.SetTTL(uint8(s.Uint32()))
		ip.SetID(uint16(s.Uint32()))
		ip.SetChecksum(ip.ComputeChecksum())
		header.RTP(header.UDP(ip.Payload()).Payload()).SetSSRC(s.Uint32())
	}
	s.sent++
	return s.stack.Wrap(frame, 0, uint32(s.sent/s.perWrap), s.Uint32()), time.Duration((s.sent-1)/s.burst) * s.gap
}

func TestTrafficNeverGrows(t *testing.T) {
	for n, v := range variants() {
		if c := v.with(); c.Simplex {
			t.Run(v.name, func(t *testing.T) {
				t.Parallel()
				c.MaxFlows = 1000
				r, stacks := rand.New(rand.NewPCG(uint64(n), 0)), append(awkward.Stacks(), nil, nil, nil, nil, nil, nil)
				pick := func(choices ...int) int { return choices[r.IntN(len(choices))] }
				rounds := scaled(25)
				if *long {
					rounds = 500
				}
				for i := range rounds {
					s := &spiteful{
						Rand: r, stack: stacks[r.IntN(len(stacks))], burst: pick(1, 2, 2, 3), perFlow: pick(1, 3, 4, 6, 1000),
						perWrap: pick(1, 2, 5, 1000), payload: pick(0, 20, 300, 600, 1300), scrambled: r.IntN(2) == 0,
						gap: time.Duration(pick(2, 20, 2100)) * ms,
					}
					t.Run(fmt.Sprint(i), func(t *testing.T) {
						defer func() {
							if t.Failed() {
								t.Logf("%+v", *s)
							}
						}()
						growth(t, c, s, 600)
					})
				}
				for _, flows := range []int{1, 3, 30} {
					growth(t, c, awkward.New(uint64(n), flows), 3000)
				}
			})
		}
	}
}

func TestSteadyStateDoesNotAllocate(t *testing.T) {
	for _, v := range append(variants(), variant{"paced", []option{rate(100e6), voiceFirst}}, variant{"payload", nil}) {
		t.Run(v.name, func(t *testing.T) {
			// Codecs are made as they are first used, and buffers grow. A new pattern of loss can still
			// lengthen one, above all of the history's. A path that allocated would do so hundreds of times a round.
			config, warmUp, allowed := v.with(noPayload), 10, 1.0
			if v.name == "payload" {
				config, warmUp, allowed = v.with(), 30, 10
			}
			l := must(emulate.NewLink(config, emulate.Impairments{Delay: ms, Loss: 0.1, Burst: 10}, 0,
				[2]emulate.Sink{func([]byte, time.Duration) {}, func([]byte, time.Duration) {}}))
			// The wire's own buffers have to grow first.
			for range 100 {
				l.Wires[0].Put(ethernet(header.EtherTypeARP, 1600), 0)
				l.Wires[1].Put(ethernet(header.EtherTypeARP, 1600), 0)
			}
			g, frames := awkward.New(1, 50), make([][]byte, 2000)
			for i := range frames {
				frames[i], _ = g.Next(nil)
			}
			round := func() {
				for _, frame := range frames {
					l.Send(0, frame, l.Now()+300*time.Microsecond)
				}
			}
			for range warmUp {
				round()
			}
			allocations := testing.AllocsPerRun(3, round) // The mean is rounded down, which forgives the runtime its own.
			if stats := l.Nodes[1].Stats(); allocations > allowed || stats.LANOut().Frames == stats.Received[link.Plain].Frames {
				t.Errorf("%v allocations, and %+v", allocations, stats.Received)
			}
		})
	}
}
