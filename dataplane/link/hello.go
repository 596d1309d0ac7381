package link

import (
	"hash"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

const (
	helloInterval = 400 * time.Millisecond
	// An end that has missed two hellos asks for one every probeInterval, so
	// that a lossy link is not taken for a dead one. Answers are limited to
	// the same rate, after a burst that is enough for a handshake.
	overdueTime   = 2*helloInterval + probeInterval
	probeInterval = 100 * time.Millisecond
	helloBurst    = 4
	// deadTime is the silence after which frames cross as they are.
	deadTime = 2 * time.Second
)

// greeter is the state of the exchange of hellos. Only lane 0 touches it.
type greeter struct {
	challenge uint32
	echo      uint32

	last      wire.Hello // from the peer that answered our challenge
	lastMAC   header.MAC
	lastStamp uint64
	heardAt   time.Duration
	refusal   State // why some other hello was refused
	refusedAt time.Duration

	sent     wire.Hello
	sentAt   time.Duration
	owed     bool          // whether a hello is due as soon as the rate allows
	earliest time.Duration // that the rate allows
	due      time.Duration
	mac      hash.Hash
}

func newGreeter(p *Peer, now time.Duration) greeter {
	g := greeter{
		challenge: uint32(p.boot>>8) | 1, heardAt: now - deadTime, refusedAt: now - deadTime,
		owed: true, earliest: now - helloBurst*probeInterval, due: now, mac: p.config.helloMAC(),
	}
	if p.config.Simplex {
		g.due = Never
	}
	return g
}

func (p *Peer) deadline() time.Duration { return p.due }

// refuse notes why a frame that may be the peer's hello was of no use.
func (l *Lane) refuse(why State, now time.Duration) {
	if l.number == 0 {
		l.peer.refusal, l.peer.refusedAt = why, now
	}
}

// hello takes a hello. A new peer is believed only once it echoes a challenge
// that no earlier peer has seen, so a recorded hello cannot bring an old one back.
func (l *Lane) hello(h wire.Header, from header.MAC, payload, body []byte, now time.Duration) {
	p := l.peer
	if l.number != 0 {
		l.stats.Drops[Malformed]++
		return
	}
	if p.config.Simplex {
		return
	}
	stamp, authentic := l.verifyHello(payload)
	hello, err := wire.ParseHello(body)
	switch {
	case !authentic:
		l.stats.Drops[Unauthentic]++
		l.refuse(OtherKey, now)
		return
	case err != nil:
		l.stats.Drops[Malformed]++
		return
	case hello.Boot == p.boot, p.mac != nil && p.outdated(hello.Boot, stamp, now):
		l.stats.Drops[Replayed]++
		return
	case hello.Oldest > wire.Version || hello.Newest < wire.Version:
		l.refuse(OtherVersion, now)
		return
	}
	p.echo, p.owed = hello.Challenge, p.owed || hello.Flags&wire.Answer != 0
	if hello.Boot != p.last.Boot {
		if hello.Echo != p.challenge {
			l.refuse(OneWay, now)
			return
		}
		p.challenge += 2
	}
	p.last, p.lastMAC, p.lastStamp, p.heardAt = hello, from, stamp, now
	p.noteLanes(h.Lanes)
	p.review(now)
}

// outdated reports whether a keyed hello is no later than the last one taken. A
// new boot may have set its clock back, so it is heard once the old one is silent.
func (p *Peer) outdated(boot, stamp uint64, now time.Duration) bool {
	return stamp <= p.lastStamp && (boot == p.last.Boot || now-p.heardAt < deadTime)
}

// state returns how things stand now.
func (p *Peer) state(now time.Duration) State {
	alive := now-p.heardAt < deadTime
	switch {
	case p.leaving.Load(), alive && p.last.Flags&wire.Leaving != 0:
		return Leaving
	case p.config.Simplex:
		return Simplex
	case alive && p.last.Heard == p.boot:
		return Up
	case alive:
		return OneWay
	case now-p.refusedAt < deadTime:
		return p.refusal
	}
	return Searching
}

// review gives the lanes a new session if anything that they need has changed.
func (p *Peer) review(now time.Duration) {
	old := p.session.Load()
	next := *old
	next.state = p.state(now)
	next.bundling = next.state == Up || next.state == Simplex
	next.peerBundling = now-p.heardAt < deadTime && p.last.Flags&wire.Bundling != 0
	if p.last.Boot != 0 {
		next.boot, next.mac = p.last.Boot, p.lastMAC
		next.sameContexts, next.sameRules = p.last.Contexts == p.contexts, p.last.Rules == p.schc
		next.setMTU(&p.config, int(p.last.MTU))
	}
	if next == *old {
		return
	}
	fresh := next // A copy, so that next stays off the heap when nothing has changed.
	if fresh.boot != old.boot {
		fresh.signing, fresh.verifying = p.config.sessionKeys(p.boot, fresh.boot)
		fresh.restarts += min(old.boot, 1)
	}
	if fresh.boot != old.boot || fresh.bundling != old.bundling || fresh.mtu != old.mtu {
		fresh.epoch++
	}
	p.session.Store(&fresh)
}

// greet sends a hello when one is due, or when there is something new to say.
func (l *Lane) greet(now time.Duration) {
	p := l.peer
	p.review(now)
	if l.follow(); p.config.Simplex {
		return
	}
	hello, interval := p.nextHello(now)
	p.owed = p.owed || hello.Heard != p.sent.Heard || (hello.Flags^p.sent.Flags)&^wire.Answer != 0
	if p.owed && now >= p.earliest || now >= p.sentAt+interval {
		h := wire.Header{Type: wire.TypeHello, Lanes: uint8(p.config.Lanes)}
		l.emit(h, hello.Append(l.scratch[:0]), true, now)
		p.sent, p.sentAt, p.owed = hello, now, false
		p.earliest = max(p.earliest, now-helloBurst*probeInterval) + probeInterval
	}
	p.due = p.sentAt + interval
	if p.owed {
		p.due = min(p.due, p.earliest)
	}
	for _, change := range [...]time.Duration{p.heardAt + overdueTime, p.heardAt + deadTime} {
		if change > now {
			p.due = min(p.due, change)
		}
	}
}

// nextHello returns what this end has to say, and how often to say it.
func (p *Peer) nextHello(now time.Duration) (wire.Hello, time.Duration) {
	s, silence, interval := p.session.Load(), now-p.heardAt, helloInterval
	hello := wire.Hello{
		Oldest: wire.Version, Newest: wire.Version, Boot: p.boot, Challenge: p.challenge, Echo: p.echo,
		MTU: uint16(p.config.MTU), Contexts: p.contexts, Rules: p.schc,
	}
	if silence < deadTime && !p.unwell.Load() {
		hello.Heard = p.last.Boot
	}
	if s.bundling {
		hello.Flags |= wire.Bundling
	}
	if p.leaving.Load() {
		hello.Flags |= wire.Leaving
	}
	switch {
	case s.state == Up && silence >= overdueTime, p.leaving.Load() && s.peerBundling:
		hello.Flags, interval = hello.Flags|wire.Answer, probeInterval
	case s.state != Up && s.state != Leaving:
		hello.Flags |= wire.Answer
	}
	return hello, interval
}
