package iphc2507

import "time"

// nonTCPStream is the compressor's context for a non-TCP stream.
type nonTCPStream struct {
	schedule   schedule
	outline    outline
	generation generation
}

const (
	firstWideCID = maxNarrowCID + 1
	// narrowReserve is how many 8-bit CIDs are kept, if there are 16-bit ones,
	// for streams such as ESP whose one length field can hold no other (section 5.3).
	narrowReserve = 32
)

// compressNonTCP is section 3.3.3. It appends nothing if the packet is to be Regular.
func (c *Compressor) compressNonTCP(dst, packet []byte, ch *chain, key uint64, data dataField, now time.Duration) ([]byte, PacketType) {
	if c.booting || ch.size-ch.random <= maxLabelLen {
		return dst, Regular
	}
	cid, x := c.findNonTCP(key, now)
	if x == nil {
		if cid, x = c.insertNonTCP(key, ch.lengthFields == 2, now); x == nil {
			c.stats.NoCID++
			return dst, Regular
		}
		x.outline = outline{}
		c.nonTCPHeaders.reserve(cid)
	}
	if cid > maxNarrowCID && ch.lengthFields < 2 {
		return dst, Regular // it shares its key with a longer chain
	}
	stored := c.nonTCPHeaders.at(cid, ch.size)
	if x.outline != ch.outline() || !ch.unchanged(stored, packet) {
		if !x.generation.increment(now) {
			return dst, Regular
		}
		copy(stored, packet)
		x.outline = ch.outline()
		x.schedule.restart()
	}

	c.last = Info{CID: cid}
	l := label{cid: cid, generation: x.generation.value()}
	if ch.udp {
		l.data = data
	}
	if x.schedule.due(&c.pace, now) {
		x.schedule.sentFull(&c.pace, now)
		return appendFullHeader(dst, packet, ch, l.lengthFields()), FullHeader
	}
	x.schedule.sentCompressed(&c.pace)
	dst = ch.appendRandom(l.append(dst), packet, CompressedNonTCP)
	return append(dst, packet[ch.size:]...), CompressedNonTCP
}

func (c *Compressor) findNonTCP(key uint64, now time.Duration) (int, *nonTCPStream) {
	if id := c.narrow.Find(key); id >= 0 {
		return id, c.narrow.Use(id, now)
	}
	if c.wide != nil {
		if id := c.wide.Find(key); id >= 0 {
			return firstWideCID + id, c.wide.Use(id, now)
		}
	}
	return -1, nil
}

func (c *Compressor) insertNonTCP(key uint64, mayBeWide bool, now time.Duration) (int, *nonTCPStream) {
	c.narrow.Expire(now, sweepStep)
	if mayBeWide && c.wide != nil && c.narrow.Len() >= firstWideCID-narrowReserve {
		c.wide.Expire(now, sweepStep)
		if id, x := c.wide.Insert(key, now); x != nil {
			return firstWideCID + id, x
		}
	}
	return c.narrow.Insert(key, now)
}

func (c *Compressor) nonTCPAt(cid int) *nonTCPStream {
	if cid >= firstWideCID && c.wide != nil {
		return c.wide.At(cid - firstWideCID)
	}
	return c.narrow.At(cid)
}
