package wpan

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/hcappliance/hcappliance/internal/offline/capture"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// The reasons for which a record gives no frame.
var (
	ErrNoFrame  = errors.New("holds no IEEE 802.15.4 frame")
	ErrBadFCS   = errors.New("IEEE 802.15.4 frame has a wrong FCS")
	ErrCutShort = errors.New("cut short by the snap length")
)

var le = binary.LittleEndian

// Frame returns the frame in a record, and its trailer if the record says what that is.
func Frame(record capture.Record) (frame []byte, trailer Trailer, err error) {
	frame = record.Data
	switch record.Link {
	case capture.IEEE802154TAP:
		frame, trailer = cutTAP(frame)
	case capture.IEEE802154PHY:
		const phyLen = 6 // preamble, start delimiter, length
		frame = frame[min(phyLen, len(frame)):]
	case capture.Ethernet:
		frame, trailer = cutZEP(frame)
	}
	fcsLen := trailer.length()
	if trailer == Unknown && record.Link != capture.IEEE802154NoFCS {
		fcsLen = header.IEEE802154FCSLen
	}
	missing := record.Length - len(record.Data)
	switch {
	case missing > fcsLen:
		return nil, Unknown, ErrCutShort
	case frame == nil:
		return nil, Unknown, ErrNoFrame
	case missing > 0: // Many sniffers count the FCS in the length, but do not record it.
		return frame[:max(len(frame)+missing-fcsLen, 0)], None, nil
	}
	return frame, trailer, nil
}

// cutTAP reads a version, a reserved byte, the header's length, and fields that are padded to four bytes.
func cutTAP(b []byte) ([]byte, Trailer) {
	const fixedLen, fieldHeaderLen, fcsTypeField = 4, 4, 0
	if len(b) < fixedLen || b[0] != 0 {
		return nil, Unknown
	}
	end := int(le.Uint16(b[2:]))
	if end < fixedLen || end > len(b) {
		return nil, Unknown
	}
	fcsTypes := [...]Trailer{None, CRC16, CRC32}
	for at := fixedLen; at+fieldHeaderLen < end; {
		kind, length, value := le.Uint16(b[at:]), int(le.Uint16(b[at+2:])), int(b[at+fieldHeaderLen])
		if kind == fcsTypeField && length == 1 && value < len(fcsTypes) {
			return b[end:], fcsTypes[value]
		}
		at += fieldHeaderLen + (length+3)&^3
	}
	return b[end:], Unknown
}

// cutZEP reads a data packet of the ZigBee Encapsulation Protocol, in which sniffers send frames over UDP.
func cutZEP(ethernet []byte) ([]byte, Trailer) {
	var layout dissect.Layout
	layout.Parse(ethernet)
	if !layout.IsIP || layout.Inner.Protocol != header.ProtoUDP || layout.Inner.Fragment {
		return nil, Unknown
	}
	packet := layout.Packet.Of(ethernet)
	var datagram []byte
	if header.IPVersion(packet) == 6 {
		datagram = header.IPv6(packet).Payload()
	} else {
		datagram = header.IPv4(packet).Payload()
	}
	b := datagram[min(header.UDPLen, len(datagram)):]
	var headerLen, modeAt int
	switch {
	case bytes.HasPrefix(b, []byte("EX\x01")):
		headerLen, modeAt = 16, 6
	case bytes.HasPrefix(b, []byte("EX\x02\x01")):
		headerLen, modeAt = 32, 7
	}
	if headerLen == 0 || len(b) < headerLen {
		return nil, Unknown
	}
	const lengthMask = 0x7f
	frame := b[headerLen:]
	length := int(b[headerLen-1] & lengthMask)
	switch {
	case length > len(frame):
		return nil, Unknown
	case b[modeAt] == 0:
		return frame[:length], CC24xx
	}
	return frame[:length], CRC16
}
