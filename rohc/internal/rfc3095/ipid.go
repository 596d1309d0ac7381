package rfc3095

import "math/bits"

// idBehavior is the RND, NBO and SID flags, placed as in the dynamic part of an
// IPv4 header (section 5.7.7.4 and RFC 3843 section 3.3).
type idBehavior uint8

const (
	idRND idBehavior = 0x40
	idNBO idBehavior = 0x20
	idSID idBehavior = 0x10
	// idNone marks a level that has no IPv4 header. It is never sent.
	idNone idBehavior = 0x01

	idSequential            = idNBO
	idSwapped    idBehavior = 0
	idRandom                = idRND | idNBO
	idConstant              = idSID | idNBO
)

func (b idBehavior) random() bool    { return b&idRND != 0 }
func (b idBehavior) takesBits() bool { return b&(idRND|idNone) == 0 }

// hasOffset reports whether the IP-ID is decoded as an offset from the SN (section 4.5.5).
func (b idBehavior) hasOffset() bool { return b&(idRND|idSID|idNone) == 0 }

// counter turns an IP-ID into the counter behind it, or back.
func (b idBehavior) counter(id uint16) uint16 {
	if b&idNBO == 0 {
		return bits.ReverseBytes16(id)
	}
	return id
}

func (b idBehavior) offset(id uint16, sn uint32) uint16 { return b.counter(id) - uint16(sn) }

// infer returns the IP-ID that follows ref by delta sequence numbers, if no bits are sent.
func (b idBehavior) infer(ref uint16, delta int32) uint16 {
	if !b.hasOffset() {
		return ref
	}
	return b.counter(b.counter(ref) + uint16(delta))
}

// decode returns the IP-ID of the packet with an SN, from bits of its offset.
func (b idBehavior) decode(bits lsb, sn uint32, refID uint16, refSN uint32) uint16 {
	return b.counter(uint16(sn + bits.decode(uint32(b.offset(refID, refSN)), 0)))
}

// maxIDJump is the largest change of offset for which sending its bits in a
// window of packets tends to beat sending the IP-ID whole.
const maxIDJump = 64

// classifyID returns the behavior that best explains one step of an IP-ID.
// Without sid a constant IP-ID has to go as a random one.
func classifyID(id, last uint16, delta int32, sid bool) idBehavior {
	switch {
	case id == last && delta != 0:
		if sid {
			return idConstant
		}
	case id-idSequential.infer(last, delta) <= maxIDJump:
		return idSequential
	case idSwapped.counter(id)-idSwapped.counter(last)-uint16(delta) <= maxIDJump:
		return idSwapped
	}
	return idRandom
}

// observe is classifyID for an IP-ID that has behavior b. One that is constant stays so even if the SN stands still.
func (b idBehavior) observe(id, last uint16, delta int32, sid bool) idBehavior {
	if b == idConstant && id == last {
		return b
	}
	return classifyID(id, last, delta, sid)
}

// idLearner changes the behavior of an IP-ID once a few steps in a row call for it.
type idLearner struct {
	candidate idBehavior
	streak    uint8
}

// idPatience is how many steps those are. A change costs several larger headers.
const idPatience = 3

// learn returns the behavior to use, given the one that the last step showed.
func (l *idLearner) learn(current, seen idBehavior, atOnce bool) idBehavior {
	if seen == current {
		*l = idLearner{}
		return current
	}
	if seen != l.candidate {
		*l = idLearner{candidate: seen}
	}
	// A constant IP-ID has no way to send an exception.
	if l.streak++; l.streak < idPatience && !atOnce && current != idConstant {
		return current
	}
	*l = idLearner{}
	return seen
}
