// Package carrier takes link frames across the WAN: it owns their addresses and what they
// cost there, and knows nothing of what they hold.
package carrier

import "github.com/hcappliance/hcappliance/internal/packet/header"

// Broadcast is the address of a peer that is not known.
var Broadcast = header.MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}

// Kind says what a frame from the WAN is to this end.
type Kind uint8

// The kinds.
const (
	Plain   Kind = iota // a LAN frame that crossed as it is
	Link                // a link frame for this end
	Foreign             // a link frame for another box
)

// Arrival is a frame from the WAN, without the carrier's own header.
type Arrival struct {
	Kind    Kind
	From    header.MAC
	Payload []byte
}

// Carrier is one lane's way across the WAN.
type Carrier interface {
	// Overhead returns the bytes in front of a link frame's payload, as header.WireLen counts them.
	Overhead() int
	// Begin starts a link frame. The caller appends its payload, and gives the result to Send.
	Begin(to header.MAC, marks Marks) []byte
	// Send queues the frame that Begin started, and returns its cost on the WAN.
	Send(b []byte) int
	// SendPlain queues a LAN frame as it is. If the frame is lent, it stays as it is until the next Flush.
	SendPlain(frame []byte, lent bool)
	// Flush hands the queued frames to the port.
	Flush()
	// Discard drops the queued frames, and returns how many there were.
	Discard() int
	// Open takes a frame from the WAN apart.
	Open(frame []byte) Arrival
}
