package dataplane_test

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// ipFrame returns an IPv4 frame between two hosts of 198.18.0.0/24.
func ipFrame(from, to, protocol uint8, id uint16, payload []byte) []byte {
	frame := header.AppendEthernet(nil, header.MAC{2, 5: to}, header.MAC{2, 5: from}, header.EtherTypeIPv4)
	frame = append(frame, 0x45, 0, 0, 0, 0, 0, 0x40, 0, 64, protocol, 0, 0, 198, 18, 0, from, 198, 18, 0, to)
	frame = append(frame, payload...)
	ip := header.IPv4(frame[header.EthernetLen:])
	ip.SetTotalLen(len(ip))
	ip.SetID(id)
	ip.SetChecksum(ip.ComputeChecksum())
	return frame
}

// periodic is one flow that sends a frame at each interval.
type periodic struct {
	interval time.Duration
	frame    func(n int) []byte
	sent     int
}

func (p *periodic) Flow() int { return 0 }

func (p *periodic) Next(dst []byte) ([]byte, time.Duration) {
	p.sent++
	return append(dst, p.frame(p.sent)...), time.Duration(p.sent) * p.interval
}

// The hosts at the two ends. Pings and downloads share them.
const near, far = 1, 2

func pings() source {
	return &periodic{interval: 47 * ms, frame: func(n int) []byte {
		echo := binary.BigEndian.AppendUint16([]byte{8, 0, 0, 0, 0, 1}, uint16(n))
		return ipFrame(near, far, header.ProtoICMP, uint16(n), append(echo, noise(n, 56)...))
	}}
}

func arps() source {
	return &periodic{interval: 100 * ms, frame: func(n int) []byte {
		frame := header.AppendEthernet(nil, header.MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}, header.MAC{2, 5: near}, header.EtherTypeARP)
		frame = append(frame, 0, 1, 8, 0, 6, 4, 0, 1, 2, 0, 0, 0, 0, near, 198, 18, 0, near, 0, 0, 0, 0, 0, 0, 198, 18, uint8(n>>8), uint8(n))
		return append(frame, make([]byte, header.MinFrameLen-len(frame))...)
	}}
}

// datagrams is one UDP flow of so many bits of payload a second, which nothing can compress.
func datagrams(bits int64, size int) source {
	return &periodic{interval: time.Duration(int64(size) * 8e9 / bits), frame: func(n int) []byte {
		udp := binary.BigEndian.AppendUint16([]byte{0x9c, 0x40, 0x14, 0x51}, uint16(header.UDPLen+size))
		return ipFrame(3, 4, header.ProtoUDP, uint16(n), slices.Concat(udp, []byte{0, 0}, noise(n, size)))
	}}
}

func noise(seed, n int) []byte {
	b := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{uint8(seed), uint8(seed >> 8), uint8(seed >> 16), uint8(seed >> 24)}).Read(b)
	return b
}

func calls(n int) source { return traffic(workload.Voice, n) }

const (
	segmentLen = 1448
	// tcpHeaderLen includes room for time stamps.
	tcpHeaderLen = 32
	firstPort    = 50000
	// downloadStream is the stream number of downloads in the ledgers.
	downloadStream = 100
)

// A download models a TCP sender with CUBIC (RFC 9438) and its receiver, which acknowledges each segment
// by its own number. What was lost is not sent again, since new data takes the link just as much.
type download struct {
	number            int
	sent, acked       int // segments
	window, peak      float64
	reno              float64
	recoverAt         int
	lossAt, lastHeard time.Duration
	roundTrip         time.Duration
}

// downloads runs from end 0 to end 1.
type downloads struct {
	b        *bed
	all      []*download
	arrivals [2][][]byte // by the end that sent them
	bytes    int         // of data that arrived
}

func (b *bed) download(n int) *downloads {
	d := &downloads{b: b}
	for number := range n {
		d.all = append(d.all, &download{number: number, window: 10, lastHeard: b.Now(), roundTrip: 2 * b.Wires[0].Delay})
	}
	b.hosts = func(from int, frame []byte) {
		if ip := header.IPv4(frame[header.EthernetLen:]); ip.Valid() && ip.Protocol() == header.ProtoTCP {
			d.arrivals[from] = append(d.arrivals[from], bytes.Clone(ip.Payload()[:tcpHeaderLen]))
		}
	}
	return d
}

// run plays the bed's streams as well, and returns the bits of data a second that arrived.
func (d *downloads) run(duration time.Duration) float64 {
	before := d.bytes
	for end := d.b.Now() + duration; d.b.Now() < end; d.b.run(ms) {
		arrivals := d.arrivals
		d.arrivals = [2][][]byte{}
		for _, segment := range arrivals[0] {
			tcp := header.TCP(segment)
			d.bytes += segmentLen
			d.send(1, int(tcp.SourcePort())-firstPort, int(tcp.Sequence()/segmentLen))
		}
		for _, segment := range arrivals[1] {
			tcp := header.TCP(segment)
			d.all[tcp.DestinationPort()-firstPort].acknowledge(int(tcp.AckNumber()/segmentLen), d.b.Now())
		}
		for _, each := range d.all {
			each.checkTimeout(d.b.Now())
			if each.sent-each.acked < int(each.window) {
				each.sent++
				d.send(0, each.number, each.sent)
			}
		}
	}
	return 8 * float64(d.bytes-before) / duration.Seconds()
}

func (d *downloads) send(from, number, segment int) {
	const serverPort = 443
	tcp := header.TCP(make([]byte, tcpHeaderLen))
	copy(tcp[header.TCPLen:], []byte{1, 1, 8, 10})
	tcp.SetHeaderLen(tcpHeaderLen)
	tcp.SetFlags(header.TCPAck)
	source, destination := uint8(near), uint8(far)
	if from == 0 {
		tcp.SetPorts(uint32(firstPort+number)<<16 | serverPort)
		tcp.SetSequence(uint32(segment * segmentLen))
		tcp = append(tcp, noise(number<<24|segment, segmentLen)...)
	} else {
		tcp.SetPorts(serverPort<<16 | uint32(firstPort+number))
		tcp.SetAckNumber(uint32(segment * segmentLen))
		source, destination = far, near
	}
	tcp.SetChecksum(tcp.ComputeChecksum(header.PseudoSum([]byte{198, 18, 0, source, 198, 18, 0, destination}, header.ProtoTCP, len(tcp))))
	d.b.send(from, ipFrame(source, destination, header.ProtoTCP, uint16(segment), tcp), downloadStream*flowsPerStream+number)
}

const cubicBeta, cubicScale = 0.7, 0.4

func (d *download) acknowledge(segment int, now time.Duration) {
	if segment > d.acked+1 && d.acked >= d.recoverAt {
		d.backOff(now)
	}
	d.acked = max(d.acked, segment)
	d.lastHeard = now
	if d.window < cubicBeta*d.peak-1 || d.peak == 0 { // Slow start.
		d.window++
		return
	}
	k := math.Cbrt(d.peak * (1 - cubicBeta) / cubicScale)
	d.reno += 3 * (1 - cubicBeta) / (1 + cubicBeta) / d.window
	target := max(cubicScale*math.Pow((now-d.lossAt+d.roundTrip).Seconds()-k, 3)+d.peak, d.reno)
	d.window += min(max(target-d.window, 0)/d.window, 0.5)
}

func (d *download) backOff(now time.Duration) {
	d.peak = d.window
	d.window = max(cubicBeta*d.window, 2)
	d.reno = d.window
	d.lossAt = now
	d.recoverAt = d.sent
}

func (d *download) checkTimeout(now time.Duration) {
	if now-d.lastHeard > time.Second+d.roundTrip {
		d.backOff(now)
		d.window = 1
		d.acked = d.sent
		d.lastHeard = now
	}
}

// fate is what became of the frames of one stream.
type fate struct {
	lost float64
	// added is the 95th percentile of the delay that the frames had beyond the wire's own.
	added time.Duration
}

// fateOf judges the frames of a stream that went in at one end between two times.
func (b *bed) fateOf(from, stream int, start, end time.Duration) fate {
	var delays []time.Duration
	sent := 0
	for _, e := range b.ledgers[from].entries {
		if e.flow/flowsPerStream != stream || e.in < start || e.in >= end {
			continue
		}
		sent++
		if e.came {
			delays = append(delays, e.out-e.in-b.Wires[from].Delay)
		}
	}
	if len(delays) == 0 {
		return fate{lost: 1}
	}
	slices.Sort(delays)
	return fate{1 - float64(len(delays))/float64(sent), delays[len(delays)*95/100]}
}
