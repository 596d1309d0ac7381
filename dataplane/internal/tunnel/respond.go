package tunnel

import (
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/carrier"
	"github.com/hcappliance/hcappliance/dataplane/internal/seal"
)

const (
	// maxBoots is how many of a peer's boots are remembered, to tell its old initiations from new ones.
	maxBoots = 64
	// maxUnconfirmed sessions, answered answerGap apart, span more than a satellite's round trip.
	maxUnconfirmed = 16
	// confirmTime is how long an answered session waits for its first message. If
	// that is lost on an idle link, the next is a keep-alive.
	confirmTime = 30 * time.Second
)

// bootCount is the highest count seen in the initiations of one boot.
type bootCount struct {
	boot  uint64
	count uint32
}

// responder is the state of the end that answers handshakes.
type responder struct {
	boots []bootCount // the latest last
	// initiation, unless it is empty, waits for its turn to be answered at caller.
	initiation []byte
	caller     carrier.Address
	answeredAt time.Duration
	// unconfirmed has the sessions in which nothing has arrived yet, the oldest first.
	unconfirmed []session
}

func (t *Tunnel[T]) takeInitiation(p *carrier.Packet, now time.Duration) error {
	claim := seal.ClaimOf(p.Payload)
	switch {
	case t.dialsByIP():
		return ErrStranger
	case !t.key(claim.Key).Signed(p.Payload):
		return seal.ErrUnauthentic
	case claim.Boot == t.boot, !t.isNew(claim):
		return seal.ErrReplayed
	case now-t.answeredAt < answerGap, t.set.leaving:
		return ErrBusy
	}
	if len(t.initiation) == 0 {
		t.set.waiting = append(t.set.waiting, t)
	}
	t.initiation = append(t.initiation[:0], p.Payload...)
	t.caller = p.From
	t.countIn(p)
	return nil
}

// dialsByIP reports whether this is a remote on a routed link. It answers no calls, so only its own list can choose its hub.
func (t *Tunnel[T]) dialsByIP() bool { return len(t.config.Dial) > 0 && t.config.Dial[0].IP.IsValid() }

// isNew reports whether an authentic initiation is later than all the others of its boot, and remembers it.
func (r *responder) isNew(claim seal.Claim) bool {
	at := slices.IndexFunc(r.boots, func(b bootCount) bool { return b.boot == claim.Boot })
	switch {
	case at >= 0 && claim.Count <= r.boots[at].count:
		return false
	case at >= 0:
		r.boots = slices.Delete(r.boots, at, at+1)
	case len(r.boots) == maxBoots:
		r.boots = slices.Delete(r.boots, 0, 1)
	}
	r.boots = append(r.boots, bootCount{claim.Boot, claim.Count})
	return true
}

func (t *Tunnel[T]) respond(now time.Duration) {
	initiation := t.initiation
	t.initiation = t.initiation[:0]
	key := t.key(seal.ClaimOf(initiation).Key)
	if key == nil { // The key was taken away while the initiation waited.
		return
	}
	t.answeredAt = now
	index := t.set.newIndex(t)
	s, response, err := seal.Respond(key, initiation, index, t.boot, random)
	if err != nil {
		delete(t.set.byIndex, index)
		return
	}
	if len(t.unconfirmed) == maxUnconfirmed {
		oldest := t.unconfirmed[0]
		t.forgetUnconfirmed(func(s session) bool { return s == oldest })
	}
	t.unconfirmed = append(t.unconfirmed, session{s, now, now, now + confirmTime})
	t.sendHandshake(response, t.caller)
}

// confirm starts to use a session in which the first message has arrived.
func (t *Tunnel[T]) confirm(s session, from carrier.Address, now time.Duration) {
	t.unconfirmed = slices.DeleteFunc(t.unconfirmed, func(other session) bool { return other == s })
	t.forgetUnconfirmed(func(other session) bool { return other.started <= s.started })
	t.use(s.Session, from, now)
}

func (t *Tunnel[T]) forgetUnconfirmed(unwanted func(session) bool) {
	t.unconfirmed = slices.DeleteFunc(t.unconfirmed, func(s session) bool {
		if !unwanted(s) {
			return false
		}
		delete(t.set.byIndex, s.Local)
		return true
	})
}
