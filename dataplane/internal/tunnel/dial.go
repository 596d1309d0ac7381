package tunnel

import (
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/carrier"
	"github.com/hcappliance/hcappliance/dataplane/internal/seal"
)

const (
	// A round of dialling tries each key at each address, with dialStagger between tries,
	// so that of two hubs that are both there the earlier one answers first.
	dialStagger = 250 * time.Millisecond
	// roundGap is the time between rounds while there is no working session, and renewGap while there is one.
	roundGap = time.Second
	renewGap = 5 * time.Second
	// newKeyGap is the time between tries of the preferred key, while a session under the old one works.
	newKeyGap = time.Minute
	// settleTime is how long a new session has to show that it works.
	settleTime  = 2 * time.Second
	maxAttempts = 16
)

// attempt is a handshake that this end has started.
type attempt struct {
	*seal.Attempt
	index seal.Index
	to    carrier.Address
}

// dialer is the state of the end that starts handshakes.
type dialer struct {
	attempts []attempt
	count    uint32
	// dialed is the entry of Config.Dial at which the peer last answered.
	dialed   carrier.Address
	troubled bool
	// try is the number of the next try in this round.
	try      int
	nextDial time.Duration
}

func (t *Tunnel[T]) setTroubled(troubled bool, now time.Duration) {
	if troubled == t.troubled {
		return
	}
	t.troubled = troubled
	t.try = 0
	if troubled {
		t.nextDial = min(t.nextDial, now)
	} else { // The peer is back, so a late answer from another hub must not draw this end away.
		t.forgetAttempts()
	}
}

// dialTime returns when the next initiation is due.
func (t *Tunnel[T]) dialTime() time.Duration {
	switch {
	case len(t.config.Dial) == 0:
		return never
	case !t.Established():
		return t.nextDial
	case t.troubled:
		return max(t.nextDial, t.current().started+settleTime)
	case t.OnOldKey(), t.current().Messages() >= rekeyMessages, !t.stillListed():
		return t.nextDial
	}
	return max(t.nextDial, t.current().started+rekeyTime)
}

// stillListed reports whether the session is with a peer that the configuration still names.
func (t *Tunnel[T]) stillListed() bool {
	return !t.dialed.IP.IsValid() || slices.Contains(t.config.Dial, t.dialed)
}

func (t *Tunnel[T]) dial(now time.Duration) {
	addresses, keys, gap := t.config.Dial, t.config.Keys, roundGap
	first := max(slices.Index(addresses, t.dialed), 0)
	if !t.troubled && t.stillListed() {
		addresses, first, gap = []carrier.Address{t.address}, 0, renewGap
		worn := now >= t.current().started+rekeyTime || t.current().Messages() >= rekeyMessages
		if !worn && t.key(t.current().Key) != nil {
			keys, gap = keys[:1], newKeyGap
		}
	}
	t.try %= len(addresses) * len(keys)
	t.initiate(keys[t.try%len(keys)], addresses[(first+t.try/len(keys))%len(addresses)])
	t.try++
	switch {
	case t.try == len(addresses)*len(keys):
		t.nextDial = now + gap
	case t.try%len(keys) == 0:
		t.nextDial = now + dialStagger
	default: // A hub takes one initiation in answerGap, and this one must not displace the last.
		t.nextDial = now + 3*answerGap/2
	}
}

func (t *Tunnel[T]) initiate(key *seal.Key, to carrier.Address) {
	if len(t.attempts) == maxAttempts {
		delete(t.set.byIndex, t.attempts[0].index)
		t.attempts = slices.Delete(t.attempts, 0, 1)
	}
	t.count++
	index := t.set.newIndex(t)
	started, message, err := seal.Initiate(key, seal.Claim{Index: index, Boot: t.boot, Count: t.count}, random)
	if err != nil {
		panic(err) // only if the system gives no random bytes
	}
	t.attempts = append(t.attempts, attempt{started, index, to})
	t.sendHandshake(message, to)
}

func (t *Tunnel[T]) forgetAttempts() {
	for _, a := range t.attempts {
		delete(t.set.byIndex, a.index)
	}
	t.attempts = nil
	t.try = 0
}

func (t *Tunnel[T]) takeResponse(index seal.Index, p *carrier.Packet, now time.Duration) error {
	at := slices.IndexFunc(t.attempts, func(a attempt) bool { return a.index == index })
	if at < 0 {
		return seal.ErrReplayed
	}
	a := t.attempts[at]
	s, err := a.Finish(p.Payload)
	if err != nil {
		return err
	}
	t.attempts = slices.Delete(t.attempts, at, at+1)
	t.forgetAttempts()
	if t.dialed.IP.IsValid() && t.dialed != a.to {
		t.Counters.Failovers++
	}
	t.dialed = a.to
	if !a.to.IP.IsValid() { // On a segment the call went to everyone.
		a.to = p.From
	}
	t.use(s, a.to, now)
	t.nextDial = now + renewGap
	if t.troubled {
		t.nextDial = now + settleTime
	}
	t.countIn(p)
	// The responder may use the session once something has arrived in it.
	t.Counters.Out.Add(t.Send(nil, carrier.Marks{Priority: true}))
	return nil
}
