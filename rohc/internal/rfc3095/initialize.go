package rfc3095

import (
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
	"github.com/hcappliance/hcappliance/rohc/internal/crc"
)

// initialize handles an IR or IR-DYN packet, and appends its headers.
func (d *Decompressor) initialize(dst []byte, ctx *receiveContext, h *incoming, in *channel.Packet, held bool, now time.Duration) ([]byte, error) {
	p, profile := &d.packet, channel.Profile(in.Body()[0])
	hasDynamic := in.Type != channel.TypeIR
	total, err := d.readChains(ctx, h, in, held)
	if err == nil {
		err = d.reserveLists(in.CID, now)
	}
	if err != nil {
		d.initializationFailed(ctx, in, err, now)
		return dst, err
	}
	// A CID keeps its mode only with its profile (RFC 4815 section 7.2).
	if d.receiver.Holders[in.CID] != profile || ctx.profile != profile {
		ctx.modeReceiver = modeReceiver{}
	}
	// The static chain alone leaves the rest of a context as it is (RFC 4815 section 6.3).
	if !hasDynamic && ctx.stage != noContext && ctx.sameLayout(&p.chain) {
		ctx.setStatic(&p.chain)
		h.newFlow, h.fresh = false, false
	}
	if h.newFlow {
		ctx.hasLists, ctx.doubtsX, ctx.keepsX = false, false, false
	}
	if h.fresh {
		ctx.steadyReceiver, ctx.stage = steadyReceiver{}, staticOnly
		ctx.nacked, ctx.burst = false, 0
	}
	if !hasDynamic {
		if h.payload = nil; h.newFlow {
			ctx.state = p.state
		}
		return dst, nil
	}
	if p.traits().lite() {
		p.coverage = coverageAfterIR(p.coverageField, p.datagramLen)
	}
	omitsX := !d.receiver.Strict && p.profile == channel.RTP && h.mode == noMode && !h.newFlow && (ctx.rtp().Extension() || ctx.doubtsX)
	if omitsX && ctx.keepsX {
		p.rtp()[0] |= rtpExtension
	} else if omitsX {
		p.recoverExtensionBit(dst, h.payload, total)
	}
	ctx.doubtsX = omitsX && !p.rtp().Extension()
	ctx.probation = 0
	d.commit(ctx, h, in.CID, now)
	// Without a payload the packet only sets up the context (section 5.7.7), but librohc means it to be delivered.
	if d.receiver.Strict && len(h.payload) == 0 && len(p.trailer) == 0 {
		return dst, nil
	}
	return p.assemble(dst, total), nil
}

// recoverExtensionBit sets the RTP X bit if the UDP checksum shows that it was
// set. A dynamic chain with RX=0 clears it (RFC 4815 section 6.5), but librohc
// sends one to mean that it is unchanged, and no CRC covers the result.
func (p *packet) recoverExtensionBit(scratch, payload []byte, total int) {
	p.rtp()[0] |= rtpExtension
	whole := append(p.assemble(scratch, total), payload...)
	udp := header.UDP(whole[len(whole)-p.datagramLen:])
	if udp.Checksum() != udp.ComputeChecksum(header.PseudoSum(p.ip(int(p.ips)-1).addresses(), header.ProtoUDP, len(udp))) {
		p.rtp()[0] &^= rtpExtension
	}
}

// readChains reads and verifies an IR or IR-DYN header, and returns the length of the packet that it stands for.
func (d *Decompressor) readChains(ctx *receiveContext, h *incoming, in *channel.Packet, held bool) (total int, err error) {
	p, profile := &d.packet, channel.Profile(in.Body()[0])
	r := reader{rest: in.Body()[2:]}
	if h.isIR = in.IsIR(); h.isIR {
		p.readStatic(&r, profile)
	} else if p.chain = ctx.chain; !p.narrow(profile) {
		return 0, channel.ErrNoContext
	}
	if r.err != nil {
		return 0, r.err
	}
	p.counters, p.control = counters{}, control{}
	p.stride = 1
	h.newFlow = !held || !p.sameStatic(&ctx.chain)
	if h.fresh = h.newFlow || ctx.stage == noContext; !h.newFlow {
		// An IR packet does not clear what it leaves out (RFC 4815 section 6.3). But
		// a compressor that has no clock from us leaves out TIME_STRIDE as it is zero.
		p.stride, p.timeStride = ctx.stride, flag(d.receiver.Jitter > 0, ctx.timeStride)
	}
	if in.Type != channel.TypeIR {
		p.keepsList = !d.receiver.Strict && !h.newFlow && ctx.hasLists && ctx.mode != channel.Reliable
		h.mode = p.readDynamic(&r, d.known)
	}
	if r.err != nil {
		return 0, r.err
	}
	if crcAt := int(in.Offset) + 1; crc.Sum8(in.Raw[:len(in.Raw)-len(r.rest)], crcAt) != in.Raw[crcAt] {
		return 0, channel.ErrCRC
	}
	p.advanceLists()
	h.payload, total, err = p.measure(r.rest)
	return total, err
}

// narrow cuts a static chain to what a profile takes, if it can (section 5.11.1,
// RFC 3843 section 3.5 and RFC 4019 section 5.2).
func (c *chain) narrow(profile channel.Profile) bool {
	from, to := c.traits(), &traitsOf[profile]
	c.end(profile)
	return to.length == 0 || to.protocol == from.protocol && to.length <= from.length
}
