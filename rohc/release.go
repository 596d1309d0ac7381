package rohc

import (
	"time"

	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// lateRoundTrips is for how long after a flow's last packet feedback about it may
// still come. It is more than one because queues stretch a round trip.
const lateRoundTrips = 2

// releasedFlow is what is remembered of the last flow to give a CID back.
type releasedFlow struct {
	lastPacket time.Duration
	valid      bool
}

// Release ends the flow that has a CID, as [Compressor.Last] gave it. The next new
// flow takes the lowest free CID and the memory that goes with it, and starts with
// IR packets. Nothing is sent to the decompressor.
//
// Until two round trips after the old flow's last packet, feedback for the CID may
// be about either flow, and so can only cause IR packets.
//
// A CID that is not in use is ignored, and so is the one that all uncompressed
// packets share. Releasing a flow that goes on costs it only a new start.
func (c *Compressor) Release(cid int) {
	flows := c.sender.Flows
	holder := flows.At(cid)
	if holder == nil || *holder == channel.Uncompressed {
		return
	}
	// This keeps the next flow from building on the context with an IR-DYN packet.
	c.byProfile[holder.Octet()].Refresh(cid)
	c.released = channel.Grow(c.released, cid+1)
	c.released[cid] = releasedFlow{lastPacket: flows.LastUse(cid), valid: true}
	flows.Remove(cid)
}

// mayBeLate reports whether feedback for a CID may be about a flow that was released.
func (c *Compressor) mayBeLate(cid int, now time.Duration) bool {
	if cid >= len(c.released) || !c.released[cid].valid {
		return false
	}
	return uint64(now-c.released[cid].lastPacket) < uint64(lateRoundTrips*c.sender.RoundTrip)
}
