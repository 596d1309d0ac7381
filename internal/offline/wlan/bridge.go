package wlan

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// The reasons for which a frame has no Ethernet form.
var (
	ErrNoData    = errors.New("not an IEEE 802.11 data frame")
	ErrEncrypted = errors.New("an encrypted IEEE 802.11 frame")
	ErrDamaged   = errors.New("a damaged IEEE 802.11 frame")
	ErrFragment  = errors.New("a fragment of an IEEE 802.11 frame")
)

// The MAC header of a data frame.
const (
	macLen       = len(header.MAC{})
	address1At   = 4
	address2At   = 10
	address3At   = 16
	sequenceAt   = 22
	address4At   = 24
	baseLen      = 24
	qosLen       = 2
	htControlLen = 4

	// The first byte of the frame control field.
	versionAndType = 0x0f
	typeData       = 0x08
	subtypeNoData  = 0x40
	subtypeQoS     = 0x80

	// Its second byte.
	toDS          = 0x01
	fromDS        = 0x02
	moreFragments = 0x04
	retry         = 0x08
	protected     = 0x40
	hasHTControl  = 0x80

	fragmentNumber = 0x000f

	qosTID       = 0x000f
	qosAggregate = 0x0080
	qosMesh      = 0x0100
)

const (
	subframeHeaderLen = 14 // destination, source, length
	llcLen            = 3
	snapLen           = 8
	maxLLCLen         = 1500

	// maxStreams bounds the sequence numbers that are remembered.
	maxStreams = 1 << 12
)

// A stream is the frames that share a sequence counter.
type stream struct {
	addresses [2 * macLen]byte // the receiver and the transmitter
	tid       uint8
}

// window has a bit for each of the latest sequence numbers that has been seen.
// A block acknowledgement lets a sender retry a frame after later ones.
type window struct {
	newest uint16
	seen   uint64
}

// Bridge converts one IEEE 802.11 frame at a time. Its zero value is ready to use.
type Bridge struct {
	// Repeated says that the loaded frame is the radio's retry of one that was loaded before.
	Repeated bool

	destination, source header.MAC
	body                []byte // what Next has yet to return
	missing             int
	aggregate, mesh     bool
	windows             map[stream]window
}

// Load takes a frame whose last missing bytes were not captured. The frame must
// stay unchanged until Next has returned all that it holds.
func (b *Bridge) Load(frame []byte, missing int, radio Radio) error {
	b.body = nil
	if radio.Damaged {
		return ErrDamaged
	}
	if len(frame) < baseLen || frame[0]&versionAndType != typeData || frame[0]&subtypeNoData != 0 {
		return ErrNoData
	}
	headerLen, qos := measure(frame)
	bodyAt := headerLen
	if radio.Padded {
		bodyAt = roundUp(headerLen, 4)
	}
	if bodyAt+llcLen > len(frame) {
		return ErrNoData
	}
	body := frame[bodyAt:]
	if radio.HasFCS || missing == 0 && endsWithFCS(frame[:headerLen], body) {
		captured := max(header.FCSLen-missing, 0)
		body = body[:max(len(body)-captured, 0)]
		missing = max(missing-header.FCSLen, 0)
	}
	b.aggregate = qos&qosAggregate != 0
	b.mesh = qos&qosMesh != 0 && frame[1]&fromDS != 0
	switch {
	case frame[1]&protected != 0 && !b.isClear(body):
		return ErrEncrypted
	case frame[1]&moreFragments != 0 || le.Uint16(frame[sequenceAt:])&fragmentNumber != 0:
		return ErrFragment
	}
	b.destination, b.source = endpoints(frame)
	b.Repeated = b.markSeen(frame, qos) && frame[1]&retry != 0
	b.body, b.missing = body, missing
	return nil
}

// measure returns the length of a data frame's MAC header, and its QoS control field or 0.
func measure(frame []byte) (length int, qos uint16) {
	length = baseLen
	if frame[1]&(toDS|fromDS) == toDS|fromDS {
		length += macLen
	}
	if frame[0]&subtypeQoS == 0 {
		return length, 0
	}
	if length+qosLen <= len(frame) {
		qos = le.Uint16(frame[length:])
	}
	length += qosLen
	if frame[1]&hasHTControl != 0 {
		length += htControlLen
	}
	return length, qos
}

// endsWithFCS finds an FCS that no radio header declares. It does not cover the padding between header and body.
func endsWithFCS(macHeader, body []byte) bool {
	end := len(body) - header.FCSLen
	return end >= 0 && crc32.Update(crc32.ChecksumIEEE(macHeader), crc32.IEEETable, body[:end]) == le.Uint32(body[end:])
}

// isClear recognises a frame that the driver decrypted but left marked as protected.
func (b *Bridge) isClear(body []byte) bool {
	if b.aggregate {
		body = body[min(subframeHeaderLen, len(body)):]
	}
	return hasEtherType(body)
}

// hasEtherType reports whether an LLC header is that of RFC 1042 or IEEE 802.1H.
func hasEtherType(msdu []byte) bool {
	const bridgeTunnel = 0xf8
	return len(msdu) >= snapLen && bytes.HasPrefix(msdu, []byte("\xaa\xaa\x03\x00\x00")) && (msdu[5] == 0 || msdu[5] == bridgeTunnel)
}

func endpoints(frame []byte) (destination, source header.MAC) {
	destinationAt, sourceAt := address1At, address2At
	switch frame[1] & (toDS | fromDS) {
	case toDS:
		destinationAt = address3At
	case fromDS:
		sourceAt = address3At
	case toDS | fromDS:
		destinationAt, sourceAt = address3At, address4At
	}
	return header.MAC(frame[destinationAt:]), header.MAC(frame[sourceAt:])
}

// markSeen notes a frame's sequence number, and reports whether it was noted before.
func (b *Bridge) markSeen(frame []byte, qos uint16) bool {
	const numbers, width = 1 << 12, 64
	if b.windows == nil || len(b.windows) >= maxStreams {
		b.windows = map[stream]window{}
	}
	key := stream{[2 * macLen]byte(frame[address1At:]), uint8(qos & qosTID)}
	number := le.Uint16(frame[sequenceAt:]) >> 4
	w := b.windows[key]
	age := (w.newest - number) % numbers
	if age >= width {
		w.seen <<= numbers - age
		w.newest, age = number, 0
	}
	seen := w.seen&(1<<age) != 0
	w.seen |= 1 << age
	b.windows[key] = w
	return seen
}

// Next appends the next Ethernet frame of the loaded frame, and says how many
// of its bytes were not captured. An aggregate (A-MSDU) holds several.
func (b *Bridge) Next(dst []byte) (frame []byte, missing int, ok bool) {
	msdu, missing := b.nextMSDU()
	if b.mesh {
		msdu = b.cutMeshControl(msdu)
	}
	switch {
	case hasEtherType(msdu):
		dst = header.AppendEthernet(dst, b.destination, b.source, binary.BigEndian.Uint16(msdu[snapLen-2:]))
		return append(dst, msdu[snapLen:]...), missing, true
	case len(msdu) >= llcLen && len(msdu)+missing <= maxLLCLen:
		dst = header.AppendEthernet(dst, b.destination, b.source, uint16(len(msdu)+missing))
		return append(dst, msdu...), missing, true
	}
	b.body = nil
	return dst, 0, false
}

func (b *Bridge) nextMSDU() (msdu []byte, missing int) {
	body := b.body
	b.body = nil
	if !b.aggregate {
		return body, b.missing
	}
	if len(body) < subframeHeaderLen {
		return nil, 0
	}
	b.destination, b.source = header.MAC(body), header.MAC(body[macLen:])
	end := subframeHeaderLen + int(binary.BigEndian.Uint16(body[2*macLen:]))
	if end > len(body)+b.missing {
		return nil, 0
	}
	b.body = body[min(roundUp(end, 4), len(body)):]
	return body[subframeHeaderLen:min(end, len(body))], max(end-len(body), 0)
}

// cutMeshControl removes the mesh control field of IEEE 802.11s, which may name stations outside the mesh.
// Outside a mesh its bit in the QoS field means something else, so a body that does not fit stays whole.
func (b *Bridge) cutMeshControl(msdu []byte) []byte {
	const fixedLen, mostAddresses = 6, 2
	if len(msdu) == 0 || msdu[0] > mostAddresses {
		return msdu
	}
	addresses := int(msdu[0])
	end := fixedLen + addresses*macLen
	if end > len(msdu) {
		return msdu
	}
	if addresses > 0 {
		b.source = header.MAC(msdu[end-macLen:])
	}
	if addresses > 1 {
		b.destination = header.MAC(msdu[fixedLen:])
	}
	return msdu[end:]
}
