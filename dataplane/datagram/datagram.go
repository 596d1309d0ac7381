package datagram

import "net/netip"

// Datagram is the payload of one UDP packet, and what matters of its headers.
type Datagram struct {
	Payload []byte
	// Remote is where the datagram came from, or where it is to go.
	Remote netip.AddrPort
	// Local, if the socket reports it, is the address at which the datagram arrived. Answers
	// carry it back, so that a host with several addresses can send from the one that a NAT expects.
	Local netip.Addr
	// TOS is the IPv4 type of service or the IPv6 traffic class: the DSCP, and then two bits of ECN.
	TOS uint8
}

// Socket sends and receives datagrams. No method blocks.
//
// It must send with "don't fragment" set and ignore what the kernel believes of the
// path's MTU, as IP_PMTUDISC_PROBE does, since the link finds that out for itself.
type Socket interface {
	// Receive fills the start of datagrams with those that are waiting, and
	// returns how many. Their payloads are valid until the next call.
	Receive(datagrams []Datagram) int
	// Send sends copies of the datagrams in order, and returns how many the socket took.
	// One that cannot be sent, because it is too long or has no route, must not hold up the rest.
	Send(datagrams []Datagram) int
	// Ready reports whether Send has room for all that one batch of frames can turn into.
	Ready() bool
}
