package rfc3095

import (
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// The chains of IR and IR-DYN packets: section 5.7.7, RFC 3843 section 3 and
// RFC 4019 section 5.2.1.

const (
	// irDynamic is the D bit of an IR packet.
	irDynamic = 0x01
	// lastInChain ends the static chain at an IP header that has another inside it.
	lastInChain = 0x80

	dynamicDF = 0x80

	rtpRX  = 0x10
	rtpX   = 0x10
	rtpTIS = 0x02
	rtpTSS = 0x01
)

// modeField is the Mode of a packet or of feedback.
type modeField uint8

const (
	// cancelTransition declines a request (RFC 3843 section 3.4). It is otherwise reserved.
	cancelTransition modeField = 0
	// noMode stands for a packet without the field.
	noMode modeField = 4
)

func fieldFor(m channel.Mode) modeField { return modeField(m) + 1 }

// mode returns the mode that the field names, if it names one.
func (f modeField) mode() (channel.Mode, bool) {
	return channel.Mode(f - 1), f != cancelTransition && f != noMode
}

func (p *packet) appendStatic(dst []byte) []byte {
	for level := range int(p.ips) {
		h := p.ip(level)
		last := flag[byte](level == int(p.ips)-1 && isIP(*h.protocol()), lastInChain)
		if h.is4() {
			dst = append(dst, last|4<<4, *h.protocol())
		} else {
			dst = be.AppendUint32(dst, uint32(last|6<<4)<<24|h.v6().FlowLabel()<<8|uint32(*h.protocol()))
		}
		dst = append(dst, h.addresses()...)
	}
	t := p.traits()
	if t.length > 0 {
		dst = append(dst, p.transport()[:transportStaticLen]...)
	}
	if t.rtp {
		dst = be.AppendUint32(dst, p.rtp().SSRC())
	}
	return dst
}

func (p *packet) readStatic(r *reader, profile channel.Profile) {
	p.clearChain()
	t := &traitsOf[profile]
	var protocol uint8
	for more := true; more; {
		last := r.peek(0)&lastInChain != 0
		h := p.readStaticIP(r)
		if h == nil {
			return
		}
		protocol = *h.protocol()
		if more = isIP(protocol) && !last; last && profile != channel.IP {
			r.fail(channel.ErrMalformed)
		}
	}
	p.end(profile)
	if t.length == 0 {
		return
	}
	if protocol != t.protocol {
		r.fail(channel.ErrMalformed)
	}
	clear(p.transport())
	r.fill(p.transport()[:transportStaticLen])
	if t.rtp {
		p.rtp().SetSSRC(r.uint32())
	}
}

func (p *packet) readStaticIP(r *reader) ipHeader {
	version, n := r.peek(0)&^lastInChain>>4, header.IPv6Len
	if version == 4 {
		n = header.IPv4Len
	} else if version != 6 {
		r.fail(channel.ErrMalformed)
		return nil
	}
	if !p.hasRoom(n) {
		r.fail(channel.ErrTooLarge)
		return nil
	}
	h := p.addIP(n)
	if h.is4() {
		h.v4().SetHeaderLen(header.IPv4Len)
		r.octet()
	} else {
		h.v6().SetFlow(0, uint32(r.octet())<<16|uint32(r.uint16()))
	}
	*h.protocol() = r.octet()
	r.fill(h.addresses())
	return h
}

// appendDynamic appends the dynamic chain. It always states TS_STRIDE, and with
// timer TIME_STRIDE, so that it repairs them too (RFC 4815 section 8.11).
func (p *packet) appendDynamic(dst []byte, mode modeField, timer bool) []byte {
	for level := range int(p.ips) {
		dst = p.appendDynamicIP(dst, level)
	}
	t := p.traits()
	if t.lite() {
		dst = be.AppendUint16(dst, p.coverageField)
	}
	if t.datagram() {
		dst = be.AppendUint16(dst, p.checksum)
	}
	switch {
	case t.esp():
		return be.AppendUint32(dst, p.sn)
	case !t.rtp:
		return be.AppendUint16(dst, uint16(p.sn))
	}
	rtp, csrcs := p.rtp(), p.csrcs()
	dst = append(dst, rtp[0]&^rtpExtension|rtpRX|csrcs.count, rtp[1]|flag[byte](p.marker, rtpMarker))
	dst = be.AppendUint32(be.AppendUint16(dst, uint16(p.sn)), p.ts)
	dst = csrcs.appendWhole(dst, true, 0)
	dst = append(dst, flag[byte](rtp.Extension(), rtpX)|byte(mode)<<2|flag[byte](timer, rtpTIS)|rtpTSS)
	if dst = appendSDVL(dst, p.stride); timer {
		dst = appendSDVL(dst, p.timeStride)
	}
	return dst
}

func (p *packet) appendDynamicIP(dst []byte, level int) []byte {
	h := p.ip(level)
	dst = append(dst, h.tos(), *h.ttl())
	if h.is4() {
		id, behavior := h.v4().ID(), idSequential
		if level < levels {
			id, behavior = p.id[level], p.idBehavior[level]
		}
		dst = append(be.AppendUint16(dst, id), flag[byte](h.dontFragment(), dynamicDF)|byte(behavior))
	}
	// An empty IPv6 list needs a gen_id to count: see keepsList.
	l := p.extensions(level)
	if l.count == 0 && !h.is4() && level < levels {
		return append(dst, listGP, l.gen)
	}
	return l.appendWhole(dst, false, *h.protocol())
}

func (l *list) appendWhole(dst []byte, csrc bool, next uint8) []byte {
	if l.count == 0 {
		return append(dst, 0)
	}
	l.whole = l.all()
	return l.appendTo(dst, csrc, next)
}

// readDynamic reads the dynamic chain, and returns its Mode field.
func (p *packet) readDynamic(r *reader, known *listContexts) modeField {
	p.idBehavior = [levels]idBehavior{idNone, idNone}
	for level := range int(p.ips) {
		p.readDynamicIP(r, level, known)
	}
	t := p.traits()
	if t.lite() {
		p.coverageField = r.uint16()
	}
	if t.datagram() {
		p.checksum = r.uint16()
	}
	p.checksummed = t.lite() || t.datagram() && p.checksum != 0
	switch {
	case t.rtp:
		return p.readDynamicRTP(r, known)
	case t.esp():
		p.sn = r.uint32()
	default:
		p.sn = uint32(r.uint16())
	}
	return noMode
}

func (p *packet) readDynamicIP(r *reader, level int, known *listContexts) {
	h := p.ip(level)
	h.setTOS(r.octet())
	*h.ttl() = r.octet()
	if h.is4() {
		id, flags := r.uint16(), r.octet()
		h.setDontFragment(flags&dynamicDF != 0)
		// RFC 3095 has no SID flag, but librohc sets it in every profile.
		if level < levels {
			p.id[level], p.idBehavior[level] = id, idBehavior(flags)&(idRND|idNBO|idSID)
		} else {
			h.v4().SetID(id)
		}
	}
	if l := known.of(1 + level); l != nil && p.keepsList && !h.is4() && r.peek(0) == 0 {
		r.octet()
		p.listed = true
		p.extensions(level).set(&l.current)
		return
	}
	p.readList(r, 1+level, known)
}

func (p *packet) readDynamicRTP(r *reader, known *listContexts) modeField {
	rtp := p.rtp()
	first, second := r.octet(), r.octet()
	// The RFC has only V=2, but librohc sends the version of whatever is on an RTP port.
	rtp[0], rtp[1], p.marker = first&(rtpVersion|rtpPadding), second&^rtpMarker, second&rtpMarker != 0
	p.sn, p.ts = uint32(r.uint16()), r.uint32()
	p.readList(r, 0, known)
	if first&rtpRX == 0 {
		return noMode
	}
	flags := r.octet()
	rtp[0] |= flag[byte](flags&rtpX != 0, rtpExtension)
	p.readStrides(r, flags&rtpTSS != 0, flags&rtpTIS != 0)
	return modeField(flags >> 2 & 3)
}

func (p *packet) readStrides(r *reader, tss, tis bool) {
	if tss {
		p.stride = r.sdvl().value
	}
	if tis {
		p.timeStride = r.sdvl().value
	}
}

// readList reads list i of the packet. An empty list in a flow without lists costs nothing.
func (p *packet) readList(r *reader, i int, known *listContexts) {
	if !p.listed && r.peek(0)&^listGP == 0 {
		if r.octet()&listGP != 0 {
			r.octet()
		}
		return
	}
	p.listed = true
	p.lists[i].read(r, i == 0, known.of(i))
}

// listContexts is the lists of one decompressor context.
type listContexts [contextLists]listContext

// of returns the context of list i of a packet, or nil if there is none.
func (c *listContexts) of(i int) *listContext {
	if c == nil || i >= contextLists {
		return nil
	}
	return &c[i]
}
