package rfc5225

import (
	"strings"

	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// A format is one of the pt_* base headers, as the fields of a big-endian word.
type format struct {
	size uint8
	// discriminator is what the first octet has under mask.
	discriminator, mask      uint8
	msn, id, ts, marker, crc bitField
	// idReach and tsReach are the interpretation intervals of those fields.
	idReach, tsReach span
}

// bitField is k bits of a word. A field that a format lacks has none.
type bitField struct{ shift, k uint8 }

func (f bitField) put(value uint32) uint32 { return lowBits(value, f.k) << (f.shift & 31) }
func (f bitField) get(word uint32) lsb     { return lsb{lowBits(word>>(f.shift&31), f.k), f.k} }

// newFormat makes a format from a picture with a character for each bit: the
// discriminator, s for the MSN, i for the IP-ID offset, t for the scaled
// timestamp, m for the marker and c for the CRC.
func newFormat(picture string) format {
	picture = strings.ReplaceAll(picture, " ", "")
	field := func(letter string) bitField {
		return bitField{uint8(len(picture) - 1 - strings.LastIndex(picture, letter)), uint8(strings.Count(picture, letter))}
	}
	f := format{size: uint8(len(picture) / 8), msn: field("s"), id: field("i"), ts: field("t"), marker: field("m"), crc: field("c")}
	f.idReach = interval(f.id.k, quarter(f.id.k))
	f.tsReach = interval(f.ts.k, quarter(f.ts.k))
	for i, bit := range picture[:strings.IndexAny(picture, "sitmc")] {
		f.mask |= 0x80 >> i
		f.discriminator |= flag(bit == '1', uint8(0x80)>>i)
	}
	return f
}

// The sets of formats (section 6.8.2.1). Each is in order of size, and then of the strength of the CRC.
var (
	pt0CRC3     = newFormat("0ssssccc")
	pt0CRC7     = newFormat("100sssss sccccccc")
	rtpPT0CRC7  = newFormat("1000ssss sccccccc")
	pt1SeqID    = newFormat("101cccss ssssiiii")
	rtpPT1SeqID = newFormat("1001iiii sssssccc")

	rndFormats = []format{pt0CRC3, pt0CRC7}
	seqFormats = []format{
		pt0CRC3, pt0CRC7, pt1SeqID,
		newFormat("110iiiii iccccccc ssssssss"), // pt_2_seq_id
	}
	rtpRndFormats = []format{
		pt0CRC3, rtpPT0CRC7,
		newFormat("101mssss tttttccc"),          // pt_1_rnd
		newFormat("110sssss sstttttt mccccccc"), // pt_2_rnd
	}
	rtpSeqFormats = []format{
		pt0CRC3, rtpPT0CRC7, rtpPT1SeqID,
		newFormat("101mssss tttttccc"),                   // pt_1_seq_ts
		newFormat("11000sss ssssiiii iccccccc"),          // pt_2_seq_id
		newFormat("1101ssss sssttttt mccccccc"),          // pt_2_seq_ts
		newFormat("11001sss ssssiiii iccccccc tttttttm"), // pt_2_seq_both
	}
)

// formats returns the set that a context uses.
func (s *state) formats() []format {
	switch sequential := s.idBehavior.sequential(); {
	case s.rtp && sequential:
		return rtpSeqFormats
	case s.rtp:
		return rtpRndFormats
	case sequential:
		return seqFormats
	}
	return rndFormats
}

// idOffset is the control field ip_id_offset.
func (b idBehavior) idOffset(id uint16, msn uint32) uint16 { return b.counting(id) - uint16(msn) }

// smallest returns the first format of the context's set from which every reference in a window gives the packet, or nil.
func (s *state) smallest(d *deltas, marker bool) *format {
	formats := s.formats()
	for i := range formats {
		f := &formats[i]
		switch {
		case !d.idOffset.within(f.idReach), marker && f.marker.k == 0:
		case f.ts.k == 0 && !d.tsInferred, f.ts.k > 0 && (!d.tsScales || !d.scaledTS.within(f.tsReach)):
		case d.msn.fits(f.msn.k, s.ratio.offset(f.msn.k)):
			return f
		}
	}
	return nil
}

// appendBase appends the CID and the base header, given the CRC of the headers.
func (f *format) appendBase(dst []byte, cids channel.CIDs, cid int, s *state, marker bool, sum uint8) []byte {
	word := f.msn.put(s.msn) | f.crc.put(uint32(sum)) | f.marker.put(flag[uint32](marker, 1))
	word |= f.id.put(uint32(s.idBehavior.idOffset(s.id, s.msn)))
	if f.ts.k > 0 {
		word |= f.ts.put(s.ts / s.tsStride)
	}
	more := int(f.size) - 1
	dst = cids.Append(dst, cid, f.discriminator|byte(word>>(8*more)))
	return appendOctets(dst, word, more)
}

// formatOf returns the format of the context's set that starts with an octet, or nil.
func (s *state) formatOf(first uint8) *format {
	formats := s.formats()
	for i := range formats {
		if first&formats[i].mask == formats[i].discriminator {
			return &formats[i]
		}
	}
	return nil
}

// readBase reads the pt_* base header that starts with an octet.
func (d *decoder) readBase(first uint8) {
	f := d.formatOf(first)
	if f == nil {
		// The compressor may be using the other set, after a change that was lost.
		d.unusable = true
		return
	}
	word := d.extend(uint32(first), int(f.size)-1)
	d.crc = f.crc.get(word)
	d.marker = f.marker.get(word).bits != 0
	d.decodeMSN(f.msn.get(word))
	if d.idBehavior.sequential() {
		d.id = d.idBehavior.decodeID(f.id.get(word), &d.ref.counters, d.msn)
	}
	if f.ts.k > 0 {
		d.decodeScaledTS(f.ts.get(word))
	} else {
		// This is inferred_scaled_field (section 6.6.10).
		d.ts += uint32(d.msnDelta(d.msn, d.ref.msn)) * d.tsStride
	}
}

// decodeID is ip_id_lsb or, without bits, inferred_sequential_ip_id.
func (b idBehavior) decodeID(bits lsb, ref *counters, msn uint32) uint16 {
	offset := b.idOffset(ref.id, ref.msn)
	return b.counting(uint16(bits.decode(uint32(offset), quarter(bits.k)) + msn))
}
