package rfc5225

import (
	"bytes"
	"math/bits"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// learner is the evidence against a flow's control fields.
type learner struct {
	strides strideLearner
	// idMisses rises when the IP-ID does not keep to its behavior, and falls when it does.
	idMisses uint8
	// coverageRun counts the packets in a row in which an irregular coverage could have been left out.
	coverageRun uint8
}

const (
	// maxIDStep is the largest step of an IP-ID, beyond the MSN's, at which its offset costs no more than the whole of it.
	maxIDStep = 12
	// A change of a control field costs several long headers, so one odd packet does not bring it about.
	idPatience       = 3
	stridePatience   = 3
	coveragePatience = 8

	// maxSequenceStep is the largest step of a GRE or AH sequence number that is sent as its low bits.
	maxSequenceStep = 1 << 12
	// shortSequenceReach is how far ahead the shorter form of those reaches.
	shortSequenceReach = 1<<shortSequenceBits - 1<<shortSequenceBits/4
)

// start sets the control fields of a flow's first packet, whose headers are h.
func (s *state) start(h []byte, packetLen int) {
	s.idBehavior = idRandom
	for i := range s.items {
		if s.protocols[i] != header.ProtoIPv4 {
			continue
		}
		zero := header.IPv4(s.item(h, i)).ID() == 0
		switch {
		case i != s.innermost:
			s.zeroIDs |= flag(zero, uint16(1)<<i)
		case zero:
			s.idBehavior = idZero
		default:
			s.idBehavior = idSequential
		}
	}
	if s.rtp {
		s.tsStride = defaultTSStride
	}
	if s.lite() && int(s.coverage) != packetLen-s.itemsLen() {
		s.coverageBehavior = coverageStatic
	}
}

// observe compares a packet with the flow's last, which has the same static chain.
// It moves the packet's control fields to suit it, and returns what has changed.
func (ctx *sendContext) observe(p *packet) (c changes) {
	last := ctx.headers()
	for i := range p.items {
		was, is := p.item(last, i), p.item(p.headers, i)
		switch protocol := p.protocols[i]; {
		case i == p.innermost:
			c |= flag(ipHeader(was).tos() != ipHeader(is).tos(), changedTOS)
			c |= flag(ipHeader(was).ttl() != ipHeader(is).ttl(), changedTTL)
			c |= flag(ipHeader(was).df() != ipHeader(is).df(), changedIDFlags)
		case isIP(protocol):
			c |= p.observeOuter(was, is, i)
		case isIPv6Extension(protocol):
			c |= flag(!bytes.Equal(was, is), needsRepair)
		default:
			c |= ctx.observeSequence(sequenceField(protocol, was), sequenceField(protocol, is))
		}
	}
	if p.innerIsIPv4() {
		ctx.learnID(p)
		c |= flag(p.idBehavior != ctx.idBehavior, changedIDFlags)
	}
	c |= flag(p.checksumUsed != ctx.checksumUsed, needsRepair)
	if p.lite() {
		c |= ctx.learnCoverage(p)
	}
	if p.rtp {
		was, is := p.rtpHeader(last), p.rtpHeader(p.headers)
		p.tsStride = ctx.strides.observe(p.tsStride, p.ts-ctx.ts, p.msnDelta(p.msn, ctx.msn))
		c |= flag(p.tsStride != ctx.tsStride, changedStride)
		c |= flag(was.PayloadType() != is.PayloadType(), changedPayloadType)
		c |= flag(rtpFlags(was) != rtpFlags(is), changedRTPFlags)
		c |= flag(!bytes.Equal(was[header.RTPLen:], is[header.RTPLen:]), changedList)
	}
	return c
}

func (p *packet) observeOuter(was, is ipHeader, i uint8) changes {
	c := flag(was.tos() != is.tos() || was.ttl() != is.ttl(), changedOuter)
	if !is.isIPv4() {
		return c
	}
	// A counter that passes through zero stays random.
	zero := header.IPv4(is).ID() == 0 && header.IPv4(was).ID() == 0
	if zero != (p.behaviorOf(i) == idZero) {
		p.zeroIDs ^= 1 << i
		c |= needsRepair
	}
	return c | flag(was.df() != is.df(), needsRepair)
}

func (ctx *sendContext) observeSequence(was, is []byte) changes {
	if len(is) == 0 {
		return 0
	}
	step := int32(be.Uint32(is) - be.Uint32(was))
	ctx.drift += min(uint32(step), shortSequenceReach+1)
	return flag(step < -maxSequenceStep || step > maxSequenceStep, needsRepair)
}

// idBehaviorOf returns the behavior that one move of an IP-ID suggests, while the MSN takes some steps.
// If the current behavior will do, it is that.
func idBehaviorOf(current idBehavior, id, last uint16, steps int32) idBehavior {
	// Either the IP-ID follows the MSN, or the gap in the MSN was made before the packets were numbered.
	near := func(step uint16) bool { return step <= maxIDStep || step-uint16(steps) <= maxIDStep }
	switch {
	case id|last == 0:
		return idZero
	case current.sequential() && near(current.counting(id)-current.counting(last)):
		return current
	case near(id - last):
		return idSequential
	case near(bits.ReverseBytes16(id) - bits.ReverseBytes16(last)):
		return idSwapped
	}
	return idRandom
}

func (ctx *sendContext) learnID(p *packet) {
	seen := idBehaviorOf(p.idBehavior, p.id, ctx.id, p.msnDelta(p.msn, ctx.msn))
	if seen == p.idBehavior {
		ctx.idMisses -= min(ctx.idMisses, 1)
		return
	}
	ctx.idMisses++
	if ctx.idMisses >= idPatience || ctx.guessed || p.idBehavior == idZero {
		p.idBehavior = seen
		ctx.idMisses = 0
	}
}

type strideLearner struct {
	// candidate is a step of the timestamp that has come run times in place of ts_stride.
	candidate uint32
	run       uint8
	// learned says that ts_stride has been seen, and is not only the default.
	learned bool
}

// observe returns the stride to use after the timestamp has moved by step, while the MSN took some steps.
func (l *strideLearner) observe(stride, step uint32, steps int32) uint32 {
	// The packets of one video frame share a timestamp, and tell nothing.
	if steps != 1 || int32(step) <= 0 {
		return stride
	}
	if step != l.candidate {
		l.candidate, l.run = step, 0
	}
	l.run++
	// A multiple of the stride may be a silence, and can be scaled as it is.
	if step == stride || l.run >= stridePatience || (!l.learned || l.run > 1) && step%stride != 0 {
		*l = strideLearner{learned: true}
		return step
	}
	return stride
}

func (ctx *sendContext) learnCoverage(p *packet) changes {
	whole, same := int(p.coverage) == len(p.whole)-p.itemsLen(), p.coverage == ctx.coverage
	switch behavior := p.coverageBehavior; {
	case behavior == coverageInferred && whole, behavior == coverageStatic && same:
		return 0
	case behavior != coverageIrregular:
		p.coverageBehavior = coverageIrregular
		return changedCoverage
	case !whole && !same:
		ctx.coverageRun = 0
		return 0
	}
	ctx.coverageRun++
	if ctx.coverageRun < coveragePatience {
		return 0
	}
	ctx.coverageRun = 0
	if whole {
		p.coverageBehavior = coverageInferred
		return changedCoverage
	}
	// co_common could name the behavior, but not the value that is to stay.
	p.coverageBehavior = coverageStatic
	return needsRepair
}
