package estimate

import (
	"net"
	"net/netip"
	"time"

	"github.com/hcappliance/hcappliance/ctxtable"
	"github.com/hcappliance/hcappliance/internal/offline/capture"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// maxStations is how many stations' sides are remembered. The quietest are forgotten.
const maxStations = 1 << 16

// sides learns on which side of the link each station is: the opposite one to
// those it talks to. The sender of the first frame is on side 0.
type sides struct {
	stations *ctxtable.Table[uint8]
	hasher   ctxtable.Hasher
	layout   dissect.Layout
	clock    time.Duration // counts frames
	// inbound is whether a frame has come from capture.RemoteMAC, so that made-up addresses do say the direction.
	inbound bool
	first   [2]string // the first sender on each side
}

// A station is a MAC address, an IP address, or a port of a host that talks to itself.
type station struct {
	address []byte
	port    uint16
}

func (s station) String() string {
	ip, isIP := netip.AddrFromSlice(s.address)
	switch {
	case !isIP:
		return net.HardwareAddr(s.address).String()
	case s.port != 0:
		return netip.AddrPortFrom(ip, s.port).String()
	}
	return ip.String()
}

func newSides() (*sides, error) {
	stations, err := ctxtable.New[uint8](ctxtable.Config{Capacity: maxStations})
	return &sides{stations: stations, hasher: ctxtable.NewHasher(1)}, err
}

// of returns the side from which a frame is sent.
func (s *sides) of(frame []byte) int {
	if len(frame) < header.EthernetLen {
		return 0
	}
	s.clock += time.Millisecond
	from, to, group := s.stationsOf(frame)
	side := s.place(s.key(from), s.key(to), group)
	if s.first[side] == "" {
		s.first[side] = from.String()
	}
	return side
}

func (s *sides) key(of station) uint64 { return s.hasher.Bytes(uint64(of.port), of.address) }

// stationsOf returns a frame's MAC addresses, or its IP addresses if those say nothing.
func (s *sides) stationsOf(frame []byte) (from, to station, group bool) {
	const macLen, groupBit = len(header.MAC{}), 1
	source, destination := header.Ethernet(frame).Source(), header.Ethernet(frame).Destination()
	madeUp := source == capture.LocalMAC && destination == capture.RemoteMAC
	if source == capture.RemoteMAC && !s.inbound {
		if s.inbound = true; s.first[0] != "" {
			s.learn(s.key(station{address: capture.LocalMAC[:]}), 0)
		}
	}
	if source == destination || madeUp && !s.inbound {
		if s.layout.Parse(frame); s.layout.IsIP {
			ip := s.layout.Outer()
			addresses, flow := ip.Addresses.Of(frame), ip.Flow(frame)
			from.address, to.address = addresses[:len(addresses)/2], addresses[len(addresses)/2:]
			sender, receiver := flow.Addresses()
			if sender == receiver {
				from.port, to.port = flow.Ports()
			}
			return from, to, receiver.IsMulticast()
		}
	}
	return station{address: frame[macLen : 2*macLen]}, station{address: frame[:macLen]}, destination[0]&groupBit != 0
}

func (s *sides) place(from, to uint64, group bool) int {
	side, known := s.recall(from)
	if group || from == to {
		return side
	}
	other, otherKnown := s.recall(to)
	switch {
	case known && otherKnown && side == other:
		// Stations on one side talk to each other, so this is no cut through a network. Keep their two directions apart.
		if from < to {
			return 0
		}
		return 1
	case !known && otherKnown:
		side = 1 - other
	}
	if !known {
		s.learn(from, side)
	}
	if !otherKnown {
		s.learn(to, 1-side)
	}
	return side
}

func (s *sides) recall(key uint64) (side int, known bool) {
	if id := s.stations.Find(key); id >= 0 {
		return int(*s.stations.Use(id, s.clock)), true
	}
	return 0, false
}

func (s *sides) learn(key uint64, side int) {
	if s.stations.Find(key) < 0 {
		_, place := s.stations.Insert(key, s.clock)
		*place = uint8(side)
	}
}

func (s *sides) name(side int) string {
	if s.first[side] == "" {
		return "the other way"
	}
	return "from the side of " + s.first[side]
}
