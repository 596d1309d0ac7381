package rfc5225

import (
	"math/bits"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

const (
	// maxItems is the most IP and extension headers that a context holds.
	maxItems = 16
	// MaxHeaderLen is the most octets of headers that a context stands for.
	MaxHeaderLen = 4608
	// maxItemsLen leaves room in that for UDP, and RTP with a full CSRC list.
	maxItemsLen = MaxHeaderLen - header.UDPLen - header.RTPLen - csrcLen*maxCSRCs

	defaultTSStride = 160
)

// idBehavior is the control field ip_id_behavior (section 6.3.3).
type idBehavior uint8

const (
	idSequential idBehavior = iota
	idSwapped
	idRandom
	idZero
)

func (b idBehavior) sequential() bool { return b <= idSwapped }

// counting converts between an IP-ID as the header has it and as it counts.
func (b idBehavior) counting(id uint16) uint16 {
	if b == idSwapped {
		return bits.ReverseBytes16(id)
	}
	return id
}

// advance returns a sequential IP-ID after some steps.
func (b idBehavior) advance(id, steps uint16) uint16 { return b.counting(b.counting(id) + steps) }

// coverageBehavior is the control field coverage_behavior (section 6.3.4).
type coverageBehavior uint8

const (
	coverageInferred coverageBehavior = iota
	coverageStatic
	coverageIrregular
)

// counters are the fields that may move in any packet. They are kept here, and
// their places in a context's copy of the headers may be out of date.
type counters struct {
	// msn has 32 bits in the ESP profile, where it is the whole sequence number.
	msn, ts uint32
	// id is the innermost IP-ID, as the header has it.
	id       uint16
	coverage uint16
}

// control holds the control fields (section 6.3).
type control struct {
	tsStride, timeStride uint32
	// zeroIDs has a bit for each item that is an outer IPv4 header whose IP-ID is zero and not random.
	zeroIDs          uint16
	idBehavior       idBehavior
	coverageBehavior coverageBehavior
	ratio            reorderRatio
	checksumUsed     bool
}

// layout says where the headers are. An item is an IP header or an extension header.
type layout struct {
	traits
	profile channel.Profile
	// items is how many there are, and innermost is the last that is an IP header.
	items, innermost uint8
	// protocols has the protocol number of each item, and then of what follows them.
	protocols [maxItems + 1]uint8
	// starts has the offset of each item, and then of what follows them.
	starts [maxItems + 1]uint16
}

// state is what the two ends of a context agree on, beside the headers themselves.
type state struct {
	counters
	control
	layout
}

func (l *layout) setProfile(profile channel.Profile) {
	l.profile = profile
	l.traits = traitsOf[profile.Octet()]
}

// push adds an item of n octets, whose protocol the last one gave.
func (l *layout) push(n int, next uint8) {
	if isIP(l.next()) {
		l.innermost = l.items
	}
	l.items++
	l.starts[l.items] = l.starts[l.items-1] + uint16(n)
	l.protocols[l.items] = next
}

// pop drops the last item.
func (l *layout) pop() {
	l.starts[l.items] = 0
	l.protocols[l.items] = 0
	l.items--
	for l.innermost > 0 && (l.innermost >= l.items || !isIP(l.protocols[l.innermost])) {
		l.innermost--
	}
}

// next returns the protocol of what follows the items.
func (l *layout) next() uint8 { return l.protocols[l.items] }

// itemsLen returns the length of all the items.
func (l *layout) itemsLen() int { return int(l.starts[l.items]) }

func (l *layout) item(h []byte, i uint8) []byte { return h[l.starts[i]:l.starts[i+1]] }
func (l *layout) transport(h []byte) []byte     { return h[l.itemsLen():] }
func (l *layout) rtpHeader(h []byte) header.RTP { return h[l.itemsLen()+header.UDPLen:] }
func (l *layout) inner(h []byte) ipHeader       { return l.item(h, l.innermost) }
func (l *layout) innerIsIPv4() bool             { return l.protocols[l.innermost] == header.ProtoIPv4 }

// behaviorOf returns the IP-ID behavior of an item that is an IPv4 header.
func (s *state) behaviorOf(i uint8) idBehavior {
	switch {
	case i == s.innermost:
		return s.idBehavior
	case s.zeroIDs>>i&1 != 0:
		return idZero
	}
	return idRandom
}

func isIP(protocol uint8) bool { return protocol == header.ProtoIPv4 || protocol == header.ProtoIPv6 }

func isIPv6Extension(protocol uint8) bool {
	return protocol == header.ProtoHopByHop || protocol == header.ProtoDestination || protocol == header.ProtoRouting
}

// headerStore keeps a copy of a flow's headers. The usual ones need no memory of their own.
type headerStore struct {
	size  uint16
	short [shortHeaderLen]byte
	long  []byte
}

// shortHeaderLen holds IPv6, UDP and RTP.
const shortHeaderLen = 64

func (s *headerStore) headers() []byte {
	if s.size > shortHeaderLen {
		return s.long
	}
	return s.short[:s.size]
}

func (s *headerStore) store(h []byte) {
	s.size = uint16(len(h))
	if len(h) > shortHeaderLen {
		s.long = append(s.long[:0], h...)
	} else {
		copy(s.short[:], h)
	}
}
