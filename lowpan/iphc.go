package lowpan

import (
	"math/bits"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// iphc is the LOWPAN_IPHC base encoding (RFC 6282 section 3.1.1):
//
//	| 0 1 1 | TF | NH | HLIM | CID | SAC SAM | M DAC DAM |
//
// The context identifiers follow it, then whatever is carried in-line, in the
// order of the IPv6 header.
type iphc uint16

const (
	iphcLen = 2

	tfMask       iphc = 3 << 11
	tfClassLabel iphc = 0 << 11
	tfLabel      iphc = 1 << 11 // and ECN
	tfClass      iphc = 2 << 11
	tfElided     iphc = 3 << 11

	nhCompressed iphc = 1 << 10

	hlimMask   iphc = 3 << 8
	hlimInline iphc = 0 << 8
	hlim1      iphc = 1 << 8
	hlim64     iphc = 2 << 8
	hlim255    iphc = 3 << 8

	cidPresent iphc = 1 << 7

	sourceShift = 4

	ecnBits = 2
	ecnMask = 0xc0 // once the traffic class is rotated (section 3.2.1)
)

var (
	hopLimits = [4]uint8{hlim1 >> 8: 1, hlim64 >> 8: 64, hlim255 >> 8: 255}
	hlimOf    = [256]iphc{1: hlim1, 64: hlim64, 255: hlim255}
	tfLen     = [4]uint8{tfClassLabel >> 11: 4, tfLabel >> 11: 3, tfClass >> 11: 1}
)

func (e iphc) source() addressMode      { return addressMode(e >> sourceShift & 7) }
func (e iphc) destination() addressMode { return addressMode(e & 15) }

// len returns the length of the encoding with all that follows it in-line.
func (e iphc) len() int {
	return iphcLen + int(inlineLen.first[e>>8]) + int(inlineLen.second[uint8(e)])
}

// inlineLen has the number of octets that each octet of the encoding calls for.
var inlineLen = func() (t struct{ first, second [256]uint8 }) {
	for octet := range iphc(256) {
		first, second := octet<<8, octet
		t.first[octet] = tfLen[first&tfMask>>11]
		if first&nhCompressed == 0 {
			t.first[octet]++
		}
		if first&hlimMask == hlimInline {
			t.first[octet]++
		}
		t.second[octet] = uint8(second.source().inlineLen() + second.destination().inlineLen())
		if second&cidPresent != 0 {
			t.second[octet]++
		}
	}
	return t
}()

// appendIPHC appends the shortest form of an IPv6 header. nhc says that LOWPAN_NHC follows it.
func (c *Compressor) appendIPHC(b []byte, ip header.IPv6, link *Link, nhc bool) []byte {
	source, destination := addressesOf(ip)
	sam, sci := unspecified, uint8(0)
	if source != (ipAddress{}) {
		sam, sci = c.contexts.chooseUnicast(source, link.Source)
	}
	var dam addressMode
	var dci uint8
	if destination.isMulticast() {
		dam, dci = c.contexts.chooseMulticast(destination)
	} else {
		dam, dci = c.contexts.chooseUnicast(destination, link.Destination)
	}
	e := dispatchIPHC<<8 | hlimOf[ip.HopLimit()] | iphc(sam)<<sourceShift | iphc(dam)

	start := len(b)
	b = append(b, 0, 0)
	if sci|dci != 0 {
		b, e = append(b, sci<<4|dci), e|cidPresent
	}
	switch class, label := bits.RotateLeft8(ip.TrafficClass(), -ecnBits), ip.FlowLabel(); {
	case label == 0 && class == 0:
		e |= tfElided
	case label == 0:
		b, e = append(b, class), e|tfClass
	case class&^ecnMask == 0:
		b, e = append(b, class|uint8(label>>16), uint8(label>>8), uint8(label)), e|tfLabel
	default:
		b, e = be.AppendUint32(b, uint32(class)<<24|label), e|tfClassLabel
	}
	if nhc {
		e |= nhCompressed
	} else {
		b = append(b, ip.NextHeader())
	}
	if e&hlimMask == hlimInline {
		b = append(b, ip.HopLimit())
	}
	be.PutUint16(b[start:], uint16(e))
	return destination.appendInline(source.appendInline(b, sam), dam)
}

// restoreIPHC is the inverse of appendIPHC. It fills in ip, apart from a compressed
// Next Header and with a payload length of zero, and returns how much of b it used.
func (d *Decompressor) restoreIPHC(ip header.IPv6, b []byte, link *Link) (n int, nhc bool, err error) {
	if len(b) < iphcLen || b[0]&dispatchIPHCMask != dispatchIPHC {
		return 0, false, ErrMalformed
	}
	e := iphc(be.Uint16(b))
	if n = e.len(); n > len(b) || e.destination().reservedForDestination() {
		return 0, false, ErrMalformed
	}
	at, ids := iphcLen, uint8(0)
	if e&cidPresent != 0 {
		ids, at = b[at], at+1
	}
	class, label := uint8(0), uint32(0) // SetFlow drops the reserved bits above the label
	switch e & tfMask {
	case tfClass:
		class, at = b[at], at+1
	case tfLabel:
		class, label, at = b[at]&ecnMask, be.Uint32(b[at-1:]), at+3
	case tfClassLabel:
		class, label, at = b[at], be.Uint32(b[at:]), at+4
	}
	ip = ip[:header.IPv6Len]
	ip.SetFlow(bits.RotateLeft8(class, ecnBits), label)
	ip.SetPayloadLen(0)
	if e&nhCompressed == 0 {
		ip.SetNextHeader(b[at])
		at++
	}
	hopLimit := hopLimits[e&hlimMask>>8]
	if e&hlimMask == hlimInline {
		hopLimit, at = b[at], at+1
	}
	ip.SetHopLimit(hopLimit)

	source, err := restoreAddress(b[at:], e.source(), &d.contexts[ids>>4], link.Source)
	if err != nil {
		return 0, false, err
	}
	source.append(ip.Addresses()[:0])
	destination, err := restoreAddress(b[at+e.source().inlineLen():], e.destination(), &d.contexts[ids&15], link.Destination)
	destination.append(ip.Addresses()[:16])
	return n, e&nhCompressed != 0, err
}
