package rfc3095

import (
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
	"github.com/hcappliance/hcappliance/rohc/internal/crc"
)

// appendIR appends an IR or IR-DYN header.
func (c *Compressor) appendIR(dst []byte, h *outgoing) []byte {
	p, start, first := &c.packet, len(dst), byte(channel.TypeIRDyn)
	if h.stale&changeStatic != 0 {
		first = channel.TypeIR | irDynamic
	}
	dst = append(c.sender.CIDs.Append(dst, h.cid, first), byte(p.profile), 0)
	crcAt := len(dst) - 1
	if h.stale&changeStatic != 0 {
		dst = p.appendStatic(dst)
	}
	dst = p.appendDynamic(dst, h.mode, c.sender.Jitter > 0)
	dst[crcAt] = crc.Update8(crc.Init8, dst[start:])

	if p.traits().lite() {
		p.coverage = coverageAfterIR(p.coverageField, p.datagramLen)
	}
	// Without RTP, only Extension 3 has a Mode field.
	h.undone = flag(!p.traits().rtp, h.stale&changeMode)
	return dst
}

// appendCompressed appends a header of type 0, 1 or 2 in the general format of section 5.7.
func (c *Compressor) appendCompressed(dst []byte, h *outgoing) []byte {
	p, f := &c.packet, h.form
	var values fieldValues
	p.setValues(&values, h.ext3.unscaled)
	if f.hasExtension3() {
		for field := range h.ext3.bits {
			h.ext3.bits[field].value = values[field]
			values[field] >>= h.ext3.bits[field].k
		}
	}
	values[fieldM] = flag[uint32](p.marker, 1)
	if f.base.updates {
		values[fieldCRC] = uint32(c.crc.sum(p, h.original, f.bits[fieldCRC]))
	}
	word := f.pack(&values)
	if h.cce != 0 {
		dst = appendHigh(c.sender.CIDs.Append(dst, h.cid, h.cce), word, f.size)
	} else {
		dst = appendHigh(c.sender.CIDs.Append(dst, h.cid, byte(word>>56)), word<<8, f.size-1)
	}
	if p.listed {
		p.omitUnchangedLists(h.stale)
	}
	if f.hasExtension3() {
		h.ext3.mode = h.mode
		dst = h.ext3.append(dst, p, h.stale, c.sender.Jitter > 0)
	}
	dst = p.appendIrregular(dst, h.cce != 0 || p.coverage.present)

	p.coverage = p.coverage.after(h.cce, p.coverageField, p.datagramLen)
	h.undone = flag(h.cce == typeCCE, h.stale&changeCoverage)
	return dst
}
