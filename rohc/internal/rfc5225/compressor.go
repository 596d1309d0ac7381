package rfc5225

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/ctxtable"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// sendContext has what the steady path needs first, so that it touches few cache lines.
type sendContext struct {
	template
	// acknowledged says that the feedback channel is established (section 6.2), which ends the periodic IR packets.
	acknowledged bool
	// packets counts those since the IR packet that left at refreshedAt.
	packets     uint16
	refreshedAt time.Duration
	// newestMSN is that of the last packet that a decompressor would not take for a late one.
	newestMSN uint32
	// inLine says that the IP-ID and the timestamp follow from the MSN in the whole window. Only the steady path keeps it.
	inLine bool
	learner
	state
	headerStore
	window window

	// fresh says that the flow has not yet sent a packet, and guessed that its control fields come from its first alone.
	fresh, guessed bool
	// restarting says that the next packet begins a run of IR packets, and firstMSN is where the last run began.
	restarting bool
	firstMSN   uint32
	checkpoint bool
	rejected   bool
	drift      uint32
	csrcs      csrcIndexer
}

// packet is the packet being compressed.
type packet struct {
	state
	// headers is the start of whole.
	whole, headers []byte
}

// Compressor is the sending end of the ROHCv2 profiles of one channel.
type Compressor struct {
	// KnownRTP stands for a match in Params.RTPPorts.
	KnownRTP bool
	// General shuts the steady path, for the test that holds it equal to the general one.
	General bool

	sender *channel.Sender
	ratio  reorderRatio
	// reach is that of the ratio, ready for the steady path.
	reach               int32
	repetitions, window uint8
	contexts            []sendContext

	ports []uint16 // sorted
	// sightings has the keys of recent ports and SSRCs that may be RTP. It is made when first needed.
	sightings  *ctxtable.Doorkeeper
	rejections pacer
	random     *rand.Rand
	packet     packet
	deltas     deltas
}

// NewCompressor returns a compressor with no contexts.
func NewCompressor(s *channel.Sender) *Compressor {
	ratio := reorderRatio(s.ReorderRatio)
	return &Compressor{
		sender: s, ratio: ratio, reach: ratio.reach(), repetitions: uint8(s.Repetitions), window: uint8(max(s.Window, s.Repetitions)),
		ports: slices.Sorted(slices.Values(s.RTPPorts)), random: rand.New(rand.NewPCG(s.Seed, 5225)),
	}
}

// load takes the counters from a packet whose layout and profile are known.
func (p *packet) load(b []byte) {
	p.whole = b
	p.counters = counters{}
	size := p.itemsLen() + int(p.length)
	if p.innerIsIPv4() {
		p.id = header.IPv4(p.inner(b)).ID()
	}
	if p.lite() {
		p.coverage = uint16(header.UDP(p.transport(b)).Length())
	}
	if p.esp() {
		p.msn = header.ESP(p.transport(b)).Sequence()
	}
	if p.rtp {
		rtp := p.rtpHeader(b)
		p.msn = uint32(rtp.Sequence())
		p.ts = rtp.Timestamp()
		size += csrcLen * rtp.CSRCCount()
	}
	p.headers = b[:size]
}

// Start implements channel.Compressor. With the same profile and source the MSN goes on
// from the CID's last flow (section 6.3.1), against which the decompressor will judge what is late.
func (c *Compressor) Start(cid int, _ channel.Profile) {
	c.contexts = channel.Grow(c.contexts, cid+1)
	ctx, p := &c.contexts[cid], &c.packet
	msn, newest := ctx.msn, ctx.newestMSN
	if ctx.profile != p.profile || ctx.msnSource(ctx.headers()) != p.msnSource(p.headers) {
		msn = p.msn
		if p.generatedMSN {
			msn = p.wrapMSN(c.random.Uint32())
		}
		newest = msn
	}
	*ctx = sendContext{headerStore: ctx.headerStore, fresh: true, newestMSN: newest}
	ctx.msn = msn
	c.Refresh(cid)
}

// Refresh implements channel.Compressor.
func (c *Compressor) Refresh(cid int) {
	ctx := &c.contexts[cid]
	ctx.shape = unsteady
	ctx.acknowledged = false
	ctx.restarting = true
	ctx.window.note(needsIR)
}

// Checkpoint implements channel.Compressor.
func (c *Compressor) Checkpoint(cid int) {
	c.contexts[cid].shape = unsteady
	c.contexts[cid].checkpoint = true
}

// Reset forgets that the decompressor has refused a flow.
func (c *Compressor) Reset() { c.rejections = pacer{} }

// Compress implements channel.Compressor.
func (c *Compressor) Compress(dst, b []byte, cid int, now time.Duration) []byte {
	ctx, p, d := &c.contexts[cid], &c.packet, &c.deltas
	ctx.shape = unsteady
	c.update(cid)
	late := c.looksLate(ctx)
	c.compare(ctx, late)
	d.changes |= flag(ctx.checkpoint || ctx.refreshDue(c.sender, now), needsIR)
	dst = c.encode(dst, cid)

	ctx.packets++
	if d.changes&needsIR != 0 {
		ctx.packets = 0
		ctx.refreshedAt = now
		ctx.checkpoint = false
	}
	if ctx.restarting {
		ctx.restarting = false
		ctx.firstMSN = p.msn
	}
	if !p.isLate(p.msn, ctx.newestMSN) {
		ctx.newestMSN = p.msn
	}
	ctx.state = p.state
	ctx.store(p.headers)
	ctx.window.push(sent{msn: p.msn, ts: p.ts, drift: ctx.drift, id: p.id, stale: flag(late, lookedLate)}, c.sender.Bundle)
	if late {
		// The decompressor may keep nothing of this packet, so its chains do not count as sent.
		ctx.window.note(d.changes & (needsRepair | needsIR))
	}
	c.arm(ctx)
	payload := b[len(p.headers):]
	p.whole, p.headers = nil, nil
	return append(dst, payload...)
}

// update gives the packet its MSN and its control fields, and marks in the window what it changes.
func (c *Compressor) update(cid int) {
	ctx, p := &c.contexts[cid], &c.packet
	if p.generatedMSN {
		p.msn = p.wrapMSN(ctx.msn + 1)
	}
	continues := !ctx.fresh && ctx.layout == p.layout && p.sameStatic(ctx.headers(), p.headers)
	p.control = control{ratio: c.ratio}
	if continues {
		p.control = ctx.control
	}
	p.checksumUsed = p.lite() || p.udp() && header.UDP(p.transport(p.headers)).Checksum() != 0
	if !continues {
		p.start(p.headers, len(p.whole))
		ctx.learner = learner{}
		ctx.fresh = false
		ctx.guessed = true
		c.Refresh(cid)
		return
	}
	changed := ctx.observe(p)
	ctx.guessed = false
	// The items of a list that every reference has may go by their index from now on.
	if changed&changedList != 0 {
		n, ok := ctx.window.extent(&p.state, c.repetitions)
		settled := ok && ctx.window.stale(n)&(changedList|needsRepair|needsIR) == 0
		ctx.csrcs.known |= flag(settled, ctx.csrcs.listed)
	}
	if changed != 0 {
		ctx.window.note(changed)
	}
}

// compare sets the packet's deltas from every reference that the decompressor may use for it.
func (c *Compressor) compare(ctx *sendContext, late bool) {
	p, d, w := &c.packet, &c.deltas, &ctx.window
	repetitions, window, covered := c.repetitions, c.window, true
	if w.joins(c.sender.Bundle) {
		repetitions, window = 1, 1
	}
	if !p.generatedMSN {
		repetitions, _ = w.extent(&p.state, repetitions)
		window, covered = w.extent(&p.state, window)
	}
	// Of a bundle the window has only the last packet, and a late one may be decoded against another.
	d.changes = w.stale(repetitions) | flag(!covered || late && c.sender.Bundled, needsRepair)
	if d.changes < needsRepair {
		w.measure(d, &p.state, window)
		d.drift = ctx.drift - w.at(min(window, w.count)-1).drift
	}
}

// looksLate reports whether the packet was overtaken before it came here. A decompressor cannot
// tell that from reordering on the link, and may use an old reference for it and keep nothing of it.
func (c *Compressor) looksLate(ctx *sendContext) bool {
	p := &c.packet
	if p.generatedMSN {
		return false
	}
	for age := range min(c.window, ctx.window.count) {
		if p.isLate(p.msn, ctx.window.at(age).msn) {
			return true
		}
	}
	return p.isLate(p.msn, ctx.newestMSN)
}

// refreshDue reports whether a periodic IR packet is due.
func (ctx *sendContext) refreshDue(s *channel.Sender, now time.Duration) bool {
	return !ctx.acknowledged && (ctx.packets >= channel.RefreshPackets || s.RefreshDue(ctx.refreshedAt, now) && ctx.packets >= s.RefreshSpacing)
}
