package rohc

import (
	"fmt"
	"time"

	"github.com/hcappliance/hcappliance/rohc/internal/channel"
	"github.com/hcappliance/hcappliance/rohc/internal/rfc3095"
	"github.com/hcappliance/hcappliance/rohc/internal/rfc5225"
	"github.com/hcappliance/hcappliance/rohc/internal/tcp"
)

// Decompressor is the receiving end of a channel.
type Decompressor struct {
	receiver  channel.Receiver
	unit      reassembly
	byProfile [channel.Profiles]channel.Decompressor
	// tcp is called directly for its steady path.
	tcp *tcp.Decompressor
	// rfc3095 is called directly for its steady path, and speaks for CIDs without a context.
	rfc3095 *rfc3095.Decompressor
	// rfc5225 is nil unless a ROHCv2 profile is in use. It then takes over both jobs.
	rfc5225 *rfc5225.Decompressor
}

// NewDecompressor returns a decompressor with no contexts.
func NewDecompressor(config Config) (*Decompressor, error) {
	params, err := config.params()
	if err != nil {
		return nil, err
	}
	// The queue has room for one element from each context, and a few more.
	const elementLen, spare = 10, 64
	d := &Decompressor{
		receiver: channel.Receiver{
			Params:   params,
			Talks:    config.Mode != Unidirectional,
			Feedback: channel.NewQueue(elementLen * (params.MaxCID + spare)),
		},
		unit: reassembly{octets: make([]byte, 0, config.MRRU)},
	}
	if d.rfc3095, err = rfc3095.NewDecompressor(&d.receiver); err != nil {
		return nil, err
	}
	d.register(d.rfc3095, rfc3095.Profiles...)
	if params.Profiles.HasV2() {
		d.rfc5225 = rfc5225.NewDecompressor(&d.receiver)
		d.register(d.rfc5225, rfc5225.Profiles...)
	}
	d.tcp = tcp.NewDecompressor(&d.receiver)
	d.register(d.tcp, channel.TCP)
	d.register(uncompressedReceiver{&d.receiver}, channel.Uncompressed)
	d.Reset()
	return d, nil
}

// register adds a family for those of its profiles that are in use.
func (d *Decompressor) register(family channel.Decompressor, profiles ...channel.Profile) {
	for _, p := range profiles {
		if d.receiver.Profiles.Has(p) {
			d.byProfile[p.Octet()] = family
		}
	}
}

// Decompress appends the IP packet that a ROHC packet stands for to dst. It
// appends nothing, with no error, for a packet that holds only feedback, a
// segment that is not final, or an IR packet that only sets up a context.
// Piggybacked feedback is passed over: see [SplitFeedback].
func (d *Decompressor) Decompress(dst, packet []byte, now time.Duration) ([]byte, error) {
	var out []byte
	if d.rfc5225 != nil {
		out = d.rfc5225.Steady(dst, packet, now)
	} else {
		out = d.rfc3095.Steady(dst, packet, now)
	}
	if out == nil {
		out = d.tcp.Steady(dst, packet)
	}
	if out != nil {
		d.unit.abort()
		return out, nil
	}
	return d.decompress(dst, packet, now)
}

// Prefetch is a hint that a packet will soon be decompressed. See [Compressor.Prefetch].
func (d *Decompressor) Prefetch(packet []byte) {
	if d.tcp.Prefetch(packet) {
		return
	}
	if d.rfc5225 != nil {
		d.rfc5225.Prefetch(packet)
	} else {
		d.rfc3095.Prefetch(packet)
	}
}

func (d *Decompressor) decompress(dst, packet []byte, now time.Duration) ([]byte, error) {
	d.receiver.Last = noInfo
	feedback, packet, err := SplitFeedback(packet)
	switch {
	case err != nil:
		return dst, err
	case len(packet) > 0 && packet[0] >= channel.TypeSegment:
		if packet, err = d.unit.add(packet); packet == nil {
			return dst, err
		}
	default:
		d.unit.abort()
		if len(packet) == 0 && len(feedback) > 0 {
			return dst, nil
		}
	}
	out, err := d.decompressHeader(dst, packet, now)
	if err != nil {
		return dst, err
	}
	return out, nil
}

// decompressHeader follows steps 6 to 12 of RFC 3095 section 5.2.6.
func (d *Decompressor) decompressHeader(dst, packet []byte, now time.Duration) ([]byte, error) {
	p, ok := d.receiver.CIDs.Parse(packet)
	if !ok || p.CID > d.receiver.MaxCID {
		return dst, ErrMalformed
	}
	d.receiver.Last.CID = p.CID
	for p.CID >= len(d.receiver.Holders) {
		d.receiver.Holders = append(d.receiver.Holders, channel.None)
	}
	profile := d.receiver.Holders[p.CID]
	if p.NamesProfile() {
		if len(p.Body()) < 2 {
			return dst, ErrMalformed
		}
		profile = d.receiver.Profiles.Named(p.Body()[0])
		if profile == channel.None {
			return dst, ErrProfile
		}
	} else if profile == channel.None {
		d.missing(p.CID, now)
		return dst, ErrNoContext
	}
	d.receiver.Last.Profile = profile
	out, err := d.byProfile[profile.Octet()].Decompress(dst, p, now)
	if err == nil {
		d.receiver.Holders[p.CID] = profile
	}
	return out, err
}

// missing gives the feedback for a packet whose CID has no context.
func (d *Decompressor) missing(cid int, now time.Duration) {
	if d.rfc5225 != nil {
		d.rfc5225.Missing(cid, now)
	} else {
		d.rfc3095.Missing(cid, now)
	}
}

// Last describes the last packet given to Decompress, whether or not it failed.
func (d *Decompressor) Last() Info { return infoOf(d.receiver.Last) }

// AppendFeedback moves whole feedback elements that are waiting to dst, oldest
// first and limit octets at most. Feedback that finds the queue full is dropped.
func (d *Decompressor) AppendFeedback(dst []byte, limit int) []byte {
	return d.receiver.Feedback.Drain(dst, limit)
}

// SetMode changes the mode that the decompressor asks for. Each context makes
// the transition as its packets arrive.
func (d *Decompressor) SetMode(mode Mode) error {
	if mode > Reliable {
		return fmt.Errorf("rohc: there is no %v", mode)
	}
	d.receiver.Mode = channel.Mode(mode)
	d.receiver.Talks = d.receiver.Talks || mode != Unidirectional
	return nil
}

// Reset forgets every context, and any feedback and segments that are waiting.
func (d *Decompressor) Reset() {
	for cid := range d.receiver.Holders {
		d.receiver.Holders[cid] = channel.None
	}
	d.rfc3095.Reset()
	if d.rfc5225 != nil {
		d.rfc5225.Reset()
	}
	d.receiver.Feedback.Clear()
	d.unit.abort()
	d.receiver.Last = noInfo
}

// SplitFeedback returns the feedback elements at the start of a ROHC packet,
// for the [Compressor.Feedback] of the channel that runs the other way, and the
// header and payload that follow them. Either may be empty. Padding is dropped.
func SplitFeedback(packet []byte) (elements, rest []byte, err error) {
	packet = trimPadding(packet)
	for rest = packet; channel.IsFeedback(rest); {
		var ok bool
		if _, rest, ok = channel.CutFeedback(rest); !ok {
			return nil, nil, ErrMalformed
		}
	}
	// After feedback the same octet is an Add-CID for CID 0 (RFC 3095 section 5.2.6, step 2).
	return packet[:len(packet)-len(rest)], trimPadding(rest), nil
}

func trimPadding(b []byte) []byte {
	for len(b) > 0 && b[0] == channel.TypePadding {
		b = b[1:]
	}
	return b
}
