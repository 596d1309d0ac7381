package offload

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// The SCTP common header (RFC 9260, section 3.1).
const (
	sctpChecksum = 8
	sctpLen      = 12
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Finisher finishes checksums. The zero value is ready for use.
type Finisher struct{ layout dissect.Layout }

// Finish completes, in place, the one checksum of a frame that was left to the NIC, if there is one.
func (f *Finisher) Finish(frame []byte) {
	l := &f.layout
	l.Parse(frame)
	if !l.IsIP {
		return
	}
	// A sender that leaves the inner checksum has computed the tunnel's as if the inner one were finished.
	finished := finishPacket(frame[l.Inner.Start:])
	if outer := l.Outer(); !finished && outer != &l.Inner {
		finishPacket(frame[outer.Start:])
	}
}

// finishPacket reports whether it found a checksum to finish. It goes through IP in IP, which the dissector does not enter.
func finishPacket(packet []byte) bool {
	for {
		addresses, protocol, payload := split(packet)
		switch protocol {
		case header.ProtoIPv4, header.ProtoIPv6:
			packet = payload
		case header.ProtoUDP:
			return len(payload) >= header.UDPLen && finishSum(addresses, protocol, payload, header.UDPChecksum)
		case header.ProtoTCP:
			return len(payload) >= header.TCPLen && finishSum(addresses, protocol, payload, header.TCPChecksum)
		case header.ProtoSCTP:
			return len(payload) >= sctpLen && finishCRC(payload)
		default:
			return false
		}
	}
}

// split returns ProtoNoNext for what is not a whole IP packet. A sender finishes a checksum before it fragments.
func split(packet []byte) (addresses []byte, protocol uint8, payload []byte) {
	if v4 := header.IPv4(packet); v4.Valid() && !v4.IsFragment() {
		return v4.Addresses(), v4.Protocol(), v4.Payload()
	}
	v6 := header.IPv6(packet)
	if !v6.Valid() {
		return nil, header.ProtoNoNext, nil
	}
	protocol, payload = v6.NextHeader(), v6.Payload()
	for (protocol == header.ProtoHopByHop || protocol == header.ProtoDestination) && header.Extension(payload).Valid() {
		extension := header.Extension(payload)
		protocol, payload = extension.NextHeader(), payload[extension.Len():]
	}
	return v6.Addresses(), protocol, payload
}

// finishSum does as a NIC does: it sums the segment with the field as it stands. A right
// checksum that happens to equal the sum of the pseudo-header comes out as it went in.
func finishSum(addresses []byte, protocol uint8, segment []byte, offset int) bool {
	field := binary.BigEndian.Uint16(segment[offset:])
	if field != header.Fold(header.PseudoSum(addresses, protocol, len(segment))) {
		return false
	}
	checksum := ^header.Fold(header.Sum(0, segment))
	if checksum == 0 {
		// To UDP, zero would mean no checksum (RFC 768). Linux writes TCP's the same way.
		checksum = 0xffff
	}
	binary.BigEndian.PutUint16(segment[offset:], checksum)
	return checksum != field
}

func finishCRC(packet []byte) bool {
	if binary.LittleEndian.Uint32(packet[sctpChecksum:]) != 0 {
		return false
	}
	binary.LittleEndian.PutUint32(packet[sctpChecksum:], crc32.Checksum(packet, castagnoli))
	return true
}
