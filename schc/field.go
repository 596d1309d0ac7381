package schc

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/bits"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// FieldID names a header field (section 10).
type FieldID uint8

// The fields. A rule has either IPv6TrafficClass or both of its parts.
const (
	IPv6Version FieldID = iota
	IPv6TrafficClass
	IPv6DS
	IPv6ECN
	IPv6FlowLabel
	IPv6PayloadLength
	IPv6NextHeader
	IPv6HopLimit
	IPv6DevPrefix
	IPv6DevIID
	IPv6AppPrefix
	IPv6AppIID
	UDPDevPort
	UDPAppPort
	UDPLength
	UDPChecksum

	// The fixed header of CoAP (RFC 8824 section 4). A rule has either CoAPCode or both of its parts.
	CoAPVersion
	CoAPType
	CoAPTokenLength
	CoAPCode
	CoAPCodeClass
	CoAPCodeDetail
	CoAPMessageID

	// The fields of CoAP that are strings of bytes, in the order of a message (RFC 8824 sections 4.5 to 6).
	CoAPToken
	CoAPIfMatch
	CoAPURIHost
	CoAPETag
	CoAPIfNoneMatch
	CoAPObserve
	CoAPURIPort
	CoAPLocationPath
	OSCOREFlags
	OSCOREPIV
	OSCOREKIDContext
	OSCOREKID
	CoAPURIPath
	CoAPContentFormat
	CoAPMaxAge
	CoAPURIQuery
	CoAPAccept
	CoAPLocationQuery
	CoAPBlock2
	CoAPBlock1
	CoAPSize2
	CoAPProxyURI
	CoAPProxyScheme
	CoAPSize1
	CoAPNoResponse
)

// Operator is a Matching Operator (section 7.3).
type Operator uint8

// The Matching Operators.
const (
	Equal Operator = iota
	Ignore
	MSB
	MatchMapping
)

// Action is a Compression/Decompression Action (section 7.4).
type Action uint8

// The actions.
const (
	NotSent Action = iota
	ValueSent
	MappingSent
	LSB
	Compute
	DevIID
	AppIID
)

func (id FieldID) String() string { return fieldNames.prefix + fieldNames.plain(id) }
func (o Operator) String() string { return operatorNames.plain(o) }
func (a Action) String() string   { return actionNames.plain(a) }

// Variable is the FL of a field whose residue follows its size in bytes (section 7.4.2).
const Variable = -1

// TokenLength is the FL of a CoAP token, whose length another field gives (RFC 8824 section 4.5).
const TokenLength = -2

// Field is a Field Descriptor (section 7.1).
type Field struct {
	FID FieldID
	FL  int // in bits, Variable or TokenLength; 0 stands for the field's own length
	FP  int // counts the CoAP options of one kind from 1; 0 takes the first position that is free
	DI  Direction
	TV  []uint64 // a list for MatchMapping; for MSB, a value of the field's full width
	MO  Operator
	MSB int // the x of MSB(x)
	CDA Action
	// TVBytes takes the place of TV for CoAPToken and the fields after it. For MSB it holds the start
	// of the field. A Uri-Path or Location-Path that begins with a slash stands for several elements.
	TVBytes [][]byte
}

const udpHeadersLen = header.IPv6Len + header.UDPLen

// words holds the IPv6 and UDP headers, and the fixed header of CoAP. No field crosses from one word to the next.
type words [coapWord + 1]uint64

const coapWord = udpHeadersLen / 8

// layout gives each field's width, and its offset in a packet going up, in bits.
var layout = [...]struct{ offset, width int }{
	IPv6Version:       {0, 4},
	IPv6TrafficClass:  {4, 8},
	IPv6DS:            {4, 6},
	IPv6ECN:           {10, 2},
	IPv6FlowLabel:     {12, 20},
	IPv6PayloadLength: {8 * header.IPv6PayloadLen, 16},
	IPv6NextHeader:    {8 * header.IPv6NextHeader, 8},
	IPv6HopLimit:      {8 * header.IPv6HopLimit, 8},
	IPv6DevPrefix:     {8 * header.IPv6Source, 64},
	IPv6DevIID:        {8*header.IPv6Source + 64, 64},
	IPv6AppPrefix:     {8 * header.IPv6Destination, 64},
	IPv6AppIID:        {8*header.IPv6Destination + 64, 64},
	UDPDevPort:        {8 * header.IPv6Len, 16},
	UDPAppPort:        {8 * (header.IPv6Len + header.UDPDestinationPort), 16},
	UDPLength:         {8 * (header.IPv6Len + header.UDPLength), 16},
	UDPChecksum:       {8 * (header.IPv6Len + header.UDPChecksum), 16},
	CoAPVersion:       {8 * udpHeadersLen, 2},
	CoAPType:          {8*udpHeadersLen + 2, 2},
	CoAPTokenLength:   {8*udpHeadersLen + 4, 4},
	CoAPCode:          {8*udpHeadersLen + 8, 8},
	CoAPCodeClass:     {8*udpHeadersLen + 8, 3},
	CoAPCodeDetail:    {8*udpHeadersLen + 11, 5},
	CoAPMessageID:     {8*udpHeadersLen + 16, 16},
}

func (id FieldID) width() int  { return layout[id].width }
func (id FieldID) isUDP() bool { return id >= UDPDevPort && id <= UDPChecksum }

// opposite swaps the roles of Dev and App.
func (id FieldID) opposite() FieldID {
	switch id {
	case IPv6DevPrefix, IPv6DevIID:
		return id + (IPv6AppPrefix - IPv6DevPrefix)
	case IPv6AppPrefix, IPv6AppIID:
		return id - (IPv6AppPrefix - IPv6DevPrefix)
	case UDPDevPort:
		return UDPAppPort
	case UDPAppPort:
		return UDPDevPort
	}
	return id
}

// label names a field as both kinds of rule file do.
func (id FieldID) label() string {
	if fieldNames.has(id) && fieldNames.list[id].openschc != "" {
		return fmt.Sprintf("%v (%s)", id, fieldNames.list[id].usual())
	}
	return id.String()
}

// place is where a field lies in words.
type place struct{ word, shift uint8 }

// place locates a field: the Dev is the source going up, and the destination going down.
func (id FieldID) place(d Direction) place {
	if d == Down {
		id = id.opposite()
	}
	l := layout[id]
	return place{uint8(l.offset / 64), uint8(64 - l.offset%64 - l.width)}
}

// get returns a field in its low bits, and above them the fields before it.
func (w *words) get(p place) uint64   { return w[p.word] >> (p.shift & 63) }
func (w *words) or(p place, v uint64) { w[p.word] |= v << (p.shift & 63) }

// parseHeaders is the protocol parser of section 7.1. It loads the headers that
// rules describe, and returns their length: 0 unless packet is exactly one IPv6
// packet, and without UDP unless the two lengths agree (section 10.10).
func parseHeaders(w *words, packet []byte) int {
	ip := header.IPv6(packet)
	if !ip.Valid() || header.IPv6Len+ip.PayloadLen() != len(packet) {
		return 0
	}
	for i := range header.IPv6Len / 8 {
		w[i] = be.Uint64(packet[8*i:])
	}
	udp := header.UDP(packet[header.IPv6Len:])
	if ip.NextHeader() != header.ProtoUDP || len(udp) < header.UDPLen || udp.Length() != len(udp) {
		return header.IPv6Len
	}
	w[header.IPv6Len/8] = be.Uint64(udp)
	return udpHeadersLen
}

// udpChecksum returns the checksum that belongs in w, whatever w holds. It sums
// the headers where they already are, rather than from the packet again.
func (w *words) udpChecksum(payload []byte) uint16 {
	sum, carry := bits.Add64(w[1], w[2], 0)
	sum, carry = bits.Add64(sum, w[3], carry)
	sum, carry = bits.Add64(sum, w[4], carry)
	sum, carry = bits.Add64(sum, w[5]>>16, carry)
	sum = sum>>32 + sum&math.MaxUint32 + carry + header.ProtoUDP + header.UDPLen + uint64(len(payload))
	if checksum := ^header.Fold(header.Sum(sum, payload)); checksum != 0 {
		return checksum
	}
	return math.MaxUint16 // RFC 768
}

func (w *words) checksumHolds(packet []byte) bool {
	return header.UDP(packet[header.IPv6Len:]).Checksum() == w.udpChecksum(packet[udpHeadersLen:])
}

func (f *Field) applies(d Direction) bool { return f.DI == Bidirectional || f.DI == d }

// sentBits is the length of the field's residue, without any size before it.
func (f *Field) sentBits() int {
	switch f.CDA {
	case ValueSent:
		return f.FID.width()
	case LSB:
		return f.FID.width() - f.MSB
	case MappingSent:
		return f.indexBits()
	}
	return 0
}

// sized reports whether a size precedes the field's residue.
func (f *Field) sized() bool { return f.FL == Variable && (f.CDA == ValueSent || f.CDA == LSB) }

// normalized returns f checked, with its defaults filled in and without the parts
// that have no effect. It may change the target values in place.
func (f Field) normalized() (Field, error) {
	if !fieldNames.has(f.FID) || !directionNames.has(f.DI) || !operatorNames.has(f.MO) || !actionNames.has(f.CDA) {
		return f, errors.New("the FID, DI, MO or CDA is not one of this package's constants")
	}
	if f.FID.isBytes() {
		return f.normalizedBytes()
	}
	f.FL = cmp.Or(f.FL, f.FID.width())
	if err := cmp.Or(f.checkShape(), f.checkAction(), f.checkTargetCount(len(f.TV)), f.checkTarget()); err != nil {
		return f, err
	}
	f.FP, f.TVBytes = 1, nil
	if !f.sized() {
		f.FL = f.FID.width()
	}
	switch {
	case f.MO == Ignore && (f.CDA == ValueSent || f.CDA == Compute):
		f.TV = nil
	case f.MO == MSB && (f.CDA == LSB || f.CDA == ValueSent):
		f.TV[0] &^= ones(f.FID.width() - f.MSB)
	}
	return f, nil
}

func (f *Field) checkShape() error {
	width := f.FID.width()
	switch {
	case len(f.TVBytes) != 0:
		return errors.New("the target values of this field belong in TV")
	case f.FL == TokenLength:
		return errors.New("only the token can have the length tkl")
	case f.FL != width && f.FL != Variable:
		return fmt.Errorf("the field length is %d bits, not %d", width, f.FL)
	case f.FL == Variable && (width%8 != 0 || f.MSB%8 != 0):
		return errors.New("a variable length counts bytes, so the field and any MSB length must be whole bytes")
	case f.FP != 0 && f.FP != 1:
		return fmt.Errorf("the field occurs once, so its position must be 1 or 0, not %d", f.FP)
	case f.MO != MSB && f.MSB != 0:
		return fmt.Errorf("the matching operator %v takes no argument", f.MO)
	}
	return inRange("the MSB length", f.MSB, 0, width)
}

func (f *Field) checkAction() error {
	switch {
	case f.CDA == LSB && f.MO != MSB:
		return fmt.Errorf("the action LSB needs the matching operator MSB, not %v", f.MO)
	case f.CDA == MappingSent && f.MO != MatchMapping:
		return fmt.Errorf("the action mapping-sent needs the matching operator match-mapping, not %v", f.MO)
	case f.CDA == Compute && f.FID != IPv6PayloadLength && f.FID != UDPLength && f.FID != UDPChecksum:
		return errors.New("only the two lengths and the UDP checksum can be computed")
	case f.CDA == DevIID && f.FID != IPv6DevIID, f.CDA == AppIID && f.FID != IPv6AppIID:
		return fmt.Errorf("the action %v is only for the field of that name", f.CDA)
	}
	return nil
}

func (f *Field) checkTargetCount(n int) error {
	switch {
	case n == 0 && (f.MO != Ignore || f.CDA == NotSent):
		return fmt.Errorf("%v with %v needs a target value", f.MO, f.CDA)
	case n > 1 && (f.MO != MatchMapping || f.CDA == NotSent):
		return fmt.Errorf("%v with %v takes one target value, not %d", f.MO, f.CDA, n)
	case n > maxItems:
		return fmt.Errorf("a mapping has at most %d values, not %d", maxItems, n)
	}
	return nil
}

func (f *Field) checkTarget() error {
	for _, v := range f.TV {
		if v > ones(f.FID.width()) {
			return fmt.Errorf("the target value %d does not fit in %d bits", v, f.FID.width())
		}
	}
	return nil
}
