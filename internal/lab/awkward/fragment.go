package awkward

import (
	"encoding/binary"
	"slices"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// Fragment splits the outermost IP packet of an untagged frame into fragments
// with the given identification. Each but the last holds size bytes, which must be a multiple of 8.
func Fragment(frame []byte, id uint16, size int) (fragments [][]byte) {
	packet := header.Ethernet(frame).Payload()
	headerLen := header.IPv6Len
	if header.IPVersion(packet) == 4 {
		headerLen = header.IPv4(packet).HeaderLen()
	}
	payload := packet[headerLen:]
	for offset := 0; offset < len(payload); offset += size {
		piece := payload[offset:min(offset+size, len(payload))]
		more := offset+size < len(payload)
		fragment := slices.Clone(frame[:header.EthernetLen+headerLen])
		if header.IPVersion(packet) == 4 {
			fragment = appendFragment4(fragment, piece, id, offset, more)
		} else {
			fragment = appendFragment6(fragment, piece, id, offset, more)
		}
		fragments = append(fragments, fragment)
	}
	return fragments
}

func appendFragment4(headers, piece []byte, id uint16, offset int, more bool) []byte {
	flags := uint16(offset / 8)
	if more {
		flags |= header.IPv4MoreFragments
	}
	ip := header.IPv4(headers[header.EthernetLen:])
	ip.SetID(id)
	ip.SetFlags(flags)
	ip.SetTotalLen(len(ip) + len(piece))
	ip.SetChecksum(ip.ComputeChecksum())
	return append(headers, piece...)
}

func appendFragment6(headers, piece []byte, id uint16, offset int, more bool) []byte {
	if more {
		offset |= 1
	}
	ip := header.IPv6(headers[header.EthernetLen:])
	protocol := ip.NextHeader()
	ip.SetNextHeader(header.ProtoFragment)
	ip.SetPayloadLen(header.FragmentLen + len(piece))
	frame := binary.BigEndian.AppendUint16(append(headers, protocol, 0), uint16(offset))
	frame = binary.BigEndian.AppendUint32(frame, uint32(id))
	return append(frame, piece...)
}
