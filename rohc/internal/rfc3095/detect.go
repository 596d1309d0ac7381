package rfc3095

import (
	"math/bits"
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// RTP detection.
//
// The first packet between two ports gets the primary context, whose key is
// theirs. It is an RTP context if that packet resembles RTP; a second packet that
// does not bear the guess out turns it into a UDP context under the same CID.
// Any other stream between those ports gets a sibling context: an SSRC once it
// has shown two packets in sequence, and all that is not RTP at once.

// detection is what a context knows about whether it is RTP.
type detection struct {
	// confirmed says that the SN has been seen to advance.
	confirmed bool
	// erratic counts the packets in a row in which it did not.
	erratic uint8
	// shared says that the context is primary and has RTP siblings, or is on a port of Params.RTPPorts.
	shared bool
}

const (
	// maxSNStep is the largest step of an SN that still suggests RTP.
	maxSNStep = 64
	// maxErratic outlasts the repeated packets that end an RFC 4733 event.
	maxErratic = 8

	// A UDP context looks for RTP in a payload whose first octet, masked by one
	// of these, is rtpVersion2. Only 1 random octet in 32 passes watchLikely,
	// which also asks for fewer than two CSRCs.
	watchAll    = 0xc0
	watchLikely = 0xce
)

// advances reports whether a step of the SN suggests RTP.
func advances(delta int32) bool { return delta > 0 && delta <= maxSNStep }

func (d *detection) observeSN(delta int32) {
	if advances(delta) {
		d.confirmed, d.erratic = true, 0
	} else {
		d.erratic = min(d.erratic+1, maxErratic)
	}
}

// resemblesRTP reports whether a payload could be RTP with a payload of its own.
func resemblesRTP(rtp header.RTP) bool {
	return rtp.Valid() && rtp.Len() < len(rtp) && !rtp.IsRTCP()
}

type detector struct {
	// KnownRTP stands for a match in ports.
	KnownRTP bool
	ports    []uint16 // sorted
	// sightings has the last SN of recent SSRCs that have no context, each under
	// the top of its key. Two to a bucket lets streams that collide take turns.
	// It is made, with that many buckets, when the first is noted.
	sightings [][2]uint64
	buckets   int
	// verdict is for the context of the packet last classified, should it be started.
	verdict detection
}

func newDetector(s *channel.Sender) detector {
	return detector{
		ports:   slices.Sorted(slices.Values(s.RTPPorts)),
		buckets: 1 << bits.Len(uint(max(s.MaxCID/4, 63))),
	}
}

// sighted reports whether a packet follows the last one noted for its stream, and
// otherwise notes it. So asking twice about a packet is the same as asking once.
func (d *detector) sighted(key uint64, sn uint16) bool {
	const snMask = 1<<16 - 1
	d.sightings = channel.Grow(d.sightings, d.buckets)
	bucket, mark := &d.sightings[key&uint64(len(d.sightings)-1)], key&^snMask|uint64(sn)
	last := bucket[0]
	if last&^snMask != key&^snMask {
		last, bucket[1] = bucket[1], bucket[0]
	}
	follows := last&^snMask == key&^snMask && sn-uint16(last)-1 < maxSNStep
	if bucket[0] = mark; follows {
		bucket[0] = last
	}
	return follows
}

// detect returns plain or its RTP profile for a datagram, and sets the key of its context.
func (c *Compressor) detect(plain channel.Profile, udp header.UDP, r reach, now time.Duration) channel.Profile {
	withRTP := channel.RTP
	if plain == channel.UDPLite {
		withRTP = channel.RTPLite
	}
	if c.sender.Profiles.Has(withRTP) && c.isRTP(udp, r.options, now) {
		return withRTP
	}
	return plain
}

func (c *Compressor) isRTP(udp header.UDP, lists bool, now time.Duration) bool {
	rtp, primary := header.RTP(udp.Payload()), c.find(c.key)
	_, configured := slices.BinarySearch(c.ports, udp.DestinationPort())
	configured = configured || c.KnownRTP
	resembles := resemblesRTP(rtp) && (lists || rtp.CSRCCount() == 0)
	c.verdict.shared = configured
	switch {
	case primary == nil:
		return resembles && (c.hasSibling(rtp) || rtp.CSRCCount() == 0 && (configured || likelyRTP(udp)) || c.adopt(rtp))
	case !primary.traits().rtp:
		if !resembles || rtp[0]&primary.watch != rtpVersion2 {
			return false
		}
		if primary.observations == 1 {
			return c.hasSibling(rtp) || c.adopt(rtp)
		}
		return c.sibling(primary, rtp, false, now)
	case resembles && rtp.SSRC() == primary.rtp().SSRC():
		return configured || primary.erratic < maxErratic
	case !primary.confirmed && !configured:
		if resembles {
			c.sighted(c.siblingKey(rtp), rtp.Sequence())
		}
		return false
	case resembles && c.sibling(primary, rtp, configured && rtp.CSRCCount() == 0, now):
		return true
	}
	c.key, c.verdict.shared = c.sender.Hasher.Mix(c.key, 0, 0), true
	return false
}

// likelyRTP is the stricter test for a guess from one packet: a payload type
// that RFC 3551 assigns or leaves dynamic, between ports that no service owns.
func likelyRTP(udp header.UDP) bool {
	const systemPorts = 1024
	payloadType := header.RTP(udp.Payload()).PayloadType()
	return (payloadType <= 34 || payloadType >= 96) && min(udp.SourcePort(), udp.DestinationPort()) >= systemPorts
}

func (c *Compressor) siblingKey(rtp header.RTP) uint64 {
	return c.sender.Hasher.Mix(c.key, uint64(rtp.SSRC()), 1)
}

// leavesPrimary reports whether a payload belongs to an RTP stream, and so not to the UDP context with a key.
func (c *Compressor) leavesPrimary(key uint64, rtp header.RTP) bool {
	c.key = key
	return resemblesRTP(rtp) && (c.hasSibling(rtp) || c.adopt(rtp))
}

// hasSibling moves the key to the context that the packet's SSRC has, if it has one.
func (c *Compressor) hasSibling(rtp header.RTP) bool {
	key := c.siblingKey(rtp)
	if c.find(key) == nil {
		return false
	}
	c.key = key
	return true
}

// adopt reports whether the packet's stream has earned a context.
func (c *Compressor) adopt(rtp header.RTP) bool {
	c.verdict.confirmed = c.sighted(c.siblingKey(rtp), rtp.Sequence())
	return c.verdict.confirmed
}

// sibling moves the key to a context for the packet's SSRC, if it has one, has earned one, or is trusted.
func (c *Compressor) sibling(primary *sendContext, rtp header.RTP, trusted bool, now time.Duration) bool {
	primaryKey := c.key
	if !c.hasSibling(rtp) {
		if !trusted && !c.adopt(rtp) {
			return false
		}
		c.key = c.siblingKey(rtp)
	}
	// The primary is how its siblings are found, so it lives as long as they do.
	c.sender.Flows.Use(c.sender.Flows.Find(primaryKey), now)
	primary.shared, primary.watch = true, watchAll
	return true
}
