package iphc2507

import (
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// Section 13 puts the packet type into the packet, for a link that cannot carry it alongside.

// The Version field of a full header is 1TV0.
const (
	versionMask = 0xf0
	versionFull = 0x80
	versionTCP  = 0x40
	versionIPv6 = 0x20
)

// typeOctets lists the types that a first octet announces, by its value.
var typeOctets = [...]PacketType{CompressedTCP, CompressedTCPNoDelta, CompressedNonTCP, ContextState}

// AppendTyped appends a packet in the form of section 13, which says its own type. kind and
// packet are what [Compressor.Compress] returned and context is [Compressor.Last]; or they are
// ContextState and what [Decompressor.AppendFeedback] returned. A regular packet stays as it is, a
// full header gets another Version field, and the other types grow by one octet.
func AppendTyped(dst []byte, kind PacketType, context Info, packet []byte) []byte {
	if octet := slices.Index(typeOctets[:], kind); octet >= 0 {
		dst = append(dst, uint8(octet))
	}
	start := len(dst)
	dst = append(dst, packet...)
	if kind == FullHeader && len(packet) > 0 {
		version := versionFull | flagIf(context.TCP, versionTCP) | flagIf(header.IPVersion(packet) == 6, versionIPv6)
		dst[start] = version | packet[0]&^versionMask
	}
	return dst
}

// TypeOf returns the type of a packet in the form of section 13, or ErrMalformed. A ContextState packet
// goes to [Compressor.Feedback] without its first octet, and any other to [Decompressor.DecompressTyped].
func TypeOf(packet []byte) (PacketType, error) {
	switch version := header.IPVersion(packet); {
	case len(packet) == 0:
	case version == 4 || version == 6:
		return Regular, nil
	case packet[0]&(versionMask&^(versionTCP|versionIPv6)) == versionFull:
		return FullHeader, nil
	case int(packet[0]) < len(typeOctets):
		return typeOctets[packet[0]], nil
	}
	return Regular, ErrMalformed
}

// DecompressTyped is Decompress for a packet in the form of section 13.
func (d *Decompressor) DecompressTyped(dst, packet []byte, now time.Duration) ([]byte, error) {
	kind, err := TypeOf(packet)
	switch {
	case err != nil:
		return dst, d.unknownType()
	case kind == FullHeader:
		return d.typedFullHeader(dst, packet, now)
	case kind != Regular:
		packet = packet[1:]
	}
	return d.Decompress(dst, kind, packet, now)
}

func (d *Decompressor) typedFullHeader(dst, packet []byte, now time.Duration) ([]byte, error) {
	version := uint8(4)
	if packet[0]&versionIPv6 != 0 {
		version = 6
	}
	d.untyped = append(d.untyped[:0], packet...)
	d.untyped[0] = version<<4 | packet[0]&^versionMask
	// Ends that disagree on whether the chain reaches TCP would read the CID differently.
	d.chain.parse(d.untyped, d.config.MaxHeader)
	if (d.chain.tcp != 0) != (packet[0]&versionTCP != 0) {
		return dst, d.unknownType()
	}
	return d.Decompress(dst, FullHeader, d.untyped, now)
}

func (d *Decompressor) unknownType() error {
	d.last, d.data = noContext, dataField{}
	return d.malformed()
}
