package hub

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/carrier"
	"github.com/hcappliance/hcappliance/dataplane/internal/sched"
	"github.com/hcappliance/hcappliance/dataplane/internal/tunnel"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// outlet is the carrier of one peer's lane. It sends link frames through the tunnel, and charges their whole cost to the peer's rate.
type outlet struct {
	tunnel  *tunnel.Tunnel[*member]
	open    *carrier.Segment // nil if the link fails closed
	pacer   *sched.Pacer
	now     time.Duration
	marks   carrier.Marks
	message []byte
}

// Overhead implements carrier.Carrier.
func (o *outlet) Overhead() int { return o.tunnel.Overhead() }

// Begin implements carrier.Carrier. The tunnel knows where the peer is.
func (o *outlet) Begin(_ header.MAC, marks carrier.Marks) []byte {
	o.marks = marks
	return o.message[:0]
}

// Send implements carrier.Carrier.
func (o *outlet) Send(message []byte) int {
	o.message = message
	return o.charge(o.tunnel.Send(message, o.marks))
}

// SendPlain implements carrier.Carrier. A lane that fails closed never calls it.
func (o *outlet) SendPlain(frame []byte, _ bool) {
	o.open.SendPlain(frame)
	o.charge(header.WireLen(len(frame)))
}

func (o *outlet) charge(cost int) int {
	o.pacer.Charge(cost, o.now)
	return cost
}

// Flush implements carrier.Carrier. The node flushes once for all its peers.
func (*outlet) Flush() {}

// Discard implements carrier.Carrier. What was sent is sealed and whole, and may as well go.
func (*outlet) Discard() int { return 0 }

// Open implements carrier.Carrier. The tunnel has already taken off all that it added.
func (*outlet) Open(message []byte) carrier.Arrival {
	return carrier.Arrival{Kind: carrier.Link, Payload: message}
}
