package lane

import (
	"errors"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/carrier"
	"github.com/hcappliance/hcappliance/dataplane/internal/peer"
	"github.com/hcappliance/hcappliance/dataplane/internal/seal"
	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// FromWAN takes a frame that has crossed the link.
func (l *Lane) FromWAN(frame []byte, now time.Duration) {
	l.follow(now)
	cost := header.WireLen(len(frame))
	arrival := l.wan.carrier.Open(frame)
	if arrival.Kind == carrier.Foreign {
		l.ignore(arrival.From, now)
		return
	}
	l.counters.WANIn.Add(cost)
	if arrival.Kind == carrier.Plain {
		l.counters.Received[tally.Plain].Add(cost, cost)
		if l.arrivals != nil {
			l.arrivals.Plain(frame)
		}
		l.toLAN.Borrow(frame)
		return
	}
	h, body, err := wire.Parse(arrival.Payload)
	l.takeLink(h, body, err, &arrival, cost, now)
}

// takeLink acts on a link frame, or on the error with which it was parsed.
func (l *Lane) takeLink(h wire.Header, body []byte, err error, arrival *carrier.Arrival, cost int, now time.Duration) {
	switch {
	case errors.Is(err, wire.ErrVersion):
		l.refuse(tally.WrongVersion, peer.OtherVersion, now)
	case err != nil:
		l.Dropped(tally.Malformed, 1)
	case h.Keyed != l.wan.keyed():
		l.refuse(tally.Unauthentic, peer.OtherKey, now)
	case h.Type == wire.TypeHello:
		l.takeHello(h, arrival, body, now)
	case !l.isAuthentic(h, arrival.Payload):
	case l.agreed.State == peer.Up && arrival.From != l.agreed.MAC:
		l.ignore(arrival.From, now)
	case h.Type == wire.TypeFeedback:
		l.peer.NoteHeard(now)
		if !l.takeFeedback(h, body, cost, now) {
			l.Dropped(tally.Late, 1)
		}
	default:
		l.peer.NoteHeard(now)
		l.takeBundle(h, body, now)
		if l.arrivals != nil {
			l.arrivals.Part(cost, h.Type&wire.More == 0)
		}
	}
}

// ignore counts a link frame that belongs to some other pair of appliances.
func (l *Lane) ignore(from header.MAC, now time.Duration) {
	l.counters.Foreign++
	l.peer.NoteStranger(from, now)
}

// refuse counts a frame that may be the peer's hello, and so may explain why no peer is found.
func (l *Lane) refuse(drop tally.Drop, state peer.State, now time.Duration) {
	l.Dropped(drop, 1)
	if l.number == 0 {
		l.peer.Refuse(state, now)
	}
}

// isAuthentic reports whether a bundle or feedback is the peer's and new, and counts it if not.
func (l *Lane) isAuthentic(h wire.Header, payload []byte) bool {
	stream := seal.Stream(h.Lane)<<8 | seal.Stream(h.Channel)
	if h.Type == wire.TypeFeedback {
		stream = wire.MaxLanes<<8 | seal.Stream(h.Channel)
	}
	err := l.wan.seal.Open(payload, stream)
	switch {
	case err == nil:
	case errors.Is(err, seal.ErrReplayed):
		l.Dropped(tally.Replayed, 1)
	default:
		l.Dropped(tally.Unauthentic, 1)
	}
	return err == nil
}

func (l *Lane) takeHello(h wire.Header, arrival *carrier.Arrival, body []byte, now time.Duration) {
	if l.number != 0 {
		l.Dropped(tally.Malformed, 1)
		return
	}
	if l.config.Peer.Simplex {
		return
	}
	stamp, err := l.wan.seal.OpenHello(arrival.Payload)
	if err != nil {
		l.refuse(tally.Unauthentic, peer.OtherKey, now)
		return
	}
	hello, err := wire.ParseHello(body)
	if err != nil {
		l.Dropped(tally.Malformed, 1)
		return
	}
	err = l.peer.Take(peer.Greeting{Hello: hello, From: arrival.From, Lanes: h.Lanes, Stamp: stamp}, now)
	switch {
	case err == nil:
		l.wan.seal.Believe()
	case errors.Is(err, peer.ErrReplayed):
		l.Dropped(tally.Replayed, 1)
	case errors.Is(err, peer.ErrStranger):
		l.ignore(arrival.From, now)
	}
}

func (l *Lane) takeBundle(h wire.Header, body []byte, now time.Duration) {
	l.peer.NoteLanes(h.Lanes)
	p := l.receivers.Receive(h, body, now)
	if len(p.Feedback) > 0 {
		about := wire.Header{Lane: h.Lane, Channel: p.Channel, Generation: p.Generation}
		l.takeFeedback(about, p.Feedback, wire.PiggybackOverhead+len(p.Feedback), now)
	}
}

// takeFeedback passes items to the channel that they are about, and reports whether they were in time for it.
func (l *Lane) takeFeedback(about wire.Header, items []byte, cost int, now time.Duration) bool {
	switch {
	case l.listener != nil:
		l.listener.receivers.Overhear(about, items)
	case l.config.Peer.Simplex: // It has asked for none.
	case about.Channel == wire.PathChannel && l.readPath != nil:
		l.readPath(items, now)
	case about.Lane == l.number && int(about.Channel) < len(l.senders) && about.Generation == l.senders[about.Channel].Generation():
		l.senders[about.Channel].Feedback(items, cost, now)
	default:
		return false
	}
	return true
}

// SetListener is for lanes that read the two directions of a captured link. It passes the feedback that this one reads to the other.
func (l *Lane) SetListener(other *Lane) { l.listener = other }
