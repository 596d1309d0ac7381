package peer

import (
	"errors"
	"math"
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
	// For searchTime after that, hellos go on at every probeInterval. Frames that cross
	// as they are may be filling the modem, and then most hellos are lost with them.
	searchTime = 8 * time.Second
)

var (
	// ErrReplayed is a hello of this end's own, or a keyed one that is no later than the last.
	ErrReplayed = errors.New("hello is replayed")
	// ErrStranger is a hello from a third appliance, while the link with the peer is up.
	ErrStranger = errors.New("hello is not from the peer")
)

// Greeting is a hello as it arrived.
type Greeting struct {
	wire.Hello
	From  header.MAC
	Lanes uint8
	// Stamp is the seal's date on it, if the link is keyed.
	Stamp uint64
}

// greeter is the state of the exchange of hellos. Only lane 0 touches it.
type greeter struct {
	challenge uint32
	echo      uint32

	last    Greeting // from the peer that answered our challenge
	heardAt time.Duration
	// quiet is set while both ends send format 2, in which hellos all but stop.
	quiet bool
	// lapsed is set from when the peer is taken for dead until its next hello.
	lapsed bool
	// searchUntil is when the search for a peer that fell silent slows down.
	searchUntil time.Duration
	refusal     State // why some other hello was refused
	refusedAt   time.Duration

	sent     wire.Hello
	sentAt   time.Duration
	owed     bool          // whether a hello is due as soon as the rate allows
	asks     bool          // whether that hello is to ask for an answer
	earliest time.Duration // the time from which the rate allows one
	probeDue bool
	greetAt  time.Duration // the last call of Greet
	interval time.Duration // between hellos, as of that call
}

func newGreeter(boot uint64, now time.Duration) greeter {
	return greeter{
		challenge: uint32(boot>>8) | 1, heardAt: now - deadTime, refusedAt: now - deadTime,
		lapsed: true, owed: true, earliest: now - helloBurst*probeInterval, sentAt: now, searchUntil: now, greetAt: now,
	}
}

// Refuse notes why a frame that may be the peer's hello was of no use.
func (p *Peer) Refuse(why State, now time.Duration) {
	p.refusal = why
	p.refusedAt = now
}

// Prompt makes a hello due.
func (p *Peer) Prompt() { p.owed = true }

// Ask makes a hello due, and counts the peer as silent until it is heard again.
func (p *Peer) Ask(now time.Duration) {
	p.owed = true
	p.asks = true
	p.liveness.sent(now - confirmGrace)
}

// Overdue reports whether the peer should have been heard by now.
func (p *Peer) Overdue(now time.Duration) bool { return now-p.silentSince() >= overdueTime }

// Take acts on an authentic hello. A new peer is believed only once it echoes a challenge
// that no earlier peer has seen, so a recorded hello cannot bring an old one back.
func (p *Peer) Take(g Greeting, now time.Duration) error {
	newBoot := g.Boot != p.last.Boot
	switch {
	case g.Boot == p.config.Boot, p.config.Keyed && p.outdated(g, now):
		return ErrReplayed
	case newBoot && g.From != p.last.From && p.state(now) == Up:
		// The box may be the peer's replacement, so the peer has to show that it is still there.
		p.liveness.sent(now)
		return ErrStranger
	case g.Oldest > p.config.Format || g.Newest < wire.Format1:
		p.Refuse(OtherVersion, now)
		return nil
	}
	p.echo = g.Challenge
	p.owed = p.owed || g.Flags&wire.Answer != 0
	if newBoot && g.Echo != p.challenge && !p.config.Sealed {
		p.Refuse(OneWay, now)
		return nil
	}
	if newBoot {
		p.challenge += 2
	}
	if mtu := min(p.config.MTU, max(int(g.MTU), MinMTU)); newBoot || mtu != p.path.ceiling {
		p.restartPath(mtu, now)
	} else {
		p.path.takeEcho(g.Echo, now)
	}
	p.last = g
	p.heardAt = now
	p.lapsed = false
	p.quiet = p.format() >= wire.Format2 && g.Heard == p.config.Boot && g.Flags&(wire.Bundling|wire.Leaving) == wire.Bundling
	p.liveness.heard(now)
	p.NoteLanes(g.Lanes)
	p.review(now)
	return nil
}

func (p *Peer) format() wire.Format { return min(p.config.Format, p.last.Newest) }

// outdated reports whether a keyed hello is no later than the last one taken. A
// new boot may have set its clock back, so it is heard once the old one is silent.
func (p *Peer) outdated(g Greeting, now time.Duration) bool {
	if g.Stamp > p.last.Stamp {
		return false
	}
	if g.Boot != p.last.Boot {
		p.liveness.sent(now)
	}
	return g.Boot == p.last.Boot || p.alive(now)
}

func (p *Peer) silentSince() time.Duration {
	if p.quiet {
		return p.liveness.silentSince()
	}
	if p.lapsed {
		return p.heardAt
	}
	// A full modem drops hellos along with all else. If that stopped the bundles, the modem would be fuller still.
	return max(p.heardAt, p.liveness.heardAt())
}

func (p *Peer) alive(now time.Duration) bool { return now-p.silentSince() < deadTime }

func (p *Peer) state(now time.Duration) State {
	alive := p.alive(now)
	switch {
	case p.leaving.Load(), alive && p.last.Flags&wire.Leaving != 0:
		return Leaving
	case p.config.Simplex:
		return Simplex
	case alive && p.last.Heard == p.config.Boot:
		return Up
	case alive:
		return OneWay
	case now-p.refusedAt < deadTime:
		return p.refusal
	}
	return Searching
}

// review gives the lanes a new agreement if anything that they need has changed.
func (p *Peer) review(now time.Duration) {
	// Only a hello brings back a peer that was taken for dead.
	if !p.lapsed && !p.alive(now) && p.last.Flags&wire.Leaving == 0 {
		p.searchUntil = now + searchTime
	}
	p.lapsed = !p.alive(now)
	p.quiet = p.quiet && !p.lapsed

	old := p.agreement.Load()
	next := *old
	next.State = p.state(now)
	next.Bundling = next.State == Up || next.State == Simplex
	next.PeerBundling = p.alive(now) && p.last.Flags&wire.Bundling != 0
	if p.last.Boot != 0 {
		next.Boot = p.last.Boot
		next.MAC = p.last.From
		next.Format = p.format()
		next.MTU = p.path.ceiling
		next.BundleMTU = p.path.mtu
		next.PathMTU = min(p.path.found, p.path.mtu)
		next.SameContexts = p.last.Contexts == p.config.Contexts
		next.SameRules = p.last.Rules == p.config.Rules
	}
	if next == *old {
		return
	}
	fresh := next // A copy, so that next stays off the heap when nothing has changed.
	if fresh.Boot != old.Boot && old.Boot != 0 {
		fresh.Restarts++
	}
	// A path that has shrunk has lost frames, so the contexts at its ends may no longer agree.
	if fresh.BundleMTU < old.BundleMTU || fresh.Boot != old.Boot || fresh.Bundling != old.Bundling || fresh.MTU != old.MTU || fresh.Format != old.Format {
		fresh.Epoch++
	}
	p.agreement.Store(&fresh)
}

// Greet brings the agreement up to date. It returns a hello if one is due, or if there is something new to say.
func (p *Peer) Greet(now time.Duration) (hello wire.Hello, due bool) {
	p.planProbe(now)
	p.review(now)
	p.forgetStranger(now)
	if p.config.Simplex {
		return hello, false
	}
	p.greetAt = now
	hello, p.interval = p.nextHello(now)
	p.owed = p.owed || hello.Heard != p.sent.Heard || (hello.Flags^p.sent.Flags)&^wire.Answer != 0
	if now < p.helloTime() {
		return hello, false
	}
	if now >= p.beaconTime() {
		p.liveness.spendBeacon()
	}
	p.sent = hello
	p.sentAt = now
	p.owed = false
	p.asks = false
	p.earliest = max(p.earliest, now-helloBurst*probeInterval) + probeInterval
	return hello, true
}

func (p *Peer) helloTime() time.Duration {
	due := min(p.sentAt+p.interval, p.beaconTime())
	if p.owed {
		return min(due, p.earliest)
	}
	return due
}

// beaconTime returns when to send a hello because a steady stream from the peer has stopped. If that is an
// outage, the peer's own hellos will wait behind all that it now sends uncompressed, and ours will not.
func (p *Peer) beaconTime() time.Duration {
	if !p.quiet || !p.liveness.hasBeacon() {
		return math.MaxInt64
	}
	return max(p.liveness.heardAt()+deadTime, p.sentAt+helloInterval)
}

// Deadline returns when Greet must next be called.
func (p *Peer) Deadline() time.Duration {
	if p.config.Simplex {
		return math.MaxInt64
	}
	deadline := max(min(p.helloTime(), p.probeTime(p.greetAt)), p.greetAt)
	since := p.silentSince()
	for _, change := range [...]time.Duration{since + overdueTime, since + deadTime} {
		if change > p.greetAt {
			deadline = min(deadline, change)
		}
	}
	return deadline
}

// nextHello returns what this end has to say, and how often to say it.
func (p *Peer) nextHello(now time.Duration) (wire.Hello, time.Duration) {
	agreed := p.agreement.Load()
	hello := wire.Hello{
		Oldest: wire.Format1, Newest: p.config.Format, Boot: p.config.Boot, Challenge: p.challenge, Echo: p.echo,
		MTU: uint16(p.config.MTU), Contexts: p.config.Contexts, Rules: p.config.Rules,
	}
	if p.alive(now) && !p.unwell.Load() {
		hello.Heard = p.last.Boot
	}
	if agreed.Bundling {
		hello.Flags |= wire.Bundling
	}
	if p.leaving.Load() {
		hello.Flags |= wire.Leaving
	}
	if p.asks {
		hello.Flags |= wire.Answer
	}
	switch {
	case agreed.State == Up && p.Overdue(now), p.leaving.Load() && agreed.PeerBundling:
		hello.Flags |= wire.Answer
		return hello, probeInterval
	case agreed.State == Up && p.quiet && hello.Heard != 0:
		return hello, p.liveness.idle
	case agreed.State != Up && agreed.State != Leaving:
		hello.Flags |= wire.Answer
		if now < p.searchUntil {
			return hello, probeInterval
		}
	}
	return hello, helloInterval
}

// Probe returns a hello to be padded to a size and sent, if the last Greet found one due. It follows any hello of that Greet.
func (p *Peer) Probe(now time.Duration) (hello wire.Hello, size int) {
	if !p.probeDue {
		return hello, 0
	}
	p.probeDue = false
	hello, _ = p.nextHello(now)
	hello.Flags |= wire.Answer
	hello.Challenge = p.path.challenge()
	return hello, p.path.size
}
