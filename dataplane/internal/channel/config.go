package channel

import (
	"math"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/coding"
	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/digest"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

const (
	// MaxFrame is the length of the longest frame that a bundle can carry.
	MaxFrame = coding.MaxPacket
	// Never is the deadline of something that has nothing to do.
	Never = time.Duration(math.MaxInt64)
)

// Config is the same for all the channels of an end, and never changes.
type Config struct {
	Coding coding.Config
	// Hold is the longest that a frame waits for others to share its bundle.
	Hold time.Duration
	// ConfirmTime is the longest that a bundle of format 2 may go unanswered.
	ConfirmTime time.Duration
	// Simplex means that no feedback is sent or received.
	Simplex bool
	// Payload turns payload coding on, in a format that has it.
	Payload bool
	// Sealed means that link frames are encrypted, and Closed that there are no plain frames beside them.
	Sealed, Closed bool
	// Flows is how many flows each channel can hold.
	Flows  int
	Hasher digest.Hasher
	// Observe, unless it is nil, is told how each LAN frame crosses. It turns the shortcuts off.
	Observe func(frame []byte, outcome tally.Outcome)
}

// Terms are what the far end and the way to it allow. They can change.
type Terms struct {
	Format wire.Format
	// Capacity is the length of the longest body that one link frame holds.
	Capacity int
	// Overhead is what a link frame adds to its body, as header.WireLen counts it.
	Overhead int
	// SameContexts and SameRules say that the far end has our 6LoWPAN contexts and our SCHC rules.
	SameContexts, SameRules bool
}

// Marks are what the network is told about a link frame.
type Marks struct {
	Priority bool
	ECN      header.ECN
}

// Output takes what channels put on the WAN, in order.
type Output interface {
	// SendLink sends a link frame, and returns its cost. It does not keep the body.
	SendLink(h wire.Header, body []byte, marks Marks, now time.Duration) int
	// SendPlain sends a LAN frame as it is. If the frame is lent, it lasts as long as the one that the Sender was given.
	SendPlain(frame []byte, lent bool)
}

// Passengers is the feedback that waits for a bundle to ride in.
type Passengers interface {
	// Board is told of each bundle of format 2 that leaves. It may put feedback of at most room bytes in the preamble.
	Board(p *wire.Preamble, room int, now time.Duration)
}
