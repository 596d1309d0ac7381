package lowpan

import (
	"slices"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// Decompressor restores IPv6 packets. It never changes, so goroutines may share one.
type Decompressor struct {
	contexts       [numContexts]context
	integrityCheck bool
	maxPacketLen   int
}

// NewDecompressor returns a Decompressor.
func NewDecompressor(config Config) (*Decompressor, error) {
	if err := config.resolve(); err != nil {
		return nil, err
	}
	return new(newDecompressor(&config)), nil
}

func newDecompressor(config *Config) Decompressor {
	d := Decompressor{integrityCheck: config.IntegrityCheck, maxPacketLen: config.MaxPacketLen}
	for id, prefix := range config.Contexts {
		if prefix.IsValid() {
			d.contexts[id] = newContext(id, prefix)
		}
	}
	return d
}

// Decompress appends the packet that frame stands for. frame starts at its first
// dispatch octet, and has no padding: lengths are inferred from its own.
// The addresses of a mesh header take the place of link.
func (d *Decompressor) Decompress(dst, frame []byte, link Link) (out []byte, err error) {
	if hasMeshHeaders(frame) {
		if frame, err = skipMeshHeaders(frame, &link); err != nil {
			return dst, err
		}
	}
	return d.decompress(dst, frame, &link)
}

// decompress is decompressAny with a shortcut for plain UDP, whose lengths are
// known without a second pass over the headers.
func (d *Decompressor) decompress(dst, frame []byte, link *Link) ([]byte, error) {
	const headersLen = header.IPv6Len + header.UDPLen
	udpAt, payloadAt := plainUDP(frame)
	udpLen := header.UDPLen + len(frame) - payloadAt
	if payloadAt == 0 || header.IPv6Len+udpLen > d.maxPacketLen {
		return d.decompressAny(dst, frame, link)
	}
	out := extend(dst, headersLen)
	headers := (*[headersLen]byte)(out[len(dst):])
	ip, udp := header.IPv6(headers[:]), header.UDP(headers[header.IPv6Len:])
	if _, _, err := d.restoreIPHC(ip, frame, link); err != nil {
		return dst, err
	}
	restoreUDP(udp, frame[udpAt:])
	ip.SetNextHeader(header.ProtoUDP)
	ip.SetPayloadLen(udpLen)
	udp.SetLength(udpLen)
	return append(out, frame[payloadAt:]...), nil
}

// plainUDP recognises LOWPAN_IPHC followed at once by a whole UDP header with its
// checksum. It returns where that and the payload start, or zeros.
func plainUDP(frame []byte) (udpAt, payloadAt int) {
	if len(frame) < iphcLen {
		return 0, 0
	}
	e := iphc(be.Uint16(frame))
	udpAt = e.len()
	if e&(dispatchIPHCMask<<8|nhCompressed) != dispatchIPHC<<8|nhCompressed || udpAt >= len(frame) || frame[udpAt]&^portsMask != nhcUDP {
		return 0, 0
	}
	if payloadAt = udpAt + udpNHCLen(frame[udpAt]); payloadAt > len(frame) {
		return 0, 0
	}
	return udpAt, payloadAt
}

func (d *Decompressor) decompressAny(dst, frame []byte, link *Link) ([]byte, error) {
	out, headers, err := d.expand(dst, frame, link)
	if err == nil {
		err = headers.complete(out[len(dst):])
	}
	if err != nil {
		return dst, err
	}
	return out, nil
}

// restored describes the headers that expand rebuilt, which still lack the
// fields that depend on the whole packet. Those are zero.
type restored struct {
	length         int // 0 after the uncompressed dispatch
	checksumElided bool

	// These two come only from LOWPAN_HC1.
	udpLengthCarried bool
	hasPAN           [2]bool // whether the IIDs of the source and the destination were given a PAN identifier
}

// expand appends the start of a packet: the headers that b holds, and the rest of b as it is.
func (d *Decompressor) expand(dst, b []byte, link *Link) (out []byte, headers restored, err error) {
	switch {
	case len(b) == 0:
		err = ErrMalformed
	case b[0]&dispatchIPHCMask == dispatchIPHC:
		var n int
		out, n, headers.checksumElided, err = d.restoreHeaders(dst, b, link)
		headers.length, b = len(out)-len(dst), b[n:]
	case b[0] == dispatchHC1:
		var n int
		out, n, headers, err = restoreHC1(dst, b, link)
		b = b[n:]
	case b[0] == dispatchIPv6:
		out, b = dst, b[1:]
	default:
		err = ErrUnsupported
	}
	switch {
	case err != nil:
		return dst, headers, err
	case headers.checksumElided && !d.integrityCheck:
		return dst, headers, ErrNoIntegrityCheck
	case headers.length+len(b) > d.maxPacketLen:
		return dst, headers, ErrTooLong
	}
	return append(out, b...), headers, nil
}

// restoreHeaders appends the headers of a LOWPAN_IPHC and the LOWPAN_NHC chain
// after it, and returns how much of b they used.
func (d *Decompressor) restoreHeaders(dst, b []byte, link *Link) (out []byte, used int, elided bool, err error) {
	ip := len(dst) // where the innermost IPv6 header starts
	out = extend(dst, header.IPv6Len)
	used, nhc, err := d.restoreIPHC(out[ip:], b, link)

	for nextHeader := ip + header.IPv6NextHeader; nhc && err == nil; {
		if used == len(b) {
			return dst, 0, false, ErrMalformed
		}
		at, n := len(out), 0
		switch id, eid := b[used], int(b[used]&^nhcExtensionMask>>eidShift); {
		case id&nhcUDPMask == nhcUDP:
			out[nextHeader] = header.ProtoUDP
			if n = udpNHCLen(id); used+n > len(b) {
				return dst, 0, false, ErrMalformed
			}
			out = extend(out, header.UDPLen)
			restoreUDP(out[at:], b[used:])
			return out, used + n, id&checksumElided != 0, nil
		case at-len(dst) >= d.maxPacketLen:
			err = ErrTooLong
		case id&^nhcMore == nhcIPv6: // the NH bit is unused
			out[nextHeader] = header.ProtoIPv6
			outer := encapsulating(out[ip:])
			out, used = extend(out, header.IPv6Len), used+1
			n, nhc, err = d.restoreIPHC(out[at:], b[used:], &outer)
			ip, nextHeader = at, at+header.IPv6NextHeader
		case id&nhcExtensionMask != nhcExtension:
			err = ErrUnsupported
		case eid >= len(extensions):
			err = ErrMalformed
		default:
			out[nextHeader] = extensions[eid]
			out, n, nhc, err = restoreExtension(out, extensions[eid], b[used:])
			nextHeader = at
		}
		used += n
	}
	return out, used, false, err
}

// extend lengthens b by n octets, which hold anything.
func extend(b []byte, n int) []byte { return slices.Grow(b, n)[:len(b)+n] }

// complete infers the length fields and an elided checksum, once the packet is whole.
func (r restored) complete(packet []byte) error {
	err := r.infer(packet)
	if err == nil && r.hasPAN != [2]bool{} {
		r.settlePAN(packet)
	}
	return err
}

func (r restored) infer(packet []byte) error {
	if r.length == 0 && !header.IPv6(packet).Valid() {
		return ErrMalformed
	}
	for protocol, at := uint8(header.ProtoIPv6), 0; at < r.length; {
		h := packet[at:]
		switch protocol {
		case header.ProtoIPv6:
			header.IPv6(h).SetPayloadLen(len(h) - header.IPv6Len)
		case header.ProtoUDP:
			if !r.udpLengthCarried {
				header.UDP(h).SetLength(len(h))
			}
			if r.checksumElided {
				checksum, ok := udpChecksum(packet, at)
				if !ok {
					return ErrUnsupported
				}
				header.UDP(h).SetChecksum(checksum)
			}
			return nil
		}
		next, n := step(protocol, h)
		protocol, at = next, at+n
	}
	return nil
}
