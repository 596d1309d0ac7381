package tcp

import (
	"math/bits"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// This file has the chain items of the encoding methods ipv4 and ipv6 (section 8.2).

const (
	ipv4WithoutOptions = 0x45
	ecnMask            = 0x03 // of TOS and Traffic Class
)

// ipHeader gives IPv4 and IPv6 one face for the fields that the profile treats alike.
type ipHeader []byte

func (b ipHeader) v4() bool { return header.IPVersion(b) == 4 }

func (b ipHeader) protocol() uint8 {
	if b.v4() {
		return header.ProtoIPv4
	}
	return header.ProtoIPv6
}

func (b ipHeader) next() uint8 {
	if b.v4() {
		return header.IPv4(b).Protocol()
	}
	return header.IPv6(b).NextHeader()
}

func (b ipHeader) addresses() []byte {
	if b.v4() {
		return header.IPv4(b).Addresses()
	}
	return header.IPv6(b).Addresses()
}

func (b ipHeader) tos() uint8 {
	if b.v4() {
		return header.IPv4(b).TOS()
	}
	return header.IPv6(b).TrafficClass()
}

func (b ipHeader) setTOS(v uint8) {
	if b.v4() {
		header.IPv4(b).SetTOS(v)
	} else {
		header.IPv6(b).SetFlow(v, header.IPv6(b).FlowLabel())
	}
}

// ttl returns ttl_hopl as a field of one octet.
func (b ipHeader) ttl() []byte {
	if b.v4() {
		return b[header.IPv4TTL:][:1]
	}
	return b[header.IPv6HopLimit:][:1]
}

func (b ipHeader) df() bool { return b.v4() && header.IPv4(b).DontFragment() }

func (b ipHeader) setDF(set bool) {
	if b.v4() {
		header.IPv4(b).SetFlags(uint16(flag(set, 1)) * header.IPv4DontFragment)
	}
}

func (b ipHeader) id() uint16 {
	if b.v4() {
		return header.IPv4(b).ID()
	}
	return 0
}

// infer fills in the length and the checksum of a packet of length octets (sections 6.4.1, 6.4.3 and 6.4.4).
func (b ipHeader) infer(length int) {
	if ip := header.IPv4(b); b.v4() {
		ip.SetTotalLen(length)
		ip.SetChecksum(ipv4Checksum((*[header.IPv4Len]byte)(ip)))
	} else {
		header.IPv6(b).SetPayloadLen(length - header.IPv6Len)
	}
}

// ipv4Checksum returns the checksum of a header without options.
func ipv4Checksum(ip *[header.IPv4Len]byte) uint16 {
	return ^header.Fold(uint64(be.Uint32(ip[:])) + uint64(be.Uint32(ip[header.IPv4ID:])) + uint64(be.Uint16(ip[header.IPv4TTL:])) +
		uint64(be.Uint32(ip[header.IPv4Source:])) + uint64(be.Uint32(ip[header.IPv4Destination:])))
}

// behavior is an IP-ID behavior (section 6.1.2). IPv6 counts as random, and sends no IP-ID.
type behavior uint8

const (
	sequential behavior = iota
	sequentialSwapped
	random
	zero
)

func (b behavior) sequential() bool { return b <= sequentialSwapped }

// ordered converts between an IP-ID and the counter behind it, either way.
func (b behavior) ordered(id uint16) uint16 {
	if b == sequentialSwapped {
		return bits.ReverseBytes16(id)
	}
	return id
}

// outerBehavior is the behavior that the compressor gives a tunnel's header.
func outerBehavior(ip ipHeader) behavior {
	if ip.id() == 0 {
		return zero
	}
	return random
}

// behaviors holds ip_id_behavior_outer for each header, by its offset.
type behaviors uint64

func behaviorShift(offset int) int { return offset / header.IPv4Len * 2 }

func (s behaviors) at(offset int) behavior { return behavior(s >> behaviorShift(offset) & 3) }

func (s *behaviors) set(offset int, b behavior) {
	*s = *s&^(3<<behaviorShift(offset)) | behaviors(b)<<behaviorShift(offset)
}

// Bits of the first octet of a chain item.
const (
	staticIPv6       = 0x80
	flowLabelPresent = 0x10
	dynamicDF        = 0x04
	replicateTTL     = 0x02
	replicateDF      = 0x01
)

// appendFlowLabel writes fl_enc behind three leading bits. librohc reads fl_zero
// as no change, so that form is kept for when the label held is 0 too.
func appendFlowLabel(dst []byte, leading uint8, label, held uint32) []byte {
	if label|held == 0 {
		return append(dst, leading)
	}
	return append(dst, leading|flowLabelPresent|uint8(label>>16), uint8(label>>8), uint8(label))
}

func (r *reader) flowLabel(leading uint8) uint32 {
	first := r.uint8() ^ leading
	if first&^0x0f == flowLabelPresent {
		return r.extend(first&0x0f, 2)
	}
	r.require(first == 0)
	return 0
}

func appendIPStatic(dst []byte, ip ipHeader) []byte {
	if ip.v4() {
		dst = append(dst, 0)
	} else {
		dst = appendFlowLabel(dst, staticIPv6, header.IPv6(ip).FlowLabel(), 0)
	}
	return append(append(dst, ip.next()), ip.addresses()...)
}

// versionFlag returns the protocol of the IP header whose static item is next.
// Nothing binds the flag to the protocol that the header before it names.
func (r *reader) versionFlag() uint8 {
	if len(r.rest) > 0 && r.rest[0]&staticIPv6 != 0 {
		return header.ProtoIPv6
	}
	return header.ProtoIPv4
}

func (d *decoder) ipv4Static() {
	ip := header.IPv4(d.grow(header.IPv4Len))
	d.require(d.uint8() == 0)
	ip.SetHeaderLen(header.IPv4Len)
	ip.SetProtocol(d.uint8())
	d.fillIf(true, ip.Addresses())
}

func (d *decoder) ipv6Static() {
	ip := header.IPv6(d.grow(header.IPv6Len))
	ip.SetFlow(0, d.flowLabel(staticIPv6))
	ip.SetNextHeader(d.uint8())
	d.fillIf(true, ip.Addresses())
}

// appendID is ip_id_enc_dyn.
func appendID(dst []byte, ip ipHeader, b behavior) []byte {
	if !ip.v4() || b == zero {
		return dst
	}
	return be.AppendUint16(dst, ip.id())
}

func (r *reader) id(ip ipHeader, b behavior) {
	switch {
	case !ip.v4():
	case b == zero:
		header.IPv4(ip).SetID(0)
	default:
		header.IPv4(ip).SetID(r.uint16())
	}
}

func appendIPDynamic(dst []byte, ip ipHeader, b behavior) []byte {
	if ip.v4() {
		dst = append(dst, flag(ip.df(), dynamicDF)|uint8(b))
	}
	return appendID(append(dst, ip.tos(), ip.ttl()[0]), ip, b)
}

func (d *decoder) ipDynamic(l layer) {
	ip, b := ipHeader(l.bytes), random
	if ip.v4() {
		first := d.uint8()
		d.require(first>>3 == 0)
		ip.setDF(first&dynamicDF != 0)
		b = behavior(first & 3)
	}
	ip.setTOS(d.uint8())
	d.fillIf(true, ip.ttl())
	d.id(ip, b)
	d.setBehavior(l, b)
}

func (d *decoder) setBehavior(l layer, b behavior) {
	if l.innermost {
		d.behavior = b
	} else {
		d.outer.set(l.offset, b)
	}
}

// appendIPReplicate cannot change an IPv6 hop limit, for which the format has no field.
func appendIPReplicate(dst []byte, ip, base ipHeader, b behavior, withTTL bool) []byte {
	if !ip.v4() {
		return appendFlowLabel(append(dst, ip.tos()), 0, header.IPv6(ip).FlowLabel(), header.IPv6(base).FlowLabel())
	}
	dst = append(dst, uint8(b)<<2|flag(withTTL, replicateTTL)|flag(ip.df(), replicateDF), ip.tos())
	return appendIf(appendID(dst, ip, b), withTTL, ip.ttl())
}

func (d *decoder) ipReplicate(l layer) {
	ip := ipHeader(l.bytes)
	if !ip.v4() {
		class := d.uint8()
		header.IPv6(ip).SetFlow(class, d.flowLabel(0))
		d.setBehavior(l, random)
		return
	}
	first := d.uint8()
	d.require(first>>4 == 0)
	b := behavior(first >> 2 & 3)
	ip.setDF(first&replicateDF != 0)
	ip.setTOS(d.uint8())
	d.id(ip, b)
	d.fillIf(first&replicateTTL != 0, ip.ttl())
	d.setBehavior(l, b)
}

func appendOuterIrregular(dst []byte, ip ipHeader, ecnUsed, withTTL bool) []byte {
	dst = appendID(dst, ip, outerBehavior(ip))
	if ecnUsed {
		dst = append(dst, ip.tos())
	}
	return appendIf(dst, withTTL, ip.ttl())
}

func (d *decoder) ipIrregular(l layer, outerTTL bool) {
	ip, b := ipHeader(l.bytes), d.outer.at(l.offset)
	if l.innermost {
		b = d.behavior
	}
	if !b.sequential() {
		d.id(ip, b)
	}
	if l.innermost {
		return
	}
	if d.ecnUsed {
		ip.setTOS(d.uint8())
	}
	d.fillIf(outerTTL, ip.ttl())
}
