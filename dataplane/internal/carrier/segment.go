package carrier

import (
	"slices"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

const (
	// A sealed message on Ethernet follows two bytes: segmentMark, which starts no
	// unsealed link frame, and the number of bytes of padding after the message.
	segmentMark    = 0xe0
	segmentShimLen = 2
	minPayload     = header.MinFrameLen - header.EthernetLen
)

// Port is the part of a network port that a Segment uses. dataplane.Port explains the methods.
type Port interface {
	Receive(frames [][]byte) int
	Send(frames [][]byte) int
	Ready() bool
}

// Segment is the Way across an Ethernet that several sites may share.
type Segment struct {
	ethernet *Ethernet
	port     Port
	shimAt   int
	received [][]byte
	refused  uint64
}

// NewSegment returns a way over a WAN port.
func NewSegment(config EthernetConfig, port Port) *Segment {
	s := &Segment{port: port}
	s.ethernet = NewEthernet(config, func(frames [][]byte) { s.refused += uint64(len(frames) - port.Send(frames)) })
	return s
}

// Overhead implements Way.
func (*Segment) Overhead(Address) int { return header.EthernetLen + segmentShimLen }

// Begin implements Way.
func (s *Segment) Begin(to Address, marks Marks) []byte {
	b := s.ethernet.Begin(to.MAC, marks)
	s.shimAt = len(b)
	return append(b, segmentMark, 0)
}

// Send implements Way.
func (s *Segment) Send(b []byte) int {
	padding := max(minPayload-(len(b)-s.shimAt), 0)
	b[s.shimAt+1] = uint8(padding)
	return s.ethernet.Send(append(b, make([]byte, padding)...))
}

// SendPlain queues a copy of a LAN frame, as it is.
func (s *Segment) SendPlain(frame []byte) { s.ethernet.SendPlain(frame, false) }

// Flush implements Way.
func (s *Segment) Flush() { s.ethernet.Flush() }

// Refused implements Way.
func (s *Segment) Refused() uint64 { return s.refused }

// Ready implements Way.
func (s *Segment) Ready() bool { return s.port.Ready() }

// Receive implements Way. A link frame that holds no sealed message has an empty payload.
func (s *Segment) Receive(packets []Packet) int {
	s.received = slices.Grow(s.received[:0], len(packets))[:len(packets)]
	n := s.port.Receive(s.received)
	for i, frame := range s.received[:n] {
		arrival := s.ethernet.Open(frame)
		if arrival.Kind != Plain {
			arrival.Payload = withoutShim(arrival.Payload)
		}
		packets[i] = Packet{Kind: arrival.Kind, From: Address{MAC: arrival.From}, Payload: arrival.Payload}
	}
	return n
}

func withoutShim(payload []byte) []byte {
	if len(payload) < segmentShimLen || payload[0] != segmentMark || segmentShimLen+int(payload[1]) > len(payload) {
		return nil
	}
	return payload[segmentShimLen : len(payload)-int(payload[1])]
}
