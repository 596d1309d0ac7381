package dataplane_test

import (
	"encoding/binary"
	"fmt"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// marked gives an IPv4 source the code point for expedited forwarding.
type marked struct{ source }

func (m marked) Next(dst []byte) ([]byte, time.Duration) {
	frame, now := m.source.Next(dst)
	ip := header.IPv4(header.Ethernet(frame).Payload())
	ip.SetTOS(expedited << 2)
	ip.SetChecksum(ip.ComputeChecksum())
	return frame, now
}

// bulk returns traffic of about the given rate, in frames of 1,250 bytes.
func bulk(bits int64) source {
	s := traffic(workload.UDP, int(bits/500_000))
	s.SetPayload(1204)
	return s
}

func TestPacingHoldsTheRateAndDropsOnlyBeforeCompression(t *testing.T) {
	const bits = 2_000_000
	for _, v := range []variant{{"1 lane", nil}, {"4 lanes", []option{lanes(4)}}, {"iphc", []option{scheme(link.IPHC), keyed}}} {
		for name, load := range map[string]func() source{
			"bulk":  func() source { return bulk(2 * bits) },
			"voice": func() source { return traffic(workload.Voice, 400) },
		} {
			t.Run(v.name+"/"+name, func(t *testing.T) {
				t.Parallel()
				// The modem has a short queue, and loses whatever comes too fast.
				b := connect(t, emulate.Impairments{Rate: bits, Queue: 40 * ms, Delay: 5 * ms}, v.with(rate(bits)))
				b.add(0, load())
				b.run(time.Second)
				before := b.Wires[0].Carried.Bytes
				b.run(2 * time.Second)
				if got := float64(b.Wires[0].Carried.Bytes-before) * 8 / 2 / bits; got < 0.98 || got > 1.01 {
					t.Errorf("%.1f%% of the rate was used", 100*got)
				}
				b.pause(100 * ms)
				b.wantExplained()
				l, stats := b.ledgers[0], b.Nodes[0].Stats()
				if overload := b.drops(0, link.Overload); overload < len(l.entries)/4 || l.delivered != len(l.entries)-overload {
					t.Errorf("%d of %d frames came out, and the modem lost %d: %v", l.delivered, len(l.entries), b.Wires[0].Lost, b.describeDrops())
				}
				if wait := l.longestWait(); wait > b.configs[0].QueueTime+50*ms {
					t.Errorf("a frame took %v", wait)
				}
				if stats.Evictions != 0 || b.Nodes[1].Stats().Repairs != 0 || name == "voice" && b.compressed() < l.delivered*9/10 {
					t.Errorf("%d evictions, %d repairs, %d of %d frames compressed", stats.Evictions, b.Nodes[1].Stats().Repairs, b.compressed(), l.delivered)
				}
			})
		}
	}
}

func TestPriorityTrafficGoesFirstAndIsTagged(t *testing.T) {
	const bits, calls = 4_000_000, 60
	for _, n := range []int{1, 3} {
		t.Run(fmt.Sprint(n, " lanes"), func(t *testing.T) {
			t.Parallel()
			b := connect(t, emulate.Impairments{Rate: bits}, configure(rate(bits), voiceFirst, lanes(n)))
			b.watch = func(_ int, frame []byte) {
				e := header.Ethernet(frame)
				h, _, ok := linkFrame(frame)
				tagged := e.Type() == header.EtherTypeVLAN && header.VLAN(e.Payload()).PCP() == priorityTag && header.VLAN(e.Payload()).ID() == 0
				if want := h.Channel == 1 || h.Type == wire.TypeHello || h.Type == wire.TypeFeedback; ok && tagged != want {
					t.Fatalf("tagged is %v for %+v", tagged, h)
				}
			}
			voice := b.add(0, marked{traffic(workload.Voice, calls)})
			b.add(0, bulk(2*bits))
			b.run(3 * time.Second)
			b.pause(50 * ms)
			b.wantExplained()
			// A call may find a long frame from each lane in front of it, and the pacer's lead.
			limit := b.configs[0].Hold + time.Duration(n+1)*3*ms + 2*ms
			for _, e := range b.ledgers[0].entries {
				if e.flow/flowsPerStream == voice && (!e.came || e.out-e.in > limit) {
					t.Fatalf("a voice frame went in at %v and came out at %v", e.in, e.out)
				}
			}
			if b.drops(0, link.Overload) == 0 || b.received("rohc_rtp") < calls*140*9/10 {
				t.Errorf("%d frames crossed as RTP, and drops are %v", b.received("rohc_rtp"), b.describeDrops())
			}
		})
	}
}

func TestPriorityByPCP(t *testing.T) {
	b := connect(t, cable, configure(voiceFirst))
	for pcp := range uint8(8) {
		frames := b.record()
		frame := udpTo(7000, awkward.VLAN)
		header.Ethernet(frame).Payload()[0] |= pcp << 5
		for range 20 {
			b.send(0, frame, awkward.NoFlow)
		}
		b.wantAll()
		if h, _, _ := linkFrame(frames[0][len(frames[0])-1]); !h.Type.IsBundle() || (h.Channel == 1) != (pcp == 6) {
			t.Errorf("priority %d crossed in %+v", pcp, h)
		}
	}
}

func heapInUse() int64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return int64(m.HeapAlloc)
}

// The table has room for little more than the calls, and every stranger has a MAC address of its own.
func TestAMillionOnePacketFlowsEvictNoCall(t *testing.T) {
	const calls, perVoiceFrame = 200, 25
	strangers, voiceFrames, out, uncompressed := scaled(1_000_000), 0, 0, 0
	flooding := false
	c := configure(maxFlows(256), noPayload, func(c *dataplane.Config) {
		c.Observe = func(frame []byte, o link.Outcome) {
			if flooding && frame[6] == 2 && o.Form != link.ROHCRTP {
				uncompressed++
			}
		}
	})
	l := must(emulate.NewLink(c, cable, 0, [2]emulate.Sink{1: func([]byte, time.Duration) { out++ }}))
	voice, stranger := traffic(workload.Voice, calls), udpTo(53)
	var frame []byte
	talk := func() {
		var now time.Duration
		frame, now = voice.Next(frame[:0])
		l.Send(0, frame, now)
		voiceFrames++
	}
	for range 20 * calls {
		talk()
	}
	flooding, stranger[6] = true, 6
	var early int64
	for i := range strangers {
		if i%perVoiceFrame == 0 {
			talk()
		}
		if i == 50_000 { // The table of envelopes is full by now.
			early = heapInUse()
		}
		ip := header.IPv4(header.Ethernet(stranger).Payload())
		binary.BigEndian.PutUint32(stranger[8:], uint32(i))
		binary.BigEndian.PutUint16(ip.Addresses()[2:], uint16(i))
		header.UDP(ip.Payload()).SetSourcePort(uint16(1024 + i>>16))
		ip.SetChecksum(ip.ComputeChecksum())
		l.Send(0, stranger, l.Now())
	}
	l.Advance(l.Now() + time.Second)
	if grown := heapInUse() - early; grown > 64<<10 {
		t.Errorf("the heap grew by %d bytes", grown)
	}
	if uncompressed != 0 || out != voiceFrames+strangers {
		t.Errorf("%d voice frames crossed without their context, and %d of %d frames came out", uncompressed, out, voiceFrames+strangers)
	}
	if top := l.Nodes[0].TopFlows(3); len(top) != 3 || !strings.HasSuffix(top[0].Flow, ":5002") {
		t.Errorf("the top flows are %v", top)
	}
}
