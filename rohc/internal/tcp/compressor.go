package tcp

import (
	"time"

	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// Compressor holds the TCP contexts of a channel's sending end.
type Compressor struct {
	e      encoder
	sender *channel.Sender

	// These have an element for each CID up to the highest started, and references has depth of them.
	contexts   []compressorContext
	references []reference
	depth      int

	spills  spills
	awaited channel.Lookahead

	// bases suggests, for a hash of two addresses, a CID to replicate. It is nil until the first ACK.
	bases []uint16

	conservative bool
	rejections   bool // some flow has been rejected
}

type compressorContext struct {
	refreshedAt time.Duration
	bundle      uint32 // of the last packet
	packets     uint16 // since the last IR packet
	newest      uint8  // slot of the window
	repair
	control
	habits
	kept
}

// repair is the compressor's state (section 5.2): the IR packets that it owes
// the decompressor, and what it has heard back.
type repair struct {
	owedSince    uint16 // the MSN of the first of the packets owed
	owed         uint8  // bundles that must yet start with such a packet
	replica      bool   // IR-CR will do, if there is a base context
	urgent       bool   // the first has not left
	feedback     bool   // the feedback channel is established
	acknowledged bool   // and the context can be a base for others
	rejected     bool
	checkpoint   bool // the next packet is an IR packet
}

// NewCompressor returns a compressor for the contexts that sender gives it.
func NewCompressor(sender *channel.Sender) *Compressor {
	depth := max(sender.Window, sender.Repetitions)
	return &Compressor{
		e:      encoder{cids: sender.CIDs},
		sender: sender,
		depth:  depth,
		// librohc refuses unusual headers in this profile, and takes them in
		// the IP-only one. A bundled link ends in this implementation.
		conservative: !sender.AllFormats && !sender.Bundled,
	}
}

func (c *Compressor) window(cid int) window { return c.references[cid*c.depth:][:c.depth] }

// held returns the context of a CID, or nil if this profile does not hold it.
func (c *Compressor) held(cid int) *compressorContext {
	if holder := c.sender.Flows.At(cid); holder == nil || *holder != channel.TCP {
		return nil
	}
	return &c.contexts[cid]
}

// Classify implements [channel.Compressor].
func (c *Compressor) Classify(packet []byte, _ time.Duration) (channel.Profile, uint64) {
	if !c.e.parse(packet, c.conservative) {
		return channel.None, 0
	}
	key := c.e.key(c.sender.Hasher)
	if c.rejections {
		if x := c.held(c.sender.Flows.Find(key)); x != nil && x.rejected {
			return channel.None, 0
		}
	}
	return channel.TCP, key
}

// Start implements [channel.Compressor]. The MSN runs on from one TCP flow to the next (section 6.1.1).
func (c *Compressor) Start(cid int, previous channel.Profile) {
	c.contexts = channel.Grow(c.contexts, cid+1)
	c.references = channel.Grow(c.references, (cid+1)*c.depth)
	x := &c.contexts[cid]
	x.layout = layout{}
	if previous != channel.TCP {
		x.msn = uint16(c.sender.Hasher.Mix(0, uint64(cid), uint64(c.sender.Bundle)))
	}
}

// Refresh implements [channel.Compressor].
func (c *Compressor) Refresh(cid int) { c.contexts[cid].owe(c.sender.Repetitions) }

// Checkpoint implements [channel.Compressor].
func (c *Compressor) Checkpoint(cid int) { c.contexts[cid].checkpoint = true }

// owe starts a repair. IR-DYN would not do for one: its CRC leaves out the static
// part, so a context that still holds the CID's last flow would accept it.
func (r *repair) owe(repetitions int) {
	r.owed, r.urgent, r.replica, r.acknowledged = max(r.owed, uint8(repetitions)), true, false, false
}

// Compress implements [channel.Compressor].
func (c *Compressor) Compress(dst, _ []byte, cid int, now time.Duration) []byte {
	e, x := &c.e, &c.contexts[cid]
	e.cid = cid
	e.readFields()
	opens := c.opens(x)
	c.absorb(x, opens)
	return c.emit(dst, x, opens, now)
}

// opens reports whether the packet is the first of its context in a bundle.
func (c *Compressor) opens(x *compressorContext) bool {
	last := x.bundle
	x.bundle = c.sender.Bundle
	return last != x.bundle || !c.sender.Bundled
}

// emit appends the ROHC packet for the packet that the context has just taken in.
func (c *Compressor) emit(dst []byte, x *compressorContext, opens bool, now time.Duration) []byte {
	e := &c.e
	if x.outerTTL {
		e.stale |= changeOuterTTL
	}

	x.packets++
	switch {
	case x.urgent || x.owed > 0 && opens:
		dst = c.appendOwed(dst, x, now)
	case x.checkpoint, !x.feedback && (x.packets > channel.RefreshPackets || c.sender.RefreshDue(x.refreshedAt, now)):
		x.refreshed(now)
		dst = e.appendIR(dst)
	default:
		dst = e.appendCompressed(dst)
	}
	return append(dst, e.payload...)
}

func (x *compressorContext) refreshed(now time.Duration) {
	x.refreshedAt, x.packets, x.outerTTL, x.checkpoint = now, 0, false, false
}

// absorb makes the packet the last of its context, whatever has changed.
func (c *Compressor) absorb(x *compressorContext, opens bool) {
	e := &c.e
	last := x.load(c.spills, e.cid)
	d := compare(&last, &e.parsed)
	x.store(&c.spills, e.cid, &e.headers)
	switch {
	case last.end == 0:
		c.restart(x, c.sender.Repetitions)
	case d.has(changeStatic):
		c.restart(x, c.depth) // until no reference is left from before
	default:
		// librohc does not keep a TTL that came in the irregular chain.
		x.outerTTL = x.outerTTL || c.conservative && d.has(changeOuterTTL)
		c.advance(x, d, opens)
	}
}

// restart makes the packet the first of its context.
func (c *Compressor) restart(x *compressorContext, repetitions int) {
	e := &c.e
	ip := e.innerIP()
	x.control = control{msn: x.msn + 1, behavior: firstBehavior(ip)}
	x.habits = habits{id: ip.id(), payloadLen: uint16(len(e.payload))}
	x.repair = repair{}
	x.owe(repetitions)
	x.replica = true
	e.setControl(x)
	w := c.window(e.cid)
	for i := range w {
		w[i].replace(&e.counters)
	}
}

func (e *encoder) setControl(x *compressorContext) {
	e.control, e.idOffset = x.control, 0
	if x.behavior.sequential() {
		e.idOffset = x.behavior.ordered(x.id) - x.msn
	}
}

// advance measures the packet against its references, and then makes it one.
// A packet that opens a bundle faces the whole window; any other arrives with
// its predecessor. All packets of a bundle share an MSN, so that its four bits
// span the window however many there are.
func (c *Compressor) advance(x *compressorContext, d difference, opens bool) {
	e, w := &c.e, c.window(c.e.cid)
	next := w.after(int(x.newest))
	newest, oldest := &w[x.newest], &w[next]
	d.changes |= x.followSeq(newest.seq, e.seq, len(e.payload)) | x.followAck(newest.ack, e.ack)
	if e.v4 {
		d.changes |= x.followID(e.id, x.owed > 0)
	}
	if opens {
		x.msn, x.newest = x.msn+1, uint8(next)
	}
	e.setControl(x)

	if d != (difference{}) {
		w.note(d)
	}
	faced := w
	if !opens {
		faced, oldest = w[x.newest:][:1], newest
	}
	faced.measure(&e.counters, &e.spans, e.timestamp != 0)
	if x.ecnUsed || oldest.since.has(changeECN) {
		w.note(difference{changes: x.followECN(oldest.since.changes)})
		e.ecnUsed = x.ecnUsed
	}
	e.stale, e.tunnel = oldest.since.changes, span{0, int32(oldest.since.advance)}
	oldest.replace(&e.counters)
}

func (c *Compressor) appendOwed(dst []byte, x *compressorContext, now time.Duration) []byte {
	if x.owed--; x.urgent {
		x.urgent, x.owedSince = false, x.msn
	}
	x.refreshed(now)
	if x.replica {
		if out, ok := c.appendReplica(dst); ok {
			return out
		}
	}
	return c.e.appendIR(dst)
}

func (c *Compressor) baseFor(ip ipHeader) *uint16 {
	return &c.bases[c.sender.Hasher.Bytes(0, ip.addresses())&uint64(len(c.bases)-1)]
}

// appendReplica appends an IR-CR header if an acknowledged context between the same hosts allows one.
func (c *Compressor) appendReplica(dst []byte) (_ []byte, ok bool) {
	if c.bases == nil {
		return dst, false
	}
	cid := int(*c.baseFor(c.e.bytes))
	x := c.held(cid)
	if x == nil || !x.acknowledged {
		return dst, false
	}
	w, base := c.window(cid), x.load(c.spills, cid)
	unsettled := w[w.after(int(x.newest))].since.changes
	if !c.e.canReplicate(&base, unsettled) {
		return dst, false
	}
	return c.e.appendIRCR(dst, cid, &base, unsettled), true
}
