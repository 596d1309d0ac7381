package rfc3095

import (
	"bytes"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// An item is a CSRC identifier or an extension header. The methods are for
// extension headers, whose first octet is their own type in place of the next
// header's (section 5.8.4.1). GRE is rearranged to have such an octet (section 5.8.4.4).
type item []byte

// Bits of the second octet of a GRE item.
const (
	greChecksum = header.GREChecksumPresent >> 8
	greKey      = header.GREKeyPresent >> 8
	greSequence = header.GRESequencePresent >> 8

	greItemLen = 2
)

// itemLen returns the length of the item that starts with these two octets, or 0 if there is none such.
func itemLen(protocol, second byte) int {
	start := []byte{protocol, second}
	switch protocol {
	case header.ProtoGRE:
		return greItemLen + int(flag[uint8](second&greChecksum != 0, 2)+
			flag[uint8](second&greKey != 0, 4)+flag[uint8](second&greSequence != 0, 4))
	case header.ProtoAH:
		if n := header.AH(start).Len(); n >= header.AHLen {
			return n
		}
	case header.ProtoESP:
		return espItemLen + 1
	case header.ProtoMinimalEncap:
		return header.MinimalEncap(start).Len()
	case header.ProtoHopByHop, header.ProtoRouting, header.ProtoFragment, header.ProtoDestination, header.ProtoMobility:
		return header.Extension(start).Len()
	}
	return 0
}

func (it item) protocol() uint8 { return it[0] }

func (it item) greHas(bit byte) bool { return it.protocol() == header.ProtoGRE && it[1]&bit != 0 }

// sequence returns the four octets of the AH, ESP or GRE sequence number, or nil.
func (it item) sequence() []byte {
	switch {
	case it.protocol() == header.ProtoAH:
		return it[header.AHLen-4 : header.AHLen]
	case it.protocol() == header.ProtoESP:
		return it[espItemLen-4 : espItemLen]
	case it.greHas(greSequence):
		return it[len(it)-4:]
	}
	return nil
}

// irregular returns the AH data or GRE checksum, which every packet carries.
func (it item) irregular() []byte {
	switch {
	case it.protocol() == header.ProtoAH:
		return header.AH(it).ICV()
	case it.greHas(greChecksum):
		return it[greItemLen:][:2]
	}
	return nil
}

// same reports whether two items are equal but for sequence and irregular.
func (it item) same(o item) bool {
	if len(it) != len(o) || it[0] != o[0] || it[1] != o[1] {
		return false
	}
	if it.protocol() == header.ProtoESP {
		return header.ESP(it[1:]).SPI() == header.ESP(o[1:]).SPI() && it[espCounts] == o[espCounts]
	}
	from, to := 0, len(it)-len(it.sequence())
	if it.protocol() == header.ProtoAH {
		to -= len(it.irregular())
	} else {
		from = greItemLen + len(it.irregular())
	}
	return bytes.Equal(it[from:to], o[from:to])
}

// sent returns what a compressed list carries of the item.
func (it item) sent() []byte {
	if it.protocol() == header.ProtoESP {
		return it[:espItemLen]
	}
	return it
}

// headerLen returns the length of the header that the item stands for.
func (it item) headerLen() int {
	switch it.protocol() {
	case header.ProtoGRE:
		return len(it) - greItemLen + header.GRELen + len(it.irregular())
	case header.ProtoESP:
		return header.ESPLen
	}
	return len(it)
}

// appendHeader appends the header that the item stands for, when protocol next follows it.
func (it item) appendHeader(dst []byte, next uint8) []byte {
	if it.protocol() == header.ProtoESP {
		return append(dst, it[1:espItemLen]...)
	}
	if it.protocol() != header.ProtoGRE {
		return append(append(dst, next), it[1:]...)
	}
	etherType := uint16(header.EtherTypeIPv4)
	if next == header.ProtoIPv6 {
		etherType = header.EtherTypeIPv6
	}
	dst = be.AppendUint16(append(dst, it[1], 0), etherType)
	checksum := it.irregular()
	if checksum != nil {
		dst = append(append(dst, checksum...), 0, 0)
	}
	return append(dst, it[greItemLen+len(checksum):]...)
}

// addExtension adds the extension header that starts b, if it is whole and
// fits. It returns the header's length, or 0, and the protocol that follows it.
func (l *list) addExtension(protocol uint8, b []byte) (n int, next uint8) {
	if len(b) < 2 {
		return 0, 0
	}
	if protocol == header.ProtoGRE {
		return l.addGRE(b)
	}
	if n = itemLen(protocol, b[1]); n == 0 || n > len(b) {
		return 0, 0
	}
	it := l.add(n)
	if it == nil {
		return 0, 0
	}
	copy(it, b)
	it[0] = protocol
	return n, header.Extension(b).NextHeader()
}

func (l *list) addGRE(gre header.GRE) (n int, next uint8) {
	if !gre.Valid() {
		return 0, 0
	}
	switch gre.Protocol() {
	case header.EtherTypeIPv4:
		next = header.ProtoIPv4
	case header.EtherTypeIPv6:
		next = header.ProtoIPv6
	default:
		return 0, 0
	}
	checksum := gre[header.GRELen:gre.KeyOffset()]
	if gre.HasChecksum() && be.Uint16(checksum[2:]) != 0 { // Reserved1
		return 0, 0
	}
	flags := byte(gre.Flags() >> 8)
	it := l.add(itemLen(header.ProtoGRE, flags))
	if it == nil {
		return 0, 0
	}
	_ = append(append(append(it[:0], header.ProtoGRE, flags), checksum[:len(checksum)/2]...), gre[gre.KeyOffset():gre.Len()]...)
	return gre.Len(), next
}

// find returns the position of the first extension header of a type, or -1.
func (l *list) find(protocol uint8) int {
	for i := range int(l.count) {
		if l.item(i).protocol() == protocol {
			return i
		}
	}
	return -1
}

// after returns the type of the header that follows item i, if last follows the list.
func (l *list) after(i int, last uint8) uint8 {
	if i+1 < int(l.count) {
		return l.item(i + 1).protocol()
	}
	return last
}

// sequenceOf returns the sequence number field of the list's AH, ESP or GRE header, or nil.
func (l *list) sequenceOf(protocol uint8) []byte {
	if i := l.find(protocol); i >= 0 {
		return l.item(i).sequence()
	}
	return nil
}

// advance moves to sn the sequence numbers that the packet did not give (RFC 4815 section 5.8).
func (l *list) advance(t *traits, sn uint32) {
	for i := range int(l.count) {
		if field := l.item(i).sequence(); field != nil && !l.numbered.has(i) {
			be.PutUint32(field, be.Uint32(field)+uint32(t.snDelta(sn, l.sn)))
		}
	}
	l.sn = sn
}
