package tunnel

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/carrier"
	"github.com/hcappliance/hcappliance/dataplane/internal/seal"
	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
)

const (
	// A session is renewed after rekeyTime or rekeyMessages, and is given up at sessionLife.
	rekeyTime     = 10 * time.Minute
	rekeyMessages = 1 << 26
	sessionLife   = 15 * time.Minute
	// silenceLife is the silence after which a session is given up. It outlasts two keep-alives.
	silenceLife = 50 * time.Second
	// overlapTime is for how long a session lasts once its key is replaced.
	overlapTime = 10 * time.Second
)

// Config is what a tunnel is told of its peer.
type Config struct {
	// Keys are those that the peer may have, with the one to prefer first. No two tunnels share a key.
	Keys []*seal.Key
	// Dial lists where to look for the peer. With none, the tunnel waits for the peer to call.
	Dial []carrier.Address
}

// Counters are a tunnel's own.
type Counters struct {
	// Handshakes counts the sessions that came into use, Moves the changes of the
	// peer's address within a session, and Failovers the changes from one hub to another.
	Handshakes, Moves, Failovers uint64
	// Out and In count handshakes and empty messages on the WAN.
	Out, In tally.Count
}

// session is a seal.Session and its times.
type session struct {
	*seal.Session
	started, heard, expires time.Duration
}

// lapses returns when the session is given up, or never if there is none.
func (s *session) lapses() time.Duration {
	if s.Session == nil {
		return never
	}
	return min(s.expires, s.heard+silenceLife)
}

// Tunnel is the sealed way to one peer.
type Tunnel[T any] struct {
	// Owner is the caller's name for the tunnel.
	Owner    T
	Counters Counters

	set    *Set[T]
	config Config
	// boot is this end's, and remoteBoot that of the box that the sessions are with.
	boot, remoteBoot uint64
	// sessions has the one in which to send, and then those before it. The peer may still
	// be sending in one of them, and goes on doing so if both ends dialled at once.
	sessions [4]session
	address  carrier.Address
	dialer
	responder
}

// Add returns a new tunnel, with no keys.
func (s *Set[T]) Add(owner T, now time.Duration) *Tunnel[T] {
	t := &Tunnel[T]{Owner: owner, set: s, boot: rand.Uint64()}
	t.nextDial = now
	t.answeredAt = now - answerGap
	return t
}

// Configure gives the tunnel its keys and addresses. A session under a key that is no
// longer listed lasts for overlapTime, in which a handshake under a new key can replace it.
func (t *Tunnel[T]) Configure(config Config, now time.Duration) {
	for _, key := range t.config.Keys {
		if t.set.byKey[key.Name()] == t {
			delete(t.set.byKey, key.Name())
		}
	}
	sameKeys := slices.EqualFunc(t.config.Keys, config.Keys, func(a, b *seal.Key) bool { return a.Name() == b.Name() })
	if !sameKeys || !slices.Equal(t.config.Dial, config.Dial) {
		t.forgetAttempts()
		t.nextDial = now
	}
	t.config = config
	for _, key := range config.Keys {
		t.set.byKey[key.Name()] = t
	}
	if !sameKeys {
		t.forgetUnconfirmed(func(s session) bool { return t.key(s.Key) == nil })
	}
	for i := range t.sessions {
		if s := &t.sessions[i]; s.Session != nil && t.key(s.Key) == nil {
			s.expires = min(s.expires, now+overlapTime)
		}
	}
}

// Close ends every session at once, and takes the tunnel out of its set.
func (t *Tunnel[T]) Close(now time.Duration) {
	t.Configure(Config{}, now)
	t.endAll()
}

func (t *Tunnel[T]) current() *session { return &t.sessions[0] }

func (t *Tunnel[T]) endAll() {
	for i := range t.sessions {
		t.end(&t.sessions[i])
	}
}

func (t *Tunnel[T]) key(name seal.Name) *seal.Key {
	for _, key := range t.config.Keys {
		if key.Name() == name {
			return key
		}
	}
	return nil
}

func (t *Tunnel[T]) end(s *session) {
	if s.Session != nil {
		delete(t.set.byIndex, s.Local)
	}
	*s = session{}
}

// Established reports whether there is a session to send in.
func (t *Tunnel[T]) Established() bool { return t.current().Session != nil }

// Address returns where the peer is, or last was.
func (t *Tunnel[T]) Address() carrier.Address { return t.address }

// OnOldKey reports whether there is a session, under a key that is not the preferred one.
func (t *Tunnel[T]) OnOldKey() bool {
	return t.Established() && t.current().Key != t.config.Keys[0].Name()
}

// Overhead returns the bytes that Send adds, as header.WireLen counts them.
func (t *Tunnel[T]) Overhead() int { return t.set.way.Overhead(t.address) + seal.Overhead }

// Send seals and queues a message, and returns its cost on the WAN. Without a session it sends nothing.
func (t *Tunnel[T]) Send(plain []byte, marks carrier.Marks) int {
	if !t.Established() || t.current().Spent() {
		return 0
	}
	way := t.set.way
	return way.Send(t.current().Seal(way.Begin(t.address, marks), plain))
}

func (t *Tunnel[T]) sendHandshake(message []byte, to carrier.Address) {
	way := t.set.way
	t.Counters.Out.Add(way.Send(append(way.Begin(to, carrier.Marks{Priority: true}), message...)))
}

func (t *Tunnel[T]) countIn(p *carrier.Packet) { t.Counters.In.Add(carrier.Cost(t.set.way, p)) }

func (t *Tunnel[T]) takeData(index seal.Index, p *carrier.Packet, now time.Duration) ([]byte, error) {
	s, confirmed := t.sessionAt(index)
	if s == nil || now >= s.expires {
		return nil, ErrStranger
	}
	plain, newest, err := s.Open(t.set.plain[:0], p.Payload)
	if err != nil {
		return nil, err
	}
	t.set.plain = plain
	s.heard = now
	t.current().heard = now // The peer is alive, whichever session it sends in.
	switch {
	case !confirmed:
		t.confirm(*s, p.From, now)
	case newest && s == t.current() && p.From != t.address && !t.dialed.IP.IsValid():
		t.address = p.From
		t.Counters.Moves++
	}
	if len(plain) == 0 {
		t.countIn(p)
	}
	return plain, nil
}

func (t *Tunnel[T]) sessionAt(index seal.Index) (s *session, confirmed bool) {
	for i := range t.sessions {
		if s := &t.sessions[i]; s.Session != nil && s.Local == index {
			return s, true
		}
	}
	for i := range t.unconfirmed {
		if t.unconfirmed[i].Local == index {
			return &t.unconfirmed[i], false
		}
	}
	return nil, false
}

// use makes a session the current one. If it is with another box, nothing more is taken from
// the last one. A remote is thus never joined to two hubs, and so cannot make a loop between them.
func (t *Tunnel[T]) use(s *seal.Session, address carrier.Address, now time.Duration) {
	if s.RemoteBoot != t.remoteBoot {
		t.endAll()
	}
	t.remoteBoot = s.RemoteBoot
	t.end(&t.sessions[len(t.sessions)-1])
	copy(t.sessions[1:], t.sessions[:])
	t.sessions[0] = session{s, now, now, now + sessionLife}
	t.address = address
	t.Counters.Handshakes++
}

// Tick ends the sessions that are too old, and dials if that is due. Troubled says that the peer has stopped answering.
func (t *Tunnel[T]) Tick(troubled bool, now time.Duration) {
	for i := range t.sessions {
		if now >= t.sessions[i].lapses() {
			t.end(&t.sessions[i])
		}
	}
	if len(t.unconfirmed) > 0 && now >= t.unconfirmed[0].expires {
		t.forgetUnconfirmed(func(s session) bool { return now >= s.expires })
	}
	t.setTroubled(troubled || !t.Established(), now)
	if now >= t.dialTime() {
		t.dial(now)
	}
}

// Deadline returns when Tick must next be called.
func (t *Tunnel[T]) Deadline() time.Duration {
	deadline := t.dialTime()
	for i := range t.sessions {
		deadline = min(deadline, t.sessions[i].lapses())
	}
	if len(t.unconfirmed) > 0 {
		deadline = min(deadline, t.unconfirmed[0].expires)
	}
	return deadline
}
