package tcp

import (
	"math/bits"
	"time"

	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// Decompressor holds the TCP contexts of a channel's receiving end.
type Decompressor struct {
	receiver *channel.Receiver

	// contexts has an element for each CID up to the highest seen, and generics up to the highest that had such an option.
	contexts []decompressorContext
	generics []genericItems
	spills   spills

	decoder decoder
}

type decompressorContext struct {
	learned
	state    state
	failures uint8 // a bit for each of the last eight packets
	steady   bool  // Steady may be used
	feedback bool  // the feedback channel is established
	kept
	table itemTable

	nackedAt time.Duration
	unnacked uint8 // failures until a NACK is due even if the clock stands still
}

// state is a state of section 5.3.1.
type state uint8

const (
	noContext state = iota
	staticContext
	fullContext
)

const (
	// damageFailures among the last eight packets take a context down one state (section 5.3.1.2).
	damageFailures  = 3
	failuresPerNack = 255
)

// NewDecompressor returns a decompressor for the packets that receiver gives it.
func NewDecompressor(receiver *channel.Receiver) *Decompressor {
	return &Decompressor{receiver: receiver}
}

// held returns the context of a CID, or nil if this profile does not hold it.
func (d *Decompressor) held(cid int) *decompressorContext {
	if cid >= len(d.contexts) || d.receiver.Holder(cid) != channel.TCP {
		return nil
	}
	return &d.contexts[cid]
}

// genericsOf returns nil for a CID whose table has never had a generic item.
func (d *Decompressor) genericsOf(cid int) *genericItems {
	if cid >= len(d.generics) {
		return nil
	}
	return &d.generics[cid]
}

// Decompress implements [channel.Decompressor].
func (d *Decompressor) Decompress(dst []byte, packet channel.Packet, now time.Duration) ([]byte, error) {
	p := &packet
	d.contexts = channel.Grow(d.contexts, p.CID+1)
	var err error
	switch x := d.held(p.CID); {
	case p.Type == typeIR:
		err = d.decodeIR(p, x)
	case p.Type == typeIRCR:
		err = d.decodeIRCR(p)
	case x == nil || x.state == noContext:
		err = channel.ErrNoContext
	case p.Type == channel.TypeIRDyn:
		err = d.decodeIRDyn(p, x)
	default:
		err = d.decodeCO(p, x)
	}
	if err != nil {
		d.fail(p, now)
		return dst, err
	}
	d.commit(p)
	return append(append(dst, d.decoder.bytes...), d.decoder.rest...), nil
}

// chains returns what follows the Profile and CRC octets.
func chains(p *channel.Packet) []byte { return p.Body()[2:] }

func (d *Decompressor) decodeIR(p *channel.Packet, x *decompressorContext) error {
	dec := &d.decoder
	dec.begin(chains(p), nil, nil)
	if dec.staticChain(); !dec.bad {
		// A refresh leaves ack_stride and the item table as they are.
		if x != nil {
			if last := x.load(d.spills, p.CID); last.segment().Ports() == dec.segment().Ports() {
				dec.inherit(x, d.genericsOf(p.CID))
			}
		}
		dec.dynamicChain()
	}
	return dec.finishIR(p)
}

func (d *Decompressor) decodeIRDyn(p *channel.Packet, x *decompressorContext) error {
	dec := &d.decoder
	dec.begin(chains(p), x, d.genericsOf(p.CID))
	dec.resume(x.load(d.spills, p.CID))
	dec.dynamicChain()
	return dec.finishIR(p)
}

func (d *Decompressor) decodeIRCR(p *channel.Packet) error {
	dec, r := &d.decoder, reader{rest: chains(p)}
	cid, crc7 := r.baseCID(d.receiver.CIDs, p.CID)
	if r.bad {
		return channel.ErrMalformed
	}
	x := d.held(cid)
	if x == nil || x.state == noContext {
		return channel.ErrNoContext
	}
	base := x.load(d.spills, cid)
	dec.begin(r.rest, x, d.genericsOf(cid))
	dec.replicateChain(&base)
	err := dec.finishIR(p)
	if err == nil && headerCRC7(dec.bytes) != crc7 {
		return channel.ErrCRC
	}
	return err
}

func (d *decoder) finishIR(p *channel.Packet) error {
	err := d.finish()
	if err == nil && !validCRC8(p, len(d.rest)) {
		return channel.ErrCRC
	}
	return err
}

func (d *Decompressor) decodeCO(p *channel.Packet, x *decompressorContext) error {
	dec, f, last := &d.decoder, x.behavior.formatOf(p.Type), x.load(d.spills, p.CID)
	dec.begin(p.Body(), x, d.genericsOf(p.CID))
	dec.resume(last)
	var sent uint8
	check := headerCRC7
	switch {
	case p.Type&^commonOuterTTL == typeCommon:
		sent = dec.common(p.Type)
	case f == nil:
		return channel.ErrMalformed
	case f.hasCRC7():
		sent = dec.compressed(f, p.Type)
	case x.state != fullContext:
		return channel.ErrNoContext
	default:
		sent, check = dec.compressed(f, p.Type), headerCRC3
	}
	if err := dec.finish(); err != nil || check(dec.bytes) == sent {
		return err
	}
	// seq_N and rnd_N imply ACK without URG, but librohc takes both flags from the
	// context. That is tried as a repair (section 5.3.1.1); no CRC passes both readings.
	if b := dec.segment(); f != nil {
		b.SetFlags(b.Flags()&^impliedFlags | last.segment().Flags()&impliedFlags)
		if check(dec.bytes) == sent {
			return nil
		}
	}
	return channel.ErrCRC
}

// commit makes the header just verified the context.
func (d *Decompressor) commit(p *channel.Packet) {
	dec, x := &d.decoder, &d.contexts[p.CID]
	if dec.table != &x.table {
		if x.table = *dec.table; dec.generics != nil {
			d.generics = channel.Grow(d.generics, p.CID+1)
			d.generics[p.CID] = *dec.generics
		}
	}
	x.table.list = dec.list
	for i, index := range dec.list.all() {
		if index >= indexGeneric {
			d.generics = channel.Grow(d.generics, p.CID+1)
		}
		x.table.setItem(index, d.genericsOf(p.CID), dec.items[i])
	}
	x.learned = dec.learned
	x.noteSegment(dec.segment().Sequence(), len(dec.rest))
	x.store(&d.spills, p.CID, &dec.headers)
	x.state, x.failures = fullContext, x.failures<<1
	x.steady = x.plain() && !x.ecnUsed && (dec.list.len == 0 || dec.list.onlyTimestamps())
	if p.NamesProfile() {
		x.failures, x.unnacked = 0, 0
		if x.feedback = d.sendsFeedback(p.CID); x.feedback {
			d.sendFeedback(p.CID, channel.Ack, x)
		}
	}
}

func (x *decompressorContext) noteSegment(seq uint32, payloadLen int) {
	if payloadLen > 0 {
		x.scaling = seqScaling{seq, uint32(payloadLen)}
	}
}

// sendsFeedback holds in any mode for a context that has begun to send it (section 5.3.2).
func (d *Decompressor) sendsFeedback(cid int) bool {
	x := d.held(cid)
	return d.receiver.Mode != channel.Unidirectional || x != nil && x.feedback
}

// fail counts a packet against its context, and asks for a repair.
func (d *Decompressor) fail(p *channel.Packet, now time.Duration) {
	x, ackType := d.held(p.CID), channel.StaticNack
	switch {
	case x == nil:
	case p.Type == typeIRCR:
		// The packets that follow belong to a flow that the context does not describe.
		x.state, x.steady = noContext, false
	case x.state == staticContext && x.weaklyChecked(p.Type):
		ackType = channel.Nack
	default:
		if x.countFailure(); x.state != noContext && p.Type != typeIR {
			ackType = channel.Nack
		}
	}
	if d.sendsFeedback(p.CID) && d.contexts[p.CID].nackDue(now, d.receiver.RoundTrip) {
		if x != nil {
			x.feedback = true
		}
		d.sendFeedback(p.CID, ackType, x)
	}
}

// weaklyChecked reports whether a packet has a 3-bit CRC, and so is not even tried in the Static Context state.
func (x *decompressorContext) weaklyChecked(first uint8) bool {
	f := x.behavior.formatOf(first)
	return f != nil && !f.hasCRC7()
}

func (x *decompressorContext) countFailure() {
	if x.failures = x.failures<<1 | 1; bits.OnesCount8(x.failures) >= damageFailures && x.state != noContext {
		x.state, x.failures, x.steady = x.state-1, 0, false
	}
}

// nackDue allows one NACK in each round trip.
func (x *decompressorContext) nackDue(now, roundTrip time.Duration) bool {
	if x.unnacked > 0 && (now-x.nackedAt).Abs() < roundTrip {
		x.unnacked--
		return false
	}
	x.nackedAt, x.unnacked = now, failuresPerNack
	return true
}
