package lowpan

import (
	"math"
	"slices"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// LOWPAN_NHC for an extension header (RFC 6282 section 4.2):
//
//	| 1 1 1 0 | EID | NH | [Next Header] | Length | Length octets of the header |
const (
	nhcExtension     = 0xe0
	nhcExtensionMask = 0xf0
	eidShift         = 1
	nhcMore          = 1 // the NH bit

	nhcIPv6 = nhcExtension | 7<<eidShift // LOWPAN_IPHC follows it at once

	extensionAlign  = 8
	fragmentBodyLen = header.FragmentLen - header.ExtensionFixedLen
)

// extensions lists the protocol numbers by EID.
var extensions = [...]uint8{
	header.ProtoHopByHop, header.ProtoRouting, header.ProtoFragment, header.ProtoDestination, header.ProtoMobility,
}

func hasOptions(protocol uint8) bool {
	return protocol == header.ProtoHopByHop || protocol == header.ProtoDestination
}

// carriedBody returns the octets of an extension header that follow the Length
// field: all but a trailing pad option that the decompressor would put back as it was.
func carriedBody(protocol uint8, ext header.Extension) []byte {
	body := ext.Body()
	if !hasOptions(protocol) {
		return body
	}
	last, rest := header.CutIPv6Option(body)
	for len(rest) > 0 {
		last, rest = header.CutIPv6Option(rest)
	}
	var padding [extensionAlign]byte
	if len(last) < extensionAlign && slices.Equal(last, header.AppendIPv6Padding(padding[:0], len(last))) {
		return body[:len(body)-len(last)]
	}
	return body
}

// fitsExtension reports whether LOWPAN_NHC can carry the header at the start of b.
func fitsExtension(protocol uint8, b header.Extension) bool {
	return b.Valid() && (len(b.Body()) <= math.MaxUint8 || len(carriedBody(protocol, b)) <= math.MaxUint8)
}

// appendExtension appends an extension header. nhc says that LOWPAN_NHC follows it.
func appendExtension(b []byte, protocol uint8, ext header.Extension, nhc bool) []byte {
	id := nhcExtension | uint8(slices.Index(extensions[:], protocol))<<eidShift
	if nhc {
		b = append(b, id|nhcMore)
	} else {
		b = append(b, id, ext.NextHeader())
	}
	body := carriedBody(protocol, ext)
	length := uint8(len(body))
	if protocol == header.ProtoFragment {
		length = 0 // it has no Length field to redefine, and its Reserved field is "carried unmodified"
	}
	return append(append(b, length), body...)
}

// restoreExtension is the inverse of appendExtension, and returns how much of b it used.
func restoreExtension(dst []byte, protocol uint8, b []byte) (out []byte, n int, nhc bool, err error) {
	nhc = b[0]&nhcMore != 0
	next, at := uint8(0), 1
	if !nhc && at < len(b) {
		next, at = b[at], at+1
	}
	if at == len(b) {
		return dst, 0, false, ErrMalformed
	}
	length, body := int(b[at]), b[at+1:]
	if protocol == header.ProtoFragment {
		// Section 4.2 can also be read as giving this header a Length.
		if length != 0 && length != fragmentBodyLen {
			return dst, 0, false, ErrMalformed
		}
		length = fragmentBodyLen
	}
	size := header.ExtensionFixedLen + length
	padding := -size & (extensionAlign - 1)
	if length > len(body) || padding != 0 && !hasOptions(protocol) {
		return dst, 0, false, ErrMalformed
	}
	dst = append(append(dst, next, uint8((size+padding)/extensionAlign-1)), body[:length]...)
	return header.AppendIPv6Padding(dst, padding), at + 1 + length, nhc, nil
}
