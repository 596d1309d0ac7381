package livebench

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

const (
	voiceHeaders = header.EthernetLen + header.IPv4Len + header.UDPLen + header.RTPLen
	numberLen    = 4
	// remembered is how many later frames can be sent before a frame's receipt is reused.
	remembered = 1 << 20
	maxDelays  = 1 << 21
)

// A receipt is what is remembered of a frame that was sent.
type receipt struct {
	digest  uint64
	sentAt  time.Duration
	number  uint32
	arrived bool
}

// load makes the frames of the LAN when they are due, and judges those that come back.
// Each ends in its own number. It keeps only digests, so a trial can be of any length.
type load struct {
	generator *workload.Generator
	mix       []int
	buffers   [dataplane.BatchSize][]byte
	addresses []byte
	seed      maphash.Seed
	receipts  []receipt
	next      uint32
	now       func() time.Duration

	offer
	tally
}

// An offer is a rate, in bursts of so many frames, between two times.
type offer struct {
	rate       float64
	burst      int
	start, end time.Duration
}

// A tally is what has become of an offer.
type tally struct {
	sent, arrived, mismatches int
	lastSent, lastArrived     time.Duration
	delays                    []time.Duration
}

func newLoad(traffic Traffic, flows int, now func() time.Duration) (*load, error) {
	generator, err := workload.New(workload.Voice, flows, 1)
	if err != nil {
		return nil, err
	}
	l := &load{generator: generator, mix: mixes[traffic], seed: maphash.MakeSeed(), receipts: make([]receipt, remembered), now: now}
	l.delays = make([]time.Duration, maxDelays)
	// Writing to the memory now keeps page faults out of the trials.
	clear(l.receipts)
	clear(l.delays)
	first, _ := generator.Next(nil)
	l.addresses = first[:2*len(header.MAC{})]
	return l, nil
}

func (l *load) begin(o offer) {
	l.offer = o
	l.tally = tally{delays: l.delays[:0]}
}

// over reports whether the offer has ended. If a pause of the machine took its time, it goes on for long enough to mean something.
func (l *load) over(now time.Duration) bool {
	const enough, overtime = 1000, time.Second
	due := l.rate * (l.end - l.start).Seconds()
	return now >= l.end && (float64(l.sent) >= min(due, enough) || now >= l.end+overtime)
}

// take fills the start of frames with those that are due, and returns how many. They are valid until the next call.
func (l *load) take(frames [][]byte) int {
	now := l.now()
	if l.over(now) {
		return 0
	}
	bursts := int((now-l.start).Seconds()*l.rate)/l.burst + 1
	n := min(bursts*l.burst-l.sent, len(frames), len(l.buffers))
	for i := range n {
		l.buffers[i] = l.makeFrame(l.buffers[i][:0])
		frames[i] = l.buffers[i]
		l.receipts[l.next%remembered] = receipt{digest: maphash.Bytes(l.seed, frames[i]), sentAt: now, number: l.next}
		l.next++
	}
	if n > 0 {
		l.sent += n
		l.lastSent = now
	}
	return n
}

func (l *load) makeFrame(buffer []byte) []byte {
	l.generator.SetPayload(l.mix[int(l.next)%len(l.mix)] - voiceHeaders)
	frame, _ := l.generator.Next(buffer)
	binary.BigEndian.PutUint32(frame[len(frame)-numberLen:], l.next)
	ip := header.IPv4(header.Ethernet(frame).Payload())
	udp := header.UDP(ip.Payload())
	udp.SetChecksum(udp.ComputeChecksum(header.PseudoSum(ip.Addresses(), header.ProtoUDP, len(udp))))
	return frame
}

func hasRightChecksum(frame header.Ethernet) bool {
	ip := header.IPv4(frame.Payload())
	if !ip.Valid() || len(ip.Payload()) < header.UDPLen {
		return false
	}
	udp := header.UDP(ip.Payload())
	return udp.Checksum() == udp.ComputeChecksum(header.PseudoSum(ip.Addresses(), header.ProtoUDP, len(udp)))
}

// judge compares frames that have arrived with those sent.
func (l *load) judge(frames [][]byte) {
	if len(frames) == 0 {
		return
	}
	now := l.now()
	for _, frame := range frames {
		if !bytes.HasPrefix(frame, l.addresses) {
			continue // It is a real network's own chatter.
		}
		number := binary.BigEndian.Uint32(frame[len(frame)-numberLen:])
		r := &l.receipts[number%remembered]
		if number < r.number && hasRightChecksum(frame) {
			continue // It waited in an overloaded subject until its receipt was reused, and counts as lost.
		}
		if r.number != number || r.arrived || r.digest != maphash.Bytes(l.seed, frame) {
			l.mismatches++
			continue
		}
		r.arrived = true
		if r.sentAt < l.start {
			continue // It is a straggler from an earlier trial.
		}
		l.arrived++
		l.lastArrived = now
		// As in RFC 2544 section 26.2, latency is that of a stream under way. In the first tenth the subject wakes.
		if r.sentAt >= l.start+(l.end-l.start)/10 && len(l.delays) < maxDelays {
			l.delays = append(l.delays, now-r.sentAt)
		}
	}
}

// loadPort is the load as the LAN port of the appliance's far end. Only one of the two sends.
type loadPort struct {
	*load
	sends bool
}

func (p loadPort) Receive(frames [][]byte) int {
	if !p.sends {
		return 0
	}
	return p.take(frames)
}

func (p loadPort) Send(frames [][]byte) int {
	p.judge(frames)
	return len(frames)
}

func (loadPort) Ready() bool { return true }
