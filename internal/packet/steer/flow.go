package steer

import "github.com/hcappliance/hcappliance/internal/packet/header"

const (
	// flowSlots is how many fragmented packets Flows remembers. A packet's fragments come close together.
	flowSlots = 64
	// maxNesting is how many fragments can be inside one another, through tunnels.
	maxNesting = 4
)

// Flow refines the steering hash by protocol and ports. All frames that must keep their order have the same Key.
type Flow struct {
	Key uint64
	// Hash is the steering hash. Stray is set for a fragment whose flow is not known,
	// and which must therefore keep its place among all the frames with that hash.
	Hash  uint32
	Stray bool
	// Source and Destination are digests of the innermost addresses.
	Source, Destination uint32
	// Protocol and Transport are those of the innermost IP packet. Transport runs from its
	// header to the end of the frame, and is nil in a later fragment or a tunnel that was not entered.
	Protocol  uint8
	Transport []byte
}

// Flows names the flows of one port's frames. It remembers the latest first fragments,
// since only they have ports. The zero value is ready for use.
type Flows struct {
	slots [flowSlots]struct {
		packet, hash uint32
		key          uint64
		stray        bool
	}
}

// trail is what a walk has passed. The digests are of the packets of which the frame is a fragment.
type trail struct {
	addresses   [2]int // where the innermost pair starts and ends
	protocol    uint8
	transportAt int // 0 if no transport header was reached
	firstOf     [maxNesting]uint32
	firsts      int
	laterOf     uint32
	later       bool
}

// Of returns the flow of the port's next frame.
func (f *Flows) Of(frame []byte) Flow {
	t := trail{addresses: [2]int{0, min(len(frame), 2*len(header.MAC{}))}}
	w := walk{frame: frame, trail: &t}
	w.run()
	addresses := frame[t.addresses[0]:t.addresses[1]]
	half := len(addresses) / 2
	flow := Flow{Source: digestOf(addresses[:half]), Destination: digestOf(addresses[half:]), Protocol: t.protocol}
	if t.transportAt != 0 {
		flow.Transport = frame[min(t.transportAt, len(frame)):]
	}
	flow.Key = uint64(mix(w.hash, uint32(t.protocol)))<<32 | uint64(flow.Ports())

	flow.Hash = w.hash
	flow.Stray = t.later || t.firsts > 0 && t.transportAt != 0 && len(flow.Transport) < header.UDPLen
	if slot := &f.slots[t.laterOf%flowSlots]; t.later && slot.packet == t.laterOf {
		flow.Key, flow.Hash, flow.Stray = slot.key, slot.hash, slot.stray
	}
	for _, packet := range t.firstOf[:t.firsts] {
		slot := &f.slots[packet%flowSlots]
		slot.packet = packet
		slot.key, slot.hash, slot.stray = flow.Key, flow.Hash, flow.Stray
	}
	return flow
}

// Ports returns the source port over the destination port, or 0 if the flow has none.
func (f *Flow) Ports() uint32 {
	switch f.Protocol {
	case header.ProtoTCP, header.ProtoUDP, header.ProtoUDPLite, header.ProtoSCTP:
		if len(f.Transport) >= header.UDPLen {
			return header.UDP(f.Transport).Ports()
		}
	}
	return 0
}

func digestOf(address []byte) (hash uint32) {
	for ; len(address) >= 2; address = address[2:] {
		hash = mix(hash, uint32(be.Uint16(address)))
	}
	return hash
}

func (w *walk) noteHosts(start, end int) {
	if w.trail != nil {
		w.trail.addresses = [2]int{start, end}
	}
}

func (w *walk) noteTransport(protocol uint8, at int) {
	if w.trail != nil {
		w.trail.protocol = protocol
		w.trail.transportAt = at
	}
}

// passExtensions steps over IPv6 options and routing headers, which a flow may have in only
// some of its packets, and returns the protocol after them. The steering hash stops at them.
func (w *walk) passExtensions(next uint8) uint8 {
	const unit = 8
	for w.trail != nil && (next == header.ProtoHopByHop || next == header.ProtoDestination || next == header.ProtoRouting) {
		extension := w.peek(0, unit)
		if extension == nil {
			break
		}
		next = extension[0]
		w.at += unit * (1 + int(extension[1]))
	}
	return next
}

// followFragment enters the first fragment of any packet, where the steering hash enters only that of a tunnel.
func (w *walk) followFragment(protocol uint8, id uint32, first bool) uint16 {
	t := w.trail
	packet := mix(mix(w.hash, uint32(protocol)), id)
	if !first {
		t.laterOf = packet
		t.later = true
		return stop
	}
	if t.firsts < maxNesting {
		t.firstOf[t.firsts] = packet
		t.firsts++
	}
	return w.enterTransport(protocol)
}
