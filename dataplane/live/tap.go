package live

import (
	"cmp"
	"net/netip"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/datagram"
	"github.com/hcappliance/hcappliance/dataplane/internal/carrier"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/internal/packet/tap"
)

// tappedPort shows a board what passes a shard's port. With no capture, that costs one load for each batch.
type tappedPort struct {
	dataplane.Port
	board *tap.Board
	shard int
	side  tap.Port
}

// tapPort returns the port as it is if there is no board.
func tapPort(port dataplane.Port, board *tap.Board, shard int, side tap.Port) dataplane.Port {
	if board == nil {
		return port
	}
	return &tappedPort{port, board, shard, side}
}

func (p *tappedPort) Receive(frames [][]byte) int {
	n := p.Port.Receive(frames)
	if n > 0 && p.board.Capturing() {
		p.board.Show(p.shard, p.side, tap.In, frames[:n]...)
	}
	return n
}

func (p *tappedPort) Send(frames [][]byte) int {
	if p.board.Capturing() {
		p.board.Show(p.shard, p.side, tap.Out, frames...)
	}
	return p.Port.Send(frames)
}

// tappedSocket is tappedPort for a routed link's socket. It shows each datagram in a frame like the one that carried it.
type tappedSocket struct {
	datagram.Socket
	board *tap.Board
	local netip.AddrPort
	frame []byte
}

// tapSocket returns the socket as it is if there is no board.
func tapSocket(socket datagram.Socket, board *tap.Board, local netip.AddrPort) datagram.Socket {
	if board == nil {
		return socket
	}
	return &tappedSocket{Socket: socket, board: board, local: local}
}

func (s *tappedSocket) Receive(datagrams []datagram.Datagram) int {
	n := s.Socket.Receive(datagrams)
	if n > 0 && s.board.Capturing() {
		s.show(tap.In, datagrams[:n])
	}
	return n
}

func (s *tappedSocket) Send(datagrams []datagram.Datagram) int {
	if s.board.Capturing() {
		s.show(tap.Out, datagrams)
	}
	return s.Socket.Send(datagrams)
}

func (s *tappedSocket) show(direction tap.Direction, datagrams []datagram.Datagram) {
	for _, d := range datagrams {
		remote := carrier.Unmapped(d.Remote)
		local := cmp.Or(d.Local, s.local.Addr()).Unmap()
		if remote.Addr().Is4() && !local.Is4() { // The socket is for both versions, and the kernel chooses the address.
			local = netip.IPv4Unspecified()
		} else if remote.Addr().Is6() && !local.Is6() {
			local = netip.IPv6Unspecified()
		}
		from, to := netip.AddrPortFrom(local, s.local.Port()), remote
		if direction == tap.In {
			from, to = to, from
		}
		s.frame = header.AppendUDPFrame(s.frame[:0], from, to, d.TOS, d.Payload)
		s.board.Show(0, tap.WAN, direction, s.frame)
	}
}
