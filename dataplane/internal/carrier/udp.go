package carrier

import (
	"net/netip"
	"slices"

	"github.com/hcappliance/hcappliance/dataplane/datagram"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// The queued datagrams are handed over when there are this many, or this many bytes.
const (
	maxDatagrams     = 256
	maxDatagramBytes = 64 << 10
)

// UDPConfig has the DSCP of each class of traffic.
type UDPConfig struct{ DSCP, PriorityDSCP uint8 }

// UDP is the Way across an IP network.
type UDP struct {
	config   UDPConfig
	socket   datagram.Socket
	begun    datagram.Datagram
	queued   []datagram.Datagram
	arena    []byte
	received []datagram.Datagram
	refused  uint64
}

// NewUDP returns a way over a socket.
func NewUDP(config UDPConfig, socket datagram.Socket) *UDP {
	return &UDP{config: config, socket: socket}
}

// Overhead implements Way. It counts an Ethernet header too, so that both sides of a saving are measured alike.
func (*UDP) Overhead(to Address) int { return udpOverhead(to.IP) }

func udpOverhead(to netip.AddrPort) int {
	if to.Addr().Is4() {
		return header.EthernetLen + header.IPv4Len + header.UDPLen
	}
	return header.EthernetLen + header.IPv6Len + header.UDPLen
}

// Begin implements Way.
func (u *UDP) Begin(to Address, marks Marks) []byte {
	dscp := u.config.DSCP
	if marks.Priority {
		dscp = u.config.PriorityDSCP
	}
	u.begun = datagram.Datagram{Remote: to.IP, Local: to.Local, TOS: dscp<<2 | uint8(marks.ECN)}
	return u.arena
}

// Send implements Way.
func (u *UDP) Send(b []byte) int {
	u.begun.Payload = b[len(u.arena):]
	u.arena = b
	u.queued = append(u.queued, u.begun)
	if len(u.queued) >= maxDatagrams || len(u.arena) >= maxDatagramBytes {
		u.Flush()
	}
	return header.WireLen(udpOverhead(u.begun.Remote) + len(u.begun.Payload))
}

// Flush implements Way.
func (u *UDP) Flush() {
	queued := u.queued
	u.queued = u.queued[:0]
	u.arena = u.arena[:0]
	if len(queued) > 0 {
		u.refused += uint64(len(queued) - u.socket.Send(queued))
	}
}

// Refused implements Way.
func (u *UDP) Refused() uint64 { return u.refused }

// Ready implements Way.
func (u *UDP) Ready() bool { return u.socket.Ready() }

// Receive implements Way.
func (u *UDP) Receive(packets []Packet) int {
	u.received = slices.Grow(u.received[:0], len(packets))[:len(packets)]
	n := u.socket.Receive(u.received)
	for i, d := range u.received[:n] {
		from := Address{IP: Unmapped(d.Remote), Local: d.Local}
		packets[i] = Packet{Kind: Link, From: from, ECN: header.ECNOf(d.TOS), Payload: d.Payload}
	}
	return n
}

// Unmapped returns an IPv4 address as such, even if a socket for both versions gave it in the form of IPv6.
func Unmapped(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }
