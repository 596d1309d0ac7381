package rfc3095

import (
	"bytes"
	"math"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// Limits of a context.
const (
	maxIPs = 8
	// maxChainLen holds four IPv6 headers or eight IPv4 headers, with UDP and RTP.
	maxChainLen = 4*header.IPv6Len + header.UDPLen + header.RTPLen
	maxIPLen    = maxChainLen - header.UDPLen - header.RTPLen

	// levels is how many IP headers a compressed header describes. Any more
	// send their dynamic part whole in every packet (RFC 3843 section 3.2).
	levels = 2

	// MaxHeaderLen is the most octets of headers that a context stands for.
	MaxHeaderLen = 4608
)

// state is what the two ends of a context must agree on, apart from lists.
type state struct {
	counters
	control
	chain
}

// counters are the fields that move with the SN. IP-IDs are as the header has
// them, the outermost first.
type counters struct {
	sn, ts uint32
	id     [levels]uint16
}

// control holds the fields that say how to decode others (section 5.7.5.2).
type control struct {
	stride      uint32 // TS_STRIDE
	timeStride  uint32 // TIME_STRIDE, in milliseconds
	coverage    coverage
	idBehavior  [levels]idBehavior
	checksummed bool // context(UDP Checksum) is not zero
}

// offsetLevel returns the IP header that IP-ID bits belong to: the innermost
// IPv4 header whose RND flag is not set, or -1 (RFC 4815 section 8.2).
func (c *control) offsetLevel() int {
	for level := levels - 1; level >= 0; level-- {
		if c.idBehavior[level].takesBits() {
			return level
		}
	}
	return -1
}

// chain is the headers of a packet without their lists, end to end. Each
// protocol field names the next header of the chain, as in an IR packet. The
// CRC-DYNAMIC fields are zero, but for the IP-IDs that counters has no room for.
type chain struct {
	profile channel.Profile
	ipLen   uint8 // how long the IP headers are together
	length  uint8
	ips     uint8 // how many IP headers there are
	octets  [maxChainLen]byte
}

func (c *chain) traits() *traits { return &traitsOf[c.profile] }

// inner returns the level that Extension 3 calls the inner IP header.
func (c *chain) inner() int { return min(int(c.ips), levels) - 1 }

func (c *chain) ip(level int) ipHeader {
	h := ipAt(c.octets[:])
	for at := 0; level > 0; level-- {
		at += len(h)
		h = ipAt(c.octets[at:])
	}
	return h
}

func (c *chain) transport() []byte { return c.octets[c.ipLen:c.length] }
func (c *chain) rtp() header.RTP   { return c.transport()[header.UDPLen:] }

func (c *chain) clearChain() { c.ips, c.ipLen, c.length = 0, 0, 0 }

// hasRoom reports whether the chain can take another IP header of n octets.
func (c *chain) hasRoom(n int) bool { return c.ips < maxIPs && int(c.ipLen)+n <= maxIPLen }

// addIP appends a zeroed IP header, for which there must be room.
func (c *chain) addIP(n int) ipHeader {
	h := c.octets[c.ipLen:][:n]
	clear(h)
	c.ips++
	c.ipLen += uint8(n)
	return h
}

// end ends the chain as a profile does. It leaves the octets of the transport header as they are.
func (c *chain) end(profile channel.Profile) {
	c.profile, c.length = profile, c.ipLen+traitsOf[profile].length
}

// The static part of every transport header is its first word: the ports or the SPI.
const transportStaticLen = 4

// equal reports whether two chains are the same in every field.
func (c *chain) equal(o *chain) bool {
	return c.profile == o.profile && c.ips == o.ips && bytes.Equal(c.octets[:c.length], o.octets[:o.length])
}

// sameStatic reports whether two chains have the same static chain.
func (c *chain) sameStatic(o *chain) bool {
	if c.profile != o.profile || c.ips != o.ips || c.ipLen != o.ipLen {
		return false
	}
	for level := range int(c.ips) {
		if !c.ip(level).sameStatic(o.ip(level)) {
			return false
		}
	}
	t := c.traits()
	return t.length == 0 || be.Uint32(c.transport()) == be.Uint32(o.transport()) &&
		(!t.rtp || c.rtp().SSRC() == o.rtp().SSRC())
}

// sameLayout reports whether two chains have the same kinds of header.
func (c *chain) sameLayout(o *chain) bool {
	if c.profile != o.profile || c.ips != o.ips {
		return false
	}
	for level := range int(c.ips) {
		if c.ip(level).is4() != o.ip(level).is4() {
			return false
		}
	}
	return true
}

// setStatic takes the static chain of a chain with the same layout.
func (c *chain) setStatic(o *chain) {
	for level := range int(c.ips) {
		h, from := c.ip(level), o.ip(level)
		copy(h.addresses(), from.addresses())
		if *h.protocol() = *from.protocol(); !h.is4() {
			h.v6().SetFlow(h.tos(), from.v6().FlowLabel())
		}
	}
	t := c.traits()
	if t.length > 0 {
		copy(c.transport(), o.transport()[:transportStaticLen])
	}
	if t.rtp {
		c.rtp().SetSSRC(o.rtp().SSRC())
	}
}

// ipHeader is an IPv4 header without options or an IPv6 header, and no more.
type ipHeader []byte

// ipAt returns the IP header that starts b.
func ipAt(b []byte) ipHeader {
	if header.IPVersion(b) == 4 {
		return b[:header.IPv4Len]
	}
	return b[:header.IPv6Len]
}

func (h ipHeader) is4() bool       { return len(h) == header.IPv4Len }
func (h ipHeader) v4() header.IPv4 { return header.IPv4(h) }
func (h ipHeader) v6() header.IPv6 { return header.IPv6(h) }

func (h ipHeader) field(v4, v6 int) *uint8 {
	if h.is4() {
		return &h[v4]
	}
	return &h[v6]
}

func (h ipHeader) protocol() *uint8   { return h.field(header.IPv4Protocol, header.IPv6NextHeader) }
func (h ipHeader) ttl() *uint8        { return h.field(header.IPv4TTL, header.IPv6HopLimit) }
func (h ipHeader) dontFragment() bool { return h.is4() && h.v4().DontFragment() }

func (h ipHeader) setDontFragment(df bool) {
	if h.is4() {
		h.v4().SetFlags(flag[uint16](df, header.IPv4DontFragment))
	}
}

func (h ipHeader) tos() uint8 {
	if h.is4() {
		return h.v4().TOS()
	}
	return h.v6().TrafficClass()
}

func (h ipHeader) setTOS(tos uint8) {
	if h.is4() {
		h.v4().SetTOS(tos)
	} else {
		h.v6().SetFlow(tos, h.v6().FlowLabel())
	}
}

func (h ipHeader) addresses() []byte {
	if h.is4() {
		return h.v4().Addresses()
	}
	return h.v6().Addresses()
}

func (h ipHeader) sameStatic(o ipHeader) bool {
	return bytes.Equal(h.addresses(), o.addresses()) && *h.protocol() == *o.protocol() &&
		(h.is4() || h.v6().FlowLabel() == o.v6().FlowLabel())
}

func isIP(protocol uint8) bool { return protocol == header.ProtoIPv4 || protocol == header.ProtoIPv6 }

// Bits of the first two octets of an RTP header.
const (
	rtpVersion   = 0xc0
	rtpVersion2  = 0x80
	rtpPadding   = 0x20
	rtpExtension = 0x10
	rtpMarker    = 0x80
)

// packet is the headers of one packet, taken apart.
type packet struct {
	state
	marker        bool
	checksum      uint16
	coverageField uint16
	// datagramLen is the length of what follows the IP headers and their lists, without the trailer.
	datagramLen int
	// listed is false only if every list is empty and untouched.
	listed bool
	// keepsList says that in a dynamic chain, an empty IPv6 list without a gen_id
	// stands for the list of the context. That is how librohc sends an unchanged list.
	keepsList bool
	// lists has the CSRC list, then the extension headers of each IP header.
	lists [1 + maxIPs]list
	// trailer is that of an ESP header in a list, or nil.
	trailer      []byte
	trailerSpace [math.MaxUint8 + espTrailerLen]byte
}

// contextLists is how many of a packet's lists a context keeps.
const contextLists = 1 + levels

func (p *packet) csrcs() *list               { return &p.lists[0] }
func (p *packet) extensions(level int) *list { return &p.lists[1+level] }

func (p *packet) clearLists() {
	if p.listed {
		for i := range p.lists {
			p.lists[i].clear()
		}
		p.listed, p.trailer = false, nil
	}
}

// hasLists reports whether any list that a context keeps has an item.
func (p *packet) hasLists() bool {
	return p.listed && p.lists[0].count|p.lists[1].count|p.lists[2].count != 0
}

// updatesLists reports whether the header has a list, or a sequence number for an item of one.
func (p *packet) updatesLists() bool {
	if !p.listed {
		return false
	}
	for i := range contextLists {
		if p.lists[i].carried || p.lists[i].numbered != 0 {
			return true
		}
	}
	return false
}
