package rohc

import (
	"time"

	"github.com/hcappliance/hcappliance/ctxtable"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
	"github.com/hcappliance/hcappliance/rohc/internal/rfc3095"
	"github.com/hcappliance/hcappliance/rohc/internal/rfc5225"
	"github.com/hcappliance/hcappliance/rohc/internal/tcp"
)

// Compressor is the sending end of a channel.
type Compressor struct {
	sender channel.Sender
	mrru   int
	// tcp and rfc3095 are called directly for their steady paths.
	tcp     *tcp.Compressor
	rfc3095 *rfc3095.Compressor
	// rfc5225 is nil unless a ROHCv2 profile is in use. Its steady path then takes the place of the other.
	rfc5225 *rfc5225.Compressor

	// families are offered a packet in this order.
	families  []channel.Compressor
	byProfile [channel.Profiles]channel.Compressor
	// unused is the lowest CID that the decompressor has never been told of.
	unused int
	// released has an element for each CID up to the highest that was ever released.
	released []releasedFlow
}

// NewCompressor returns a compressor with no contexts.
func NewCompressor(config Config) (*Compressor, error) {
	params, err := config.params()
	if err != nil {
		return nil, err
	}
	flows, err := ctxtable.New[channel.Profile](ctxtable.Config{Capacity: params.MaxCID + 1})
	if err != nil {
		return nil, err
	}
	c := &Compressor{
		sender: channel.Sender{Params: params, Hasher: ctxtable.NewHasher(params.Seed), Flows: flows, Last: noInfo},
		mrru:   config.MRRU,
	}
	if c.rfc3095, err = rfc3095.NewCompressor(&c.sender); err != nil {
		return nil, err
	}
	c.tcp = tcp.NewCompressor(&c.sender)
	c.register(c.tcp, channel.TCP)
	if params.Profiles.HasV2() {
		c.rfc5225 = rfc5225.NewCompressor(&c.sender)
		c.register(c.rfc5225, rfc5225.Profiles...)
	}
	c.register(c.rfc3095, rfc3095.Profiles...)
	c.register(&uncompressedSender{sender: &c.sender}, channel.Uncompressed)
	return c, nil
}

// register adds a family, if any of its profiles is in use.
func (c *Compressor) register(family channel.Compressor, profiles ...channel.Profile) {
	used := false
	for _, p := range profiles {
		if c.sender.Profiles.Has(p) {
			c.byProfile[p.Octet()] = family
			used = true
		}
	}
	if used {
		c.families = append(c.families, family)
	}
}

// Compress appends the ROHC packet for an IP packet to dst. It fails only for
// an empty packet, or if ProfileUncompressed is needed and not in use.
func (c *Compressor) Compress(dst, packet []byte, now time.Duration) ([]byte, error) {
	if !c.sender.Bundled {
		c.sender.Bundle++
	}
	var out []byte
	if c.rfc5225 != nil {
		out = c.rfc5225.Steady(dst, packet, now)
	} else {
		out = c.rfc3095.Steady(dst, packet, now)
	}
	if out != nil {
		return out, nil
	}
	return c.compress(dst, packet, now)
}

// CompressLike is Compress for a caller that has looked the flow up already, and
// kept the CID that [Compressor.Last] gave for an earlier packet. A wrong CID costs only time.
func (c *Compressor) CompressLike(dst, packet []byte, cid int, now time.Duration) ([]byte, error) {
	if !c.sender.Bundled {
		c.sender.Bundle++
	}
	if c.rfc5225 != nil {
		if out := c.rfc5225.SteadyAt(dst, packet, cid, now); out != nil {
			return out, nil
		}
		if out := c.rfc5225.Steady(dst, packet, now); out != nil {
			return out, nil
		}
		return c.compress(dst, packet, now)
	}
	if out := c.rfc3095.SteadyAt(dst, packet, cid, now); out != nil {
		return out, nil
	}
	if out := c.rfc3095.Steady(dst, packet, now); out != nil {
		return out, nil
	}
	return c.compress(dst, packet, now)
}

// CompressRTP is Compress for a packet that the caller knows to be RTP, as if its port were in Config.RTPPorts.
func (c *Compressor) CompressRTP(dst, packet []byte, now time.Duration) ([]byte, error) {
	c.setKnownRTP(true)
	dst, err := c.Compress(dst, packet, now)
	c.setKnownRTP(false)
	return dst, err
}

func (c *Compressor) setKnownRTP(known bool) {
	c.rfc3095.KnownRTP = known
	if c.rfc5225 != nil {
		c.rfc5225.KnownRTP = known
	}
}

// Prefetch is a hint that a packet will soon be compressed, and changes nothing. With thousands
// of flows, calling it for a whole batch first lets the waits for memory overlap.
func (c *Compressor) Prefetch(packet []byte) {
	switch {
	case tcp.IsSegment(packet):
		c.tcp.Prefetch(packet)
	case c.rfc5225 != nil:
		c.rfc5225.Prefetch(packet)
	default:
		c.rfc3095.Prefetch(packet)
	}
}

func (c *Compressor) compress(dst, packet []byte, now time.Duration) ([]byte, error) {
	if out := c.tcp.Steady(dst, packet, now); out != nil {
		return out, nil
	}
	c.sender.Last = noInfo
	if len(packet) == 0 {
		return dst, ErrMalformed
	}
	for _, family := range c.families {
		if profile, key := family.Classify(packet, now); profile != channel.None {
			cid := c.contextFor(profile, key, now)
			c.sender.Last = channel.Info{CID: cid, Profile: profile}
			return family.Compress(dst, packet, cid, now), nil
		}
	}
	return dst, ErrProfile
}

// contextFor returns the CID of a flow, starting a context if it has none with that profile.
func (c *Compressor) contextFor(profile channel.Profile, key uint64, now time.Duration) int {
	var holder *channel.Profile
	cid := c.sender.Flows.Find(key)
	if cid < 0 {
		cid, holder = c.sender.Flows.Insert(key, now)
	} else if holder = c.sender.Flows.Use(cid, now); *holder == profile {
		return cid
	}
	previous := *holder
	if cid >= c.unused {
		previous, c.unused = channel.None, cid+1
	}
	*holder = profile
	c.byProfile[profile.Octet()].Start(cid, previous)
	return cid
}

// Seal ends a bundle. See [Config.Bundled].
func (c *Compressor) Seal() { c.sender.Bundle++ }

// Last describes the last packet given to Compress.
func (c *Compressor) Last() Info { return infoOf(c.sender.Last) }

// Contexts returns the number of contexts in use. Any goroutine may call it.
func (c *Compressor) Contexts() int { return c.sender.Flows.Len() }

// Refresh takes a context back to the IR state, in any mode. It is for a link
// that finds damage by a check of its own. A CID that is not in use is ignored.
func (c *Compressor) Refresh(cid int) {
	if holder := c.sender.Flows.At(cid); holder != nil {
		c.byProfile[holder.Octet()].Refresh(cid)
	}
}

// Checkpoint makes the next packet of a context depend on no earlier one: it is
// one IR packet, in any mode. A burst of loss that outlasts the window then costs
// a flow only its packets up to the checkpoint. A CID that is not in use is ignored.
func (c *Compressor) Checkpoint(cid int) {
	if holder := c.sender.Flows.At(cid); holder != nil {
		c.byProfile[holder.Octet()].Checkpoint(cid)
	}
}

// Reset forgets every context, as when the decompressor has restarted or the
// feedback channel is lost. Each flow starts again in U-mode.
func (c *Compressor) Reset() {
	c.sender.Flows.Clear()
	c.rfc3095.Reset()
	if c.rfc5225 != nil {
		c.rfc5225.Reset()
	}
	clear(c.released)
	c.sender.Last, c.unused = noInfo, 0
}

// Feedback acts on a run of feedback elements. It uses all that it can, and
// returns the first error. Feedback for a CID that is not in use is ErrNoContext.
func (c *Compressor) Feedback(elements []byte, now time.Duration) error {
	var first error
	for len(elements) > 0 {
		data, rest, ok := channel.CutFeedback(elements)
		if !ok {
			return ErrMalformed
		}
		if err := c.feedback(data, now); first == nil {
			first = err
		}
		elements = rest
	}
	return first
}

func (c *Compressor) feedback(data []byte, now time.Duration) error {
	f, ok := c.sender.CIDs.ParseFeedback(data)
	if !ok {
		return ErrMalformed
	}
	holder := c.sender.Flows.At(f.CID)
	if holder == nil {
		return ErrNoContext
	}
	family := c.byProfile[holder.Octet()]
	if c.mayBeLate(f.CID, now) {
		// An IR packet is right for either flow. Nothing else in the element can be trusted.
		if f.IsNack() {
			family.Refresh(f.CID)
		}
		return nil
	}
	err := family.Feedback(f, now)
	if err != nil && c.asksForIR(f) {
		family.Refresh(f.CID)
		return nil
	}
	return err
}

// asksForIR reports whether an element is what the channel's decompressor sends for a CID that has no context.
func (c *Compressor) asksForIR(f channel.Feedback) bool {
	if c.rfc5225 != nil {
		return rfc5225.AsksForIR(f)
	}
	return rfc3095.AsksForIR(f)
}
