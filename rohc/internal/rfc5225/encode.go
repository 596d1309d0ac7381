package rfc5225

import "github.com/hcappliance/hcappliance/rohc/internal/crc"

// encode appends the smallest header that carries the packet.
func (c *Compressor) encode(dst []byte, cid int) []byte {
	p, d := &c.packet, &c.deltas
	marker := p.rtp && p.rtpHeader(p.headers).Marker()
	var f *format
	if d.changes == 0 {
		f = p.smallest(d, marker)
	}
	switch {
	case f != nil:
		dst = f.appendBase(dst, c.sender.CIDs, cid, &p.state, marker, headerCRC(f.crc.k, p.headers))
	case d.changes&needsIR != 0:
		return c.appendIR(dst, cid)
	case d.changes&needsRepair != 0, !p.commonCarries(d):
		return c.appendRepair(dst, cid)
	case p.rtp:
		dst = p.appendRTPCommon(c.sender.CIDs.Append(dst, cid, typeCommon), p.headers, d)
		if d.changes&changedList != 0 {
			dst = c.contexts[cid].csrcs.appendList(dst, p.rtpHeader(p.headers).CSRCs())
		}
	default:
		dst = p.appendCommon(c.sender.CIDs.Append(dst, cid, typeCommon), p.headers, d)
	}
	return p.appendIrregular(dst, p.headers, d.changes&changedOuter != 0, d.drift > shortSequenceReach)
}

// appendIR appends an IR header (section 6.8.1).
func (c *Compressor) appendIR(dst []byte, cid int) []byte {
	p, start := &c.packet, len(dst)
	dst = c.sender.CIDs.Append(dst, cid, typeIR)
	dst = append(dst, p.profile.Octet(), 0)
	field := len(dst) - 1
	dst = p.appendStatic(dst, p.headers)
	dst = c.appendDynamicChain(dst, cid)
	dst[field] = crc.Update8(crc.Init8, dst[start:])
	return dst
}

// appendRepair appends a co_repair header (section 6.8.2.2).
func (c *Compressor) appendRepair(dst []byte, cid int) []byte {
	dst = c.sender.CIDs.Append(dst, cid, typeRepair)
	dst = append(dst, headerCRC(7, c.packet.headers), c.packet.controlCRC())
	return c.appendDynamicChain(dst, cid)
}

func (c *Compressor) appendDynamicChain(dst []byte, cid int) []byte {
	p, table := &c.packet, &c.contexts[cid].csrcs
	dst = p.appendDynamic(dst, p.headers)
	// The decompressor may start from this packet, and then has no other items.
	table.known, table.listed = 0, 0
	if p.rtp && p.rtpHeader(p.headers).CSRCCount() > 0 {
		dst = table.appendList(dst, p.rtpHeader(p.headers).CSRCs())
	}
	return dst
}
