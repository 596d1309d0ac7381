package tcp

import (
	"math/bits"
	"time"

	"github.com/hcappliance/hcappliance/rohc/internal/channel"
	"github.com/hcappliance/hcappliance/rohc/internal/crc"
)

// This file has the feedback formats (section 8.3) and what each end does with them.

// Feedback option types.
const (
	optionReject        = 2
	optionMSNNotValid   = 3
	optionMSN           = 4
	optionContextMemory = 9
)

const feedback2Len = 3 // without options; the CRC is its last octet

// report is what a feedback element says.
type report struct {
	ackType channel.AckType
	msn     uint16
	msnMask uint16 // the bits of msn that were sent
	reject  bool
}

func parseFeedback(f channel.Feedback) (report, error) {
	body := f.Body()
	switch {
	case len(body) == 1:
		return report{ackType: channel.Ack, msn: uint16(body[0]), msnMask: 0xff}, nil
	case len(body) < feedback2Len || channel.AckType(body[0]>>6) > channel.StaticNack:
		return report{}, channel.ErrMalformed
	case crc.Sum8(f.Raw, f.Offset+feedback2Len-1) != body[feedback2Len-1]:
		return report{}, channel.ErrCRC
	}
	r := report{ackType: channel.AckType(body[0] >> 6), msn: be.Uint16(body) & 0x3fff, msnMask: 0x3fff}
	if !r.parseOptions(reader{rest: body[feedback2Len:]}) {
		return report{}, channel.ErrMalformed
	}
	return r, nil
}

func (r *report) parseOptions(options reader) bool {
	const msnOptions = 1<<optionMSN | 1<<optionMSNNotValid
	var seen uint16
	for len(options.rest) > 0 && !options.bad {
		first := options.uint8()
		optionType, data := first>>4, options.take(int(first&0x0f))
		switch {
		case optionType == optionMSN && len(data) == 1:
			r.msn, r.msnMask = r.msn<<2|uint16(data[0]>>6), 0xffff
		case optionType == optionMSNNotValid && len(data) == 0:
			r.msnMask = 0
		case (optionType == optionReject || optionType == optionContextMemory) && len(data) == 0:
			r.reject = true
		case optionType == optionMSN, optionType == optionMSNNotValid, optionType == optionReject, optionType == optionContextMemory:
			return false
		default:
			continue
		}
		options.require(seen>>optionType&1 == 0)
		seen |= 1 << optionType
	}
	return !options.bad && seen&msnOptions != msnOptions
}

// Feedback implements [channel.Compressor] (section 5.2.2).
func (c *Compressor) Feedback(f channel.Feedback, _ time.Duration) error {
	r, err := parseFeedback(f)
	if err != nil {
		return err
	}
	x := &c.contexts[f.CID]
	switch {
	case r.reject:
		x.rejected, x.acknowledged, c.rejections = true, false, true
	case r.ackType == channel.Ack:
		if r.msnMask != 0 {
			c.acknowledge(f.CID, (x.msn-r.msn)&r.msnMask)
		}
	default:
		x.feedback = true
		x.owe(c.sender.Repetitions)
	}
	return nil
}

// acknowledge takes note that the packet age MSNs behind the latest arrived. One
// from before the last repair, or from the CID's last flow, proves nothing.
func (c *Compressor) acknowledge(cid int, age uint16) {
	x := &c.contexts[cid]
	if x.urgent || x.rejected || age > x.msn-x.owedSince {
		return
	}
	x.owed, x.feedback, x.acknowledged = 0, true, true
	c.window(cid).acknowledge(int(x.newest), int(age))
	if x.plain() {
		c.bases = channel.Grow(c.bases, 2<<bits.Len(uint(c.sender.MaxCID+1)))
		*c.baseFor(x.short[:]) = uint16(cid)
	}
}

// sendFeedback queues a FEEDBACK-2. x is nil if there is no MSN to report.
func (d *Decompressor) sendFeedback(cid int, ackType channel.AckType, x *decompressorContext) {
	var space [2 + feedback2Len + 1]byte
	data := d.receiver.CIDs.AppendFeedbackCID(space[:0], cid)
	crcField := len(data) + feedback2Len - 1
	if x == nil {
		data = append(data, uint8(ackType)<<6, 0, 0, optionMSNNotValid<<4)
	} else {
		data = append(be.AppendUint16(data, uint16(ackType)<<14|x.msn&0x3fff), 0)
	}
	data[crcField] = crc.Update8(crc.Init8, data)
	d.receiver.Feedback.Push(data)
}
