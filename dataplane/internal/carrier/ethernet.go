package carrier

import (
	"github.com/hcappliance/hcappliance/dataplane/internal/outbox"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// EthernetConfig describes a bridged WAN port.
type EthernetConfig struct {
	MAC       header.MAC
	EtherType uint16
	// PriorityTag, unless it is 0, is the 802.1p priority of a tag on priority frames.
	PriorityTag uint8
	// Promiscuous takes link frames whatever their destination, as a reader of captures must.
	Promiscuous bool
}

// Ethernet carries link frames under their own EtherType, and other frames as a cable would.
type Ethernet struct {
	config EthernetConfig
	box    *outbox.Box
}

// NewEthernet returns a carrier that gives its frames to output, which must not keep them.
func NewEthernet(config EthernetConfig, output func(frames [][]byte)) *Ethernet {
	return &Ethernet{config, outbox.New(output)}
}

// Overhead implements Carrier. It leaves out the priority tag, which a port's MTU does not count either.
func (*Ethernet) Overhead() int { return header.EthernetLen }

// Begin implements Carrier.
func (e *Ethernet) Begin(to header.MAC, marks Marks) []byte {
	if !marks.Priority || e.config.PriorityTag == 0 {
		return header.AppendEthernet(e.box.Arena(), to, e.config.MAC, e.config.EtherType)
	}
	b := header.AppendEthernet(e.box.Arena(), to, e.config.MAC, header.EtherTypeVLAN)
	return header.AppendVLAN(b, e.config.PriorityTag, 0, e.config.EtherType)
}

// Send implements Carrier.
func (e *Ethernet) Send(b []byte) int {
	cost := header.WireLen(len(b) - len(e.box.Arena()))
	e.box.Take(b, len(b))
	e.box.FlushIfFull()
	return cost
}

// SendPlain implements Carrier.
func (e *Ethernet) SendPlain(frame []byte, lent bool) {
	if lent {
		e.box.Borrow(frame)
	} else {
		e.box.Copy(frame)
	}
}

// Flush implements Carrier.
func (e *Ethernet) Flush() { e.box.Flush() }

// Discard implements Carrier.
func (e *Ethernet) Discard() int { return e.box.Discard() }

// Open implements Carrier.
func (e *Ethernet) Open(frame []byte) Arrival {
	etherType, payload := dissect.SkipTags(frame)
	if etherType != e.config.EtherType {
		return Arrival{Kind: Plain, Payload: frame}
	}
	arrival := Arrival{Kind: Link, From: header.Ethernet(frame).Source(), Payload: payload}
	// A frame of our own that comes back is not foreign. The later stages know what to do with a reflection.
	to := header.Ethernet(frame).Destination()
	if to != e.config.MAC && to != Broadcast && arrival.From != e.config.MAC && !e.config.Promiscuous {
		arrival.Kind = Foreign
	}
	return arrival
}
