package lane

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/carrier"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
)

// Sealed returns a new link with the same settings, for a carrier that encrypts all link frames.
// A closed link sends no plain frames. Payload coding is on only if it is asked for here.
func (l *Link) Sealed(closed, codesPayload bool, now time.Duration) *Link {
	c := l.config
	c.Peer.Sealed = true
	c.Channel.Sealed = true
	c.Channel.Payload = codesPayload
	c.Channel.Closed = closed
	c.Forward.Closed = closed
	return NewLink(c, now)
}

// FromSeal takes a link frame that came inside a seal, and cost so much on the WAN.
func (l *Lane) FromSeal(message []byte, cost int, now time.Duration) {
	l.follow(now)
	l.counters.WANIn.Add(cost)
	h, body, err := wire.ParseBare(message)
	l.takeLink(h, body, err, &carrier.Arrival{Kind: carrier.Link}, cost, now)
}

// PathChanged says that the carrier reaches the peer by another way, which may have another overhead and MTU.
func (l *Lane) PathChanged(now time.Duration) {
	l.follow(now)
	l.flushSenders()
	l.peer.ForgetPath(now)
	l.adoptAgreement(l.peer.Agreement())
}
