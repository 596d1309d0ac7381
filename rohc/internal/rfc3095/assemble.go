package rfc3095

import (
	"math"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// measure takes what follows a ROHC header, and sets datagramLen and the trailer.
// It returns the payload, and the length of the whole packet.
func (p *packet) measure(rest []byte) (payload []byte, total int, err error) {
	if payload = rest; p.listed {
		if payload, err = p.restoreTrailer(rest); err != nil {
			return nil, 0, err
		}
	}
	p.datagramLen = len(p.transport()) + len(payload)
	total = int(p.ipLen) + len(p.trailer)
	if p.listed {
		p.datagramLen += len(p.csrcs().used())
		for level := range int(p.ips) {
			l := p.extensions(level)
			for i := range int(l.count) {
				total += l.item(i).headerLen()
			}
		}
	}
	total += p.datagramLen
	limit := math.MaxUint16
	if !p.ip(0).is4() {
		limit += header.IPv6Len
	}
	if total > limit || total-len(rest) > MaxHeaderLen {
		return nil, 0, channel.ErrTooLarge
	}
	return payload, total, nil
}

// assemble appends the headers of a packet whose length measure gave.
func (p *packet) assemble(dst []byte, total int) []byte {
	end := len(dst) + total
	for level := range int(p.ips) {
		start := len(dst)
		dst = append(dst, p.ip(level)...)
		h := ipHeader(dst[start:])
		next, l := *h.protocol(), p.extensions(level)
		if p.listed && l.count > 0 {
			*h.protocol() = l.item(0).protocol()
		}
		if h.is4() {
			if level < levels {
				h.v4().SetID(p.id[level])
			}
			h.v4().SetTotalLen(end - start)
			h.v4().SetChecksum(h.v4().ComputeChecksum())
		} else {
			h.v6().SetPayloadLen(end - len(dst))
		}
		if p.listed {
			dst = l.appendHeaders(dst, next)
			if l.find(header.ProtoESP) >= 0 {
				end -= len(p.trailer)
			}
		}
	}
	return p.assembleTransport(dst)
}

func (l *list) appendHeaders(dst []byte, last uint8) []byte {
	for i := range int(l.count) {
		dst = l.item(i).appendHeader(dst, l.after(i, last))
	}
	return dst
}

func (p *packet) assembleTransport(dst []byte) []byte {
	t, start := p.traits(), len(dst)
	dst = append(dst, p.transport()...)
	switch {
	case t.esp():
		header.ESP(dst[start:]).SetSequence(p.sn)
	case t.datagram():
		udp := header.UDP(dst[start:])
		if udp.SetChecksum(p.checksum); t.lite() {
			udp.SetLength(int(p.coverageField))
		} else {
			udp.SetLength(p.datagramLen)
		}
	}
	if !t.rtp {
		return dst
	}
	rtp := header.RTP(dst[start+header.UDPLen:])
	rtp[0] |= p.csrcs().count
	rtp[1] |= flag[byte](p.marker, rtpMarker)
	rtp.SetSequence(uint16(p.sn))
	rtp.SetTimestamp(p.ts)
	return append(dst, p.csrcs().used()...)
}
