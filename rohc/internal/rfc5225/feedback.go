package rfc5225

import (
	"time"

	"github.com/hcappliance/hcappliance/rohc/internal/channel"
	"github.com/hcappliance/hcappliance/rohc/internal/crc"
)

// Feedback, section 6.9.
const (
	feedback1Bits = 8
	feedback2Bits = 14
	// feedback2CRC is the offset of the CRC, which the options follow.
	feedback2CRC = 2

	optionReject            = 2
	optionAckNumberNotValid = 3
	optionContextMemory     = 9
	optionClockResolution   = 10
)

type feedback struct {
	ack channel.AckType
	msn lsb
	// options has a bit for the type of each option.
	options uint16
}

func (f *feedback) has(option uint8) bool { return f.options>>option&1 != 0 }

func (f *feedback) parse(element channel.Feedback) error {
	body := element.Body()
	if len(body) == 1 {
		*f = feedback{ack: channel.Ack, msn: lsb{uint32(body[0]), feedback1Bits}}
		return nil
	}
	if len(body) <= feedback2CRC {
		return channel.ErrMalformed
	}
	if crc.Sum8(element.Raw, element.Offset+feedback2CRC) != body[feedback2CRC] {
		return channel.ErrCRC
	}
	*f = feedback{ack: channel.AckType(body[0] >> 6), msn: lsb{lowBits(uint32(be.Uint16(body)), feedback2Bits), feedback2Bits}}
	r := reader{rest: body[feedback2CRC+1:]}
	r.require(f.ack <= channel.StaticNack)
	for len(r.rest) > 0 {
		first := r.octet()
		option, length := first>>4, first&0x0f
		r.require(!f.has(option))
		f.options |= 1 << option
		switch option {
		case optionReject, optionAckNumberNotValid, optionContextMemory:
			r.require(length == 0)
		case optionClockResolution:
			// The compressor does not use the timer, and so has no need of the resolution.
			r.require(length == 1)
			r.octet()
		default:
			r.malformed = true
		}
	}
	if r.malformed {
		return channel.ErrMalformed
	}
	return nil
}

// AsksForIR reports whether an element is a sound ROHCv2 NACK or STATIC-NACK. A decompressor
// sends one for a CID without a context, whatever profile the compressor has there.
func AsksForIR(element channel.Feedback) bool {
	var f feedback
	return f.parse(element) == nil && f.ack != channel.Ack
}

// Feedback implements channel.Compressor.
func (c *Compressor) Feedback(element channel.Feedback, now time.Duration) error {
	var f feedback
	if err := f.parse(element); err != nil {
		return err
	}
	ctx := &c.contexts[element.CID]
	ctx.shape = unsteady
	// Feedback about a packet from before the last run of IR packets may be about another flow.
	current := !f.has(optionAckNumberNotValid) && lowBits(ctx.msn-f.msn.bits, f.msn.k) <= ctx.wrapMSN(ctx.msn-ctx.firstMSN)
	switch {
	case f.has(optionReject), f.has(optionContextMemory):
		ctx.rejected = true
		c.rejections.restart(now)
	case f.ack == channel.Ack:
		ctx.acknowledged = ctx.acknowledged || current && !ctx.restarting
	case f.ack == channel.Nack && current && ctx.acknowledged:
		ctx.window.note(needsRepair)
	default:
		c.Refresh(element.CID)
	}
	return nil
}

// send queues a FEEDBACK-2 about a context.
func (d *Decompressor) send(cid int, ack channel.AckType, ctx *receiveContext, options ...byte) {
	var buffer [8]byte
	data := d.receiver.CIDs.AppendFeedbackCID(buffer[:0], cid)
	field := len(data) + feedback2CRC
	valid := ctx.level != noContext
	data = be.AppendUint16(data, uint16(ack)<<feedback2Bits|flag(valid, uint16(lowBits(ctx.msn, feedback2Bits))))
	data = append(append(data, 0), options...)
	switch {
	case !valid:
		data = append(data, optionAckNumberNotValid<<4)
	case ctx.timeStride != 0:
		// Timer-based timestamps are decoded, but never asked for (section 6.6.9).
		data = append(data, optionClockResolution<<4|1, 0)
	}
	data[field] = crc.Sum8(data, field)
	d.receiver.Feedback.Push(data)
}

// pacer spaces out an event. The zero value has not seen one.
type pacer struct {
	last    time.Duration
	started bool
}

func (p *pacer) restart(now time.Duration) { *p = pacer{now, true} }

// waiting reports whether the last event was less than an interval ago.
func (p *pacer) waiting(now, interval time.Duration) bool {
	return p.started && uint64(now-p.last) < uint64(interval)
}

// allow reports whether the event may happen now, and if so notes that it has.
func (p *pacer) allow(now, interval time.Duration) bool {
	if p.waiting(now, interval) {
		return false
	}
	p.restart(now)
	return true
}
