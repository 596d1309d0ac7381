package carrier

import (
	"net/netip"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// Address is where a peer is: an IP address and port on a routed link, or a MAC address on a segment.
type Address struct {
	IP netip.AddrPort
	// Local is the address of ours that the peer sends to, if that is known.
	Local netip.Addr
	MAC   header.MAC
}

// Marks are what the network is told about a link frame.
type Marks struct {
	Priority bool
	ECN      header.ECN
}

// Packet is what came from the WAN, without the way's own headers.
type Packet struct {
	Kind    Kind
	From    Address
	ECN     header.ECN
	Payload []byte
}

// Way takes sealed messages to and from any number of peers.
type Way interface {
	// Overhead returns the bytes in front of a message, as header.WireLen counts them.
	Overhead(to Address) int
	// Begin starts a packet. The caller appends a message, and gives the result to Send.
	Begin(to Address, marks Marks) []byte
	// Send queues the packet that Begin started, and returns its cost on the WAN.
	Send(b []byte) int
	// Flush hands the queued packets to the port or socket.
	Flush()
	// Refused returns how many packets the port or socket has not taken.
	Refused() uint64
	// Ready reports whether there is room for all that one batch of frames can turn into.
	Ready() bool
	// Receive fills the start of packets, and returns how many. They are valid until the next call.
	Receive(packets []Packet) int
}

// Cost returns what a sealed message cost on the WAN.
func Cost(way Way, p *Packet) int { return header.WireLen(way.Overhead(p.From) + len(p.Payload)) }
