package lowpan

import (
	"math"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// LOWPAN_HC1 and HC_UDP (RFC 4944 section 10) are read but never sent, as RFC 6282 section 2 advises.
//
//	| dispatch | source | destination | TF | NH | HC2 | [ S | D | L | reserved ] | in-line fields, padded |
const (
	hc1SourceShift      = 6
	hc1DestinationShift = 4
	hc1PrefixElided     = 1 << 1
	hc1IIDElided        = 1 << 0

	hc1TrafficFlowElided = 1 << 3
	hc1NextHeaderShift   = 1
	hc1NextHeaderMask    = 3
	hc1HasHC2            = 1 << 0

	hcUDPSourceShort      = 1 << 7
	hcUDPDestinationShort = 1 << 6
	hcUDPLengthElided     = 1 << 5
)

// hc1NextHeaders is indexed by the NH bits, of which 0 means that the field is in line.
var hc1NextHeaders = [...]uint8{1: header.ProtoUDP, 2: header.ProtoICMPv6, 3: header.ProtoTCP}

// hc1Fields reads fields that need not begin on an octet. Past the end it reads zeros.
type hc1Fields struct {
	b    []byte
	bits int
}

func (f *hc1Fields) read(bits int) (v uint64) {
	for range bits {
		v <<= 1
		if f.bits/8 < len(f.b) {
			v |= uint64(f.b[f.bits/8] >> (7 - f.bits%8) & 1)
		}
		f.bits++
	}
	return v
}

// restoreHC1 appends the headers of a LOWPAN_HC1, and returns how much of b they used.
func restoreHC1(dst, b []byte, link *Link) (out []byte, used int, headers restored, err error) {
	fields := hc1Fields{b: b, bits: 8}
	encoding := uint8(fields.read(8))
	next := hc1NextHeaders[encoding>>hc1NextHeaderShift&hc1NextHeaderMask]
	hasUDP := encoding&hc1HasHC2 != 0
	var udpEncoding uint8
	if hasUDP {
		if next != header.ProtoUDP {
			return dst, 0, headers, ErrUnsupported // No other HC2 encoding was ever defined.
		}
		udpEncoding = uint8(fields.read(8))
	}
	hopLimit := uint8(fields.read(8))

	var addresses [2]ipAddress
	for i, end := range [...]struct {
		mode uint8
		link Address
	}{{encoding >> hc1SourceShift, link.Source}, {encoding >> hc1DestinationShift, link.Destination}} {
		if end.mode&hc1IIDElided != 0 && end.link.kind == absent {
			return dst, 0, headers, ErrMalformed
		}
		addresses[i] = fields.address(end.mode, end.link)
		headers.hasPAN[i] = end.mode&hc1IIDElided != 0 && addresses[i].lo != end.link.iid
	}

	const trafficFlowBits = 8 + 20
	first := uint32(6) << trafficFlowBits
	if encoding&hc1TrafficFlowElided == 0 {
		first |= uint32(fields.read(trafficFlowBits))
	}
	if next == 0 {
		next = uint8(fields.read(8))
	}
	out = be.AppendUint32(dst, first)
	out = append(out, 0, 0, next, hopLimit)
	out = addresses[1].append(addresses[0].append(out))
	if hasUDP {
		out = fields.appendUDP(out, udpEncoding)
	}

	if used = (fields.bits + 7) / 8; used > len(b) {
		return dst, 0, headers, ErrMalformed
	}
	headers.length = len(out) - len(dst)
	headers.udpLengthCarried = hasUDP && udpEncoding&hcUDPLengthElided == 0
	return out, used, headers, nil
}

func (f *hc1Fields) address(mode uint8, link Address) ipAddress {
	a := ipAddress{linkLocal.prefix.hi, link.iid}
	if mode&hc1PrefixElided == 0 {
		a.hi = f.read(64)
	}
	switch {
	case mode&hc1IIDElided == 0:
		a.lo = f.read(64)
	case link.kind == short:
		// Unlike RFC 6282, section 6 puts the PAN identifier in the IID.
		a.lo |= uint64(link.pan) << 48 &^ universalLocal
	}
	return a
}

func (f *hc1Fields) appendUDP(b []byte, encoding uint8) []byte {
	for _, isShort := range [...]uint8{hcUDPSourceShort, hcUDPDestinationShort} {
		if encoding&isShort != 0 {
			b = be.AppendUint16(b, port4|uint16(f.read(4)))
		} else {
			b = be.AppendUint16(b, uint16(f.read(16)))
		}
	}
	var length uint16
	if encoding&hcUDPLengthElided == 0 {
		length = uint16(f.read(16))
	}
	b = be.AppendUint16(b, length)
	return be.AppendUint16(b, uint16(f.read(16)))
}

// settlePAN takes the PAN identifier out of the IIDs of a whole packet if only that makes its checksum
// right. Section 6 lets a sender use zeros in its place, and nothing in the frame says which it did.
func (r restored) settlePAN(packet []byte) {
	ip := header.IPv6(packet)
	next, payload := ip.NextHeader(), packet[header.IPv6Len:]
	if next != header.ProtoUDP && next != header.ProtoICMPv6 && next != header.ProtoTCP {
		return
	}
	without := [32]byte(ip.Addresses())
	for i, hasPAN := range r.hasPAN {
		if hasPAN {
			clear(without[16*i+8:][:2])
		}
	}
	if header.Fold(header.Sum(header.PseudoSum(without[:], next, len(payload)), payload)) == math.MaxUint16 {
		copy(ip.Addresses(), without[:])
	}
}
