package iphc2507

import (
	"math/bits"
	"time"
)

// A CONTEXT_STATE packet is a type code, a count and that many CIDs (section 10.2).
const (
	tcpHeaderRequest = 3
	contextStateLen  = 2
	maxRequests      = 0xff
)

// A cidSet is a set of TCP CIDs.
type cidSet [4]uint64

func (s *cidSet) add(cid int)    { s[cid/64] |= 1 << (cid % 64) }
func (s *cidSet) remove(cid int) { s[cid/64] &^= 1 << (cid % 64) }

// lowest returns -1 if the set is empty.
func (s *cidSet) lowest() int {
	for i, word := range s {
		if word != 0 {
			return i*64 + bits.TrailingZeros64(word)
		}
	}
	return -1
}

// request asks for a full header for x, the context of the last packet, unless it did so lately.
func (d *Decompressor) request(x *tcpContext, now time.Duration) {
	if x.requested && within(d.config.RequestInterval, x.asked, now) {
		return
	}
	x.requested, x.asked = true, now
	d.requests.add(d.last.CID)
}

// AppendFeedback appends the pending header requests as one ContextState packet
// of at most limit octets, or nothing if there are none. Those that do not fit
// stay pending. A link with no return path need never call it.
func (d *Decompressor) AppendFeedback(dst []byte, limit int) []byte {
	if d.requests == (cidSet{}) || limit <= contextStateLen {
		return dst
	}
	start, count := len(dst), 0
	dst = append(dst, tcpHeaderRequest, 0)
	for cid := d.requests.lowest(); cid >= 0 && count < min(limit-contextStateLen, maxRequests); cid = d.requests.lowest() {
		d.requests.remove(cid)
		dst = append(dst, uint8(cid))
		count++
	}
	dst[start+1] = uint8(count)
	d.stats.Requests += uint64(count)
	return dst
}

// Feedback takes a ContextState packet from the far end's decompressor. Each
// stream that it lists sends a full header next, whatever the time. Any type
// code but that of a TCP header request is ErrMalformed.
func (c *Compressor) Feedback(packet []byte, _ time.Duration) error {
	if len(packet) < contextStateLen || packet[0] != tcpHeaderRequest || int(packet[1]) != len(packet)-contextStateLen {
		return ErrMalformed
	}
	for _, cid := range packet[contextStateLen:] {
		c.Refresh(Info{int(cid), true})
	}
	return nil
}
