package rfc3095

import (
	"time"

	"github.com/hcappliance/hcappliance/ctxtable"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// sendContext is the compressor's context for one flow. It has no pointers, and
// what the steady path needs comes first. Its fields are in an order that needs no padding.
type sendContext struct {
	window
	steadySender
	// state is that of the last packet.
	state

	// irSN is the SN of the first of the latest IR packets.
	irSN uint32
	// updatedAt is when the last packet with a CRC left while secure, or when U-mode was last restated.
	updatedAt millis
	// deaf says that the window was abandoned at deafAt. For a round trip, an ACK may
	// be for a forgotten packet that had the same SN as one in the window.
	deafAt millis
	// refused is how the decompressor last refused the flow, at refusedAt.
	refusedAt millis
	strides   strideLearner
	coverages coverageLearner
	// reaches is for the merged references, by their slot of the ring.
	reaches [windowSize]uint16
	ids     [levels]idLearner
	modeSender
	detection
	deaf      bool
	refused   refusal
	hasLists  bool
	gens      [contextLists]uint8
	staticCRC uint8 // the 3-bit register after the CRC-STATIC octets
}

// timerContext is what timer-based compression adds to a context.
type timerContext struct {
	timerLearner
	jitter uint8              // as the decompressor reports it, in strides
	sentAt [windowSize]millis // of each slot of the window's ring
}

// Compressor compresses with the profiles of this family.
type Compressor struct {
	sender   *channel.Sender
	contexts []sendContext
	// timers is empty unless Params.Jitter is set.
	timers []timerContext
	// lists has an entry for each flow with lists, by the key of the flow.
	lists   *ctxtable.Table[listSenders]
	awaited channel.Lookahead
	detector
	// clock is the resolution of the decompressor's clock, or 0 if it has told of none.
	clock time.Duration
	// full says that the decompressor rejected a flow, so none is started until fullUntil.
	full      bool
	fullUntil time.Duration
	// General keeps the steady path shut, for the test that holds the two equal.
	General bool

	// The packet last classified.
	packet     packet
	payloadLen int
	key        uint64
	flowLists  *listSenders
	crc        crcInput
}

// NewCompressor returns a compressor with no contexts.
func NewCompressor(sender *channel.Sender) (*Compressor, error) {
	// Entries outlive their flows, so there are more of them than CIDs if the limit allows.
	lists, err := ctxtable.New[listSenders](ctxtable.Config{Capacity: min(2*(sender.MaxCID+1), sender.ListContexts), Protect: 10 * time.Second})
	if err != nil {
		return nil, err
	}
	return &Compressor{
		sender:   sender,
		lists:    lists,
		detector: newDetector(sender),
		crc:      newCRCInput(),
	}, nil
}

// Reset forgets what belongs to no context.
func (c *Compressor) Reset() {
	c.lists.Clear()
	c.clock, c.full = 0, false
}

// Start implements channel.Compressor.
func (c *Compressor) Start(cid int, previous channel.Profile) {
	c.contexts = channel.Grow(c.contexts, cid+1)
	if c.sender.Jitter > 0 {
		c.timers = channel.Grow(c.timers, cid+1)
		c.timers[cid].jitter = 0
	}
	ctx, p, s := &c.contexts[cid], &c.packet, c.sender
	stale := changeStatic
	if p.traits().generatedSN {
		p.sn = uint32(uint16(s.Hasher.Mix(c.key, uint64(cid), uint64(s.Bundle))))
	}
	if c.canReuse(ctx, previous) {
		stale, p.sn = changeDynamic, ctx.sn
	}
	mode, announce := ctx.inherit(previous, ctx.profile, p.profile)
	*ctx = sendContext{modeSender: mode, detection: c.verdict, gens: ctx.gens}
	ctx.depth, ctx.refreshes = uint8(max(s.Window, s.Repetitions)), true
	ctx.restart(stale|flag(announce || s.Mode == channel.Reliable, changeMode), s.Bundle)
	ctx.watch, ctx.irSN, ctx.sendsSID = watchAll, p.sn, p.traits().rfc3843 || s.ConstantID

	ctx.chain, ctx.counters, ctx.control = p.chain, p.counters, control{stride: 1, idBehavior: [levels]idBehavior{idNone, idNone}}
	for level := range p.inner() + 1 {
		if h := p.ip(level); h.is4() {
			// Stacks that do not number their packets send zero, as RFC 6864 allows with DF.
			if ctx.idBehavior[level] = idSequential; p.id[level] == 0 && h.dontFragment() {
				ctx.idBehavior[level] = classifyID(0, 0, 1, ctx.sendsSID)
			}
		}
	}
	if c.flowLists != nil {
		c.flowLists.reset()
	}
}

// canReuse reports whether an IR-DYN packet can take the RTP header off the
// context of the same flow (section 5.11.1 and RFC 4019 section 5.2).
func (c *Compressor) canReuse(ctx *sendContext, previous channel.Profile) bool {
	next := c.packet.profile
	allowed := previous == channel.RTPLite && next == channel.UDPLite ||
		previous == channel.RTP && next == channel.UDP && c.sender.AllFormats
	if !allowed || ctx.stale(windowSize)&changeStatic != 0 {
		return false
	}
	prefix := ctx.chain
	prefix.end(next)
	return prefix.sameStatic(&c.packet.chain)
}

// Refresh implements channel.Compressor.
func (c *Compressor) Refresh(cid int) { c.contexts[cid].repair(changeStatic) }

// Checkpoint implements channel.Compressor.
func (c *Compressor) Checkpoint(cid int) {
	c.contexts[cid].disarm()
	c.contexts[cid].checkpoint = true
}

// Compress implements channel.Compressor.
func (c *Compressor) Compress(dst, b []byte, cid int, now time.Duration) []byte {
	ctx, p := &c.contexts[cid], &c.packet
	sameChain := ctx.equal(&p.chain)
	if !sameChain && !ctx.sameStatic(&p.chain) {
		c.Start(cid, p.profile)
	}
	if ctx.shape != unsteady && len(b) > int(ctx.length) {
		if out := ctx.steady(dst, b, cid, c.sender, now); out != nil {
			return out
		}
	}
	ctx.disarm()
	var h outgoing
	h.cid, h.original, h.sameChain, h.mode = cid, b, sameChain, ctx.modeField()
	c.observe(ctx, &h, now)
	c.plan(ctx, &h, now)
	if h.form == nil {
		dst = c.appendIR(dst, &h)
		c.forgetUnusedLists()
	} else {
		dst = c.appendCompressed(dst, &h)
	}
	c.commit(ctx, &h, now)
	end := len(b) - len(p.trailer)
	if dst = append(dst, b[end-c.payloadLen:end]...); p.trailer != nil {
		dst = p.appendCompressedTrailer(dst)
	}
	return dst
}

// outgoing is the header being made.
type outgoing struct {
	cid      int
	original []byte
	// sameChain says that the packet's chain is that of the last.
	sameChain bool
	demand
	mode   modeField
	timing timing
	// form is nil for IR and IR-DYN.
	form *form
	ext3 extension3
	cce  byte
	// undone is what the decompressor may lack even if the header arrives.
	undone change
}

// plan chooses the format.
func (c *Compressor) plan(ctx *sendContext, h *outgoing, now time.Duration) {
	p, s := &c.packet, c.sender
	n, repetitions := windowSize, c.repetitions(ctx)
	if ctx.bundle == s.Bundle {
		n = 1
	}
	h.survey(ctx, &p.state, n, repetitions, &h.timing)
	if h.stale |= flag(ctx.pending, changeMode); ctx.at(0).stale&changeStatic != 0 || ctx.observations > 1 && ctx.refreshDue(s, now) {
		h.stale, ctx.irSN = h.stale|changeStatic, p.sn
	}
	h.stale, ctx.checkpoint = h.stale|flag(ctx.checkpoint, changeStatic), false
	if p.traits().lite() {
		h.cce = ctx.coverages.learn(p.coverage, p.coverageField, p.datagramLen, h.stale&changeCoverage != 0)
	}
	if h.stale&(changeStatic|changeDynamic) != 0 {
		return
	}
	barred := flag(p.marker, withoutMarker)
	if ctx.cautious > 0 || ctx.mode == channel.Reliable && (h.cce > typeCCE || c.updateDue(ctx, h, now)) {
		barred |= withoutCRC7
	}
	formats := p.repertoire(ctx.mode == channel.Reliable)
	if h.form = h.smallestForm(&p.state, formats, barred); h.form != nil {
		return
	}
	// tshark takes Extension 3 before a UDP checksum for a malformed packet in this profile.
	if c.sender.AllFormats || p.profile != channel.UDP || !p.checksummed || h.stale&changeMode != 0 {
		h.form = h.smallestExtension3(&p.state, formats, &h.ext3)
	}
}

// repetitions returns how many references must be brought up to date.
func (c *Compressor) repetitions(ctx *sendContext) int {
	if ctx.secure() {
		return windowSize
	}
	return c.sender.Repetitions
}

func (ctx *sendContext) refreshDue(s *channel.Sender, now time.Duration) bool {
	return ctx.refreshes && (ctx.packets >= channel.RefreshPackets || s.RefreshDue(ctx.refreshedAt, now))
}

// commit makes the packet the last of its context, and a reference if it updates the decompressor.
func (c *Compressor) commit(ctx *sendContext, h *outgoing, now time.Duration) {
	p, s := &c.packet, c.sender
	if p.coverage != ctx.coverage {
		ctx.mark(changeCoverage)
	}
	if ctx.counters, ctx.control = p.counters, p.control; !h.sameChain {
		ctx.chain = p.chain
	}
	if ctx.packets++; h.stale&changeStatic != 0 || ctx.observations == 1 {
		ctx.packets, ctx.refreshedAt = 0, now
	} else if !ctx.shared {
		ctx.watch = watchLikely
	}
	if h.form != nil && !h.form.base.updates {
		return
	}
	if ctx.cautious > 0 && ctx.bundle != s.Bundle {
		ctx.cautious--
	}
	if ctx.secure() {
		ctx.addSecure(reference{p.counters, h.undone}, s.Bundle, now)
	} else {
		ctx.push(s.Bundle, ctx.depth).set(p.sn, p.ts, p.id[0], p.id[1], h.undone)
	}
	if h.timing.sentAt != nil {
		h.timing.sentAt[ctx.slot(0)] = h.timing.now
	}
	c.arm(ctx, h)
}
