package sched

import (
	"encoding/binary"
	"encoding/hex"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
	"unsafe"

	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/internal/packet/steer"
)

const ms = time.Millisecond

// bench is a scheduler and its sink. A flow is known by its source port.
type bench struct {
	*Scheduler
	counts tally.Counters
	now    time.Duration
	// shrink divides the cost of a flow's frames, if it is there.
	shrink map[uint16]int
	// frames and bytes are what each flow has sent.
	frames, bytes [1 << 16]int
	watch         func(frame []byte)
}

func newBench(rate int64) *bench {
	b := &bench{}
	b.Scheduler = New(Config{Limit: 200 * ms, RoundTrip: 100 * ms, MaxFrame: 1518}, NewPacer(rate, 1, 1518, 0), &b.counts)
	return b
}

const udpAt = header.EthernetLen + header.IPv4Len

func (b *bench) Send(frame []byte, _ *dissect.Layout, now time.Duration) int {
	port := header.UDP(frame[udpAt:]).SourcePort()
	cost := header.WireLen(len(frame)) / max(b.shrink[port], 1)
	b.frames[port]++
	b.bytes[port] += cost
	b.pacer.Charge(cost, now)
	if b.watch != nil {
		b.watch(frame)
	}
	return cost
}

func (b *bench) add(frame []byte, priority bool) {
	var layout dissect.Layout
	layout.Parse(frame)
	b.Add(frame, &layout, priority, b.now)
}

// run calls offer in each millisecond of a time.
func (b *bench) run(d time.Duration, offer func()) {
	for end := b.now + d; b.now < end; b.now += ms {
		offer()
		b.Serve(b, math.MaxInt, b.now)
	}
}

func datagram(from, to uint8, port uint16, length int) []byte {
	frame := header.AppendEthernet(nil, header.MAC{2}, header.MAC{4}, header.EtherTypeIPv4)
	frame = append(frame, 0x45, 0, 0, 0, 0, 0, 0, 0, 64, header.ProtoUDP, 0, 0, 10, 0, 0, from, 10, 0, 1, to)
	frame = append(frame, make([]byte, length-len(frame))...)
	ip := header.IPv4(frame[header.EthernetLen:])
	ip.SetTotalLen(len(ip))
	ip.SetChecksum(ip.ComputeChecksum())
	header.UDP(frame[udpAt:]).SetSourcePort(port)
	return frame
}

// speak makes a datagram the next RTP packet of its call.
func speak(frame []byte) []byte {
	rtp := header.RTP(frame[udpAt+header.UDPLen:])
	rtp[0] = 0x80
	rtp.SetSequence(rtp.Sequence() + 1)
	return frame
}

func wantRatio(t *testing.T, what string, a, b int, ratio float64) {
	t.Helper()
	if got := float64(a) / float64(b); math.Abs(got/ratio-1) > 0.07 {
		t.Errorf("%s: %d to %d is %.3f, not %.3f", what, a, b, got, ratio)
	}
}

func TestHostsShareEquallyHoweverManyFlowsTheyHave(t *testing.T) {
	for name, hosts := range map[string]func(flow uint8) (from, to uint8){
		"one source":      func(flow uint8) (uint8, uint8) { return 1, 10 + flow },
		"one destination": func(flow uint8) (uint8, uint8) { return 10 + flow, 1 },
	} {
		b := newBench(2_000_000)
		b.run(2*time.Second, func() {
			for flow := range uint8(8) {
				from, to := hosts(flow)
				b.add(datagram(from, to, 1+uint16(flow), 500), false)
			}
			b.add(datagram(2, 2, 100, 1400), false)
		})
		many := 0
		for _, bytes := range b.bytes[1:9] {
			many += bytes
		}
		wantRatio(t, name, many, b.bytes[100], 1)
	}
}

func TestAFlowIsChargedWhatItCostsAfterCompression(t *testing.T) {
	b := newBench(1_000_000)
	b.shrink = map[uint16]int{1: 4}
	b.run(3*time.Second, func() {
		b.add(datagram(1, 1, 1, 1000), false)
		b.add(datagram(2, 2, 2, 1000), false)
	})
	wantRatio(t, "frames", b.frames[1], b.frames[2], 4)
}

func TestEveryClassKeepsItsFloor(t *testing.T) {
	const rate, seconds = 1_000_000, 4
	b := newBench(rate)
	bfd := datagram(1, 1, 1, 200)
	binary.BigEndian.PutUint16(bfd[udpAt+2:], portBFD)
	calls := [][]byte{datagram(3, 3, 3, 200), datagram(4, 4, 3, 200)}
	b.run(seconds*time.Second, func() {
		b.add(bfd, false)
		b.add(datagram(2, 2, 2, 200), true)
		if b.now%(10*ms) == 0 {
			b.add(speak(calls[0]), false)
			b.add(speak(calls[1]), false)
		}
		b.add(datagram(5, 5, 4, 200), false)
	})
	for port, share := range map[int]float64{1: 0.1, 2: 0.8, 3: 0.05, 4: 0.05} {
		wantRatio(t, "a class's share", b.bytes[port], rate/8*seconds, share)
	}
}

func TestNewFlowsWithoutEndStarveNoOldOne(t *testing.T) {
	for name, c := range map[string]struct {
		hosts int
		least float64
	}{"from one host": {1, 0.3}, "from many": {250, 0.002}} {
		b := newBench(1_000_000)
		port := uint16(1)
		b.run(4*time.Second, func() {
			b.add(datagram(0, 0, 1, 1000), false)
			port++
			host := 1 + uint8(int(port)%c.hosts)
			b.add(datagram(host, host, port, 1000), false)
		})
		if share := float64(b.bytes[1]) / 500_000; share < c.least {
			t.Errorf("against flows %s, the old one got %.3f of the link", name, share)
		}
	}
}

// The times are those of RFC 8289: one interval above the target, and then gaps of the interval over the root of the count.
func TestCoDelFollowsTheControlLaw(t *testing.T) {
	terms := codelTerms{target: 5 * ms, interval: 100 * ms, maxPacket: 1500}
	var c codel
	var drops []time.Duration
	for now := time.Duration(0); now < 400*ms; now += ms {
		if c.congested(6*ms, 3000, &terms, now) {
			drops = append(drops, now)
		}
	}
	want := []time.Duration{100 * ms, 200 * ms, 271 * ms, 329 * ms, 379 * ms}
	if len(drops) != len(want) || [5]time.Duration(drops) != [5]time.Duration(want) {
		t.Errorf("the drops were at %v, not %v", drops, want)
	}
	for now := 400 * ms; now < time.Second; now += ms {
		if c.congested(4*ms, 3000, &terms, now) || c.congested(time.Second, 1500, &terms, now) {
			t.Fatalf("at %v a frame was dropped below the target, or with one frame behind it", now)
		}
	}
}

func TestAFlowWithECNIsMarkedAndNotDropped(t *testing.T) {
	for _, ecn := range []header.ECN{header.NotECT, header.ECT0} {
		b := newBench(1_000_000)
		marked := uint64(0)
		b.watch = func(frame []byte) {
			ip := header.IPv4(frame[header.EthernetLen:])
			if ip.Checksum() != ip.ComputeChecksum() {
				t.Fatalf("the checksum is wrong in %x", ip[:header.IPv4Len])
			}
			if header.ECNOf(ip.TOS()) == header.CE {
				marked++
			}
		}
		frame := datagram(1, 1, 1, 130)
		ip := header.IPv4(frame[header.EthernetLen:])
		ip.SetTOS(uint8(ecn))
		ip.SetChecksum(ip.ComputeChecksum())
		b.run(2*time.Second, func() { b.add(frame, false) })
		if q := b.counts.Queues[tally.OrdinaryClass]; q.Marks != marked || (marked > 0) != (ecn == header.ECT0) || (q.Drops > 0) == (marked > 0) {
			t.Errorf("with ECN %d, %d frames were marked: %+v", ecn, marked, q)
		}
	}
}

func TestNetworkControlIsKnown(t *testing.T) {
	const macs, hosts4 = "020000000002 020000000001 ", " 0000 c0000201 c0000202 "
	const hosts6 = " fe800000000000000000000000000001 ff020000000000000000000000000016 "
	for name, c := range map[string]struct {
		frame   string
		control bool
	}{
		"ARP":                    {"0806", true},
		"tagged ARP":             {"8100 0007 0806", true},
		"IS-IS":                  {"0040 fefe03 83", true},
		"OSPF":                   {"0800 45c00024 00000000 0159" + hosts4, true},
		"VRRP":                   {"0800 45c00024 00000000 ff70" + hosts4, true},
		"BFD":                    {"0800 45c00024 00000000 ff11" + hosts4 + "c000 0ec8", true},
		"BGP":                    {"0800 45000028 00000000 4006" + hosts4 + "00b3 c000", true},
		"neighbour solicitation": {"86dd 60000000 00183aff" + hosts6 + "87", true},
		"listener report":        {"86dd 60000000 00180001" + hosts6 + "3a00050200000100 8f", true},
		"ping":                   {"86dd 60000000 00183aff" + hosts6 + "80", false},
		"DNS from BFD's port":    {"0800 45000024 00000000 4011" + hosts4 + "0ec8 0035", false},
	} {
		frame, err := hex.DecodeString(strings.ReplaceAll(macs+c.frame, " ", ""))
		if err != nil {
			t.Fatal(err)
		}
		frame = append(frame, make([]byte, 46)...)
		var layout dissect.Layout
		layout.Parse(frame)
		id := new(steer.Flows).Of(frame)
		if isNetworkControl(frame, &layout, &id) != c.control {
			t.Errorf("%s: control should be %v", name, c.control)
		}
	}
}

func TestOnlyRTPAtTheRateOfACallIsRealTime(t *testing.T) {
	for name, c := range map[string]struct {
		length int
		next   func([]byte) []byte
		call   bool
	}{
		"G.711":                {214, speak, true},
		"video":                {1200, speak, false},
		"a sequence that jams": {214, func(f []byte) []byte { f[udpAt+header.UDPLen] = 0x80; return f }, false},
	} {
		b, frame := newBench(10_000_000), datagram(1, 1, 1, c.length)
		b.run(2*time.Second, func() {
			if b.now%(20*ms) == 0 {
				b.add(c.next(frame), false)
			}
		})
		if n := b.counts.Queues[tally.RealTimeClass].Waits[0]; c.call && n < 97 || !c.call && n > 15 {
			t.Errorf("%s: %d of 100 frames were real-time", name, n)
		}
	}
}

func TestEachFrameLeavesInOrderAndInTimeOrIsCounted(t *testing.T) {
	const flows, stampAt = 40, udpAt + header.UDPLen + header.RTPLen
	r := rand.New(rand.NewPCG(1, 1))
	b := newBench(1_000_000)
	var last [flows]uint32
	added, sent := uint32(0), uint64(0)
	b.watch = func(frame []byte) {
		flow, number := header.UDP(frame[udpAt:]).SourcePort(), binary.BigEndian.Uint32(frame[stampAt:])
		waited := b.now - time.Duration(binary.BigEndian.Uint32(frame[stampAt+4:]))*ms
		if number <= last[flow] || waited > b.config.Limit {
			t.Fatalf("frame %d of flow %d left after frame %d, and waited %v", number, flow, last[flow], waited)
		}
		last[flow] = number
		sent++
	}
	var sequences [flows]uint16
	b.run(30*time.Second, func() {
		if r.IntN(500) == 0 {
			b.pacer.SetRate(int64(r.IntN(4)) * 1_000_000)
		}
		flow := uint16(r.IntN(1 + r.IntN(flows)))
		frame := datagram(uint8(flow%5), 1, flow, 70+r.IntN(400))
		added++
		binary.BigEndian.PutUint64(frame[stampAt:], uint64(added)<<32|uint64(b.now/ms))
		switch r.IntN(30) {
		case 0:
			header.IPv4(frame[header.EthernetLen:]).SetFlags(1) // a fragment whose first never came
		case 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12:
		default:
			sequences[flow]++
			header.RTP(speak(frame)[udpAt+header.UDPLen:]).SetSequence(sequences[flow])
		}
		b.add(frame, flow%7 == 0)
	})
	b.Release(b, b.now)
	if dropped := b.counts.Drops[tally.Overload]; sent+dropped != uint64(added) || dropped == 0 || sent < uint64(added)/2 || !b.Empty() {
		t.Errorf("of %d frames, %d left and %d were dropped", added, sent, dropped)
	}
}

func TestMemoryIsBoundedAndGivenBack(t *testing.T) {
	b := newBench(8000)
	for n := range 3 * maxBytes / 9000 {
		b.add(datagram(1, 1, uint16(n), 9000), false)
	}
	if b.store.bytes > maxBytes || b.counts.Drops[tally.Overload] == 0 {
		t.Errorf("%d bytes are held", b.store.bytes)
	}
	b.Serve(b, 1, flowMemory)
	if b.queues != nil || unsafe.Sizeof(*b.Scheduler)+unsafe.Sizeof(*b.pacer) > 256 {
		t.Error("an idle scheduler and its pacer take over 256 bytes")
	}
}

func TestASteadyStateDoesNotAllocate(t *testing.T) {
	b := newBench(10_000_000)
	bulk, passing := datagram(1, 1, 1, 1400), datagram(2, 2, 2, 1400)
	port := uint16(2)
	second := func() {
		b.run(time.Second, func() {
			port++
			header.UDP(passing[udpAt:]).SetSourcePort(port)
			b.add(passing, false)
			b.add(bulk, false)
		})
	}
	for range 2 * flowMemory / time.Second {
		second()
	}
	if n := testing.AllocsPerRun(20, second); n != 0 {
		t.Errorf("%v allocations in a second", n)
	}
}
