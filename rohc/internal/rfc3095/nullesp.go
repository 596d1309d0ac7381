package rfc3095

import (
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// ESP without encryption as an item of a list, section 5.8.4.3. Its header is in the
// chain, and its trailer follows the payload: padding, Pad Length, Next Header and the
// Authentication Data. Unless the item goes whole, the trailer loses its Next Header,
// and its padding too if that counts up from 1.

const (
	espAuthenticationLen = 12
	espTrailerLen        = 2 + espAuthenticationLen // without the padding

	// An item is its type, the SPI and the sequence number. It is kept with one
	// more octet, which is 1 if the padding counted up when it last went whole.
	espItemLen = 1 + header.ESPLen
	espCounts  = espItemLen
)

// countsUp returns what espCounts holds for some padding.
func countsUp(padding []byte) byte {
	for i, octet := range padding {
		if int(octet) != i+1 {
			return 0
		}
	}
	return 1
}

// cutTrailer splits what follows the headers. The trailer has fixed octets
// from Pad Length on, and before them its padding unless that was removed.
func cutTrailer(b []byte, fixed int, padded bool) (payload, trailer []byte, ok bool) {
	at := len(b) - fixed
	if at >= 0 && padded {
		at -= int(b[at])
	}
	if at < 0 {
		return nil, nil, false
	}
	return b[:at], b[at:], true
}

// dissectESP adds the ESP header that starts b to a list, if it encloses a whole UDP
// datagram or IP packet. Encrypted data all but never does, and would be restored exactly too.
func (p *packet) dissectESP(l *list, b []byte) (inner []byte, next uint8, ok bool) {
	// A packet can have only one such header (RFC 4815 section 5.5).
	if p.trailer != nil || len(b) < header.ESPLen {
		return nil, 0, false
	}
	inner, trailer, ok := cutTrailer(b[header.ESPLen:], espTrailerLen, true)
	if !ok {
		return nil, 0, false
	}
	padding := trailer[:len(trailer)-espTrailerLen]
	next = trailer[len(padding)+1]
	isUDP := next == header.ProtoUDP && len(inner) > header.UDPLen && header.UDP(inner).Length() == len(inner)
	if !isUDP && (!isIP(next) || restorableIP(inner) == nil) {
		return nil, 0, false
	}
	it := l.add(espItemLen + 1)
	if it == nil {
		return nil, 0, false
	}
	it[0], it[espCounts] = header.ProtoESP, countsUp(padding)
	copy(it[1:espItemLen], b)
	p.trailer = trailer
	return inner, next, true
}

// espItem is the ESP item of a packet.
type espItem struct {
	item
	whole bool
	next  uint8 // the header that follows it
}

// findESP returns the last ESP item of a packet, and how many it has.
func (p *packet) findESP() (esp espItem, n int) {
	for level := range int(p.ips) {
		l := p.extensions(level)
		for i := range int(l.count) {
			if l.item(i).protocol() == header.ProtoESP {
				esp = espItem{l.item(i), l.whole.has(i), l.after(i, *p.ip(level).protocol())}
				n++
			}
		}
	}
	return esp, n
}

// appendCompressedTrailer appends the trailer as the header just made calls for.
func (p *packet) appendCompressedTrailer(dst []byte) []byte {
	esp, _ := p.findESP()
	if esp.whole {
		return append(dst, p.trailer...)
	}
	padLength := len(p.trailer) - espTrailerLen
	if esp.item[espCounts] == 0 {
		dst = append(dst, p.trailer[:padLength]...)
	}
	return append(append(dst, p.trailer[padLength]), p.trailer[padLength+2:]...)
}

// restoreTrailer takes the trailer, if the packet has one, off the end of
// a ROHC packet and puts its original form in p. It returns the payload.
func (p *packet) restoreTrailer(b []byte) ([]byte, error) {
	esp, n := p.findESP()
	if n == 0 {
		return b, nil
	}
	fixed, padded := espTrailerLen, true
	if !esp.whole {
		fixed, padded = espTrailerLen-1, esp.item[espCounts] == 0
	}
	payload, trailer, ok := cutTrailer(b, fixed, padded)
	if !ok || n > 1 {
		return nil, channel.ErrMalformed
	}
	padding := trailer[:len(trailer)-fixed]
	if esp.whole {
		esp.item[espCounts], p.trailer = countsUp(padding), trailer
		return payload, nil
	}
	padLength := trailer[len(padding)]
	restored := append(p.trailerSpace[:0], padding...)
	for len(restored) < int(padLength) {
		restored = append(restored, byte(len(restored)+1))
	}
	p.trailer = append(append(restored, padLength, esp.next), trailer[len(padding)+1:]...)
	return payload, nil
}
