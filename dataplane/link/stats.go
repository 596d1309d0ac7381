package link

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
)

// Form is the way in which a frame crosses the WAN.
type Form uint8

// The forms. NumForms is one past the last.
const (
	Plain    Form = iota // as it is, outside any bundle
	LinkOnly             // in a bundle, with only its envelope compressed
	ROHCUncompressed
	ROHCRTP
	ROHCUDP
	ROHCESP
	ROHCIP
	ROHCTCP
	ROHCRTPLite
	ROHCUDPLite
	IPHCNonTCP
	IPHCTCP
	LoWPANIPHC
	SCHCRule
	NumForms
)

// String returns the name that the metrics use.
func (f Form) String() string {
	return [...]string{
		"plain", "link_only", "rohc_uncompressed", "rohc_rtp", "rohc_udp", "rohc_esp", "rohc_ip", "rohc_tcp",
		"rohc_rtp_udplite", "rohc_udplite", "iphc_non_tcp", "iphc_tcp", "lowpan", "schc",
	}[f]
}

// Why says why a frame's packet was not compressed.
type Why uint8

// The reasons. NumWhys is one past the last.
const (
	Compressed Why = iota // it was
	NoPeer
	Control // a link-control or timing frame
	Bypassed
	NotIP
	Fragment
	NewFlow   // its flow has not earned a context
	NotPaying // a context would cost more than it saves
	NoRoom    // every context is busy
	Unfit     // the scheme has nothing for such a packet
	Oversize  // it is longer than the WAN's MTU
	NumWhys
)

// String returns the name that the metrics use.
func (w Why) String() string {
	return [...]string{
		"compressed", "no_peer", "control", "bypassed", "not_ip", "fragment", "new_flow", "not_paying",
		"no_room", "unfit", "oversize",
	}[w]
}

// Drop is a reason for dropping a frame.
type Drop uint8

// The reasons up to Incomplete count WAN frames, and the rest count the frames
// of the LAN. NumDrops is one past the last.
const (
	Malformed Drop = iota
	WrongVersion
	Unauthentic
	Replayed
	Late // duplicated or overtaken on the link
	TooManyChannels
	Incomplete // another part of its bundle was lost
	NoContext
	Undecodable
	CheckFailed  // it, or another frame of its group, was not restored exactly
	OwnEtherType // it has our EtherType, and no peer could take it in a bundle
	TooBig
	Overload // the link's rate left no room for it
	PortFull // the port would not take it
	Stale    // it waited while its shard was stopped or restarted
	NumDrops
)

// String returns the name that the metrics use.
func (d Drop) String() string {
	return [...]string{
		"malformed", "version", "unauthentic", "replayed", "late", "too_many_channels", "incomplete",
		"no_context", "undecodable", "check_failed", "own_ethertype", "too_big", "overload", "port_full", "stale",
	}[d]
}

// Outcome is how one LAN frame crossed.
type Outcome struct {
	Form Form
	Why  Why
	// Bytes is what the frame added to the WAN, without its share of a bundle's header and padding.
	Bytes int
	// Arrived is when the lane was given the frame.
	Arrived time.Duration
}

// Count is a number of frames, and their cost on an Ethernet: max(length, 60) + 4 bytes each.
type Count struct{ Frames, Bytes uint64 }

// Add adds other to c.
func (c *Count) Add(other Count) { c.Frames, c.Bytes = c.Frames+other.Frames, c.Bytes+other.Bytes }

// Traffic counts the frames of one form, and their cost on each side.
type Traffic struct{ Frames, LANBytes, WANBytes uint64 }

// Add adds other to t.
func (t *Traffic) Add(other Traffic) {
	t.Frames += other.Frames
	t.LANBytes += other.LANBytes
	t.WANBytes += other.WANBytes
}

// FillBuckets is the number of equal steps in which the fill of bundles is counted.
const FillBuckets = tally.FillBuckets

// Saved is the bytes that each step took out of the frames sent in bundles. A step that has added more than it
// took out is negative. What the link spends on itself is not in here: see [Stats.Overhead].
type Saved struct {
	// LinkHeaders is MAC addresses, tags, labels, tunnel headers and trailers.
	LinkHeaders int64
	// IPHeaders is the innermost IP header, and the TCP, UDP and RTP headers after it.
	IPHeaders int64
	// Payload is what matches into the history and entropy coding saved, and Audio what G.711 coding did.
	Payload, Audio int64
	// Bundling is the frame check sequence and the padding that each frame would have had.
	Bundling int64
}

// Add adds other to s.
func (s *Saved) Add(other Saved) {
	s.LinkHeaders += other.LinkHeaders
	s.IPHeaders += other.IPHeaders
	s.Payload += other.Payload
	s.Audio += other.Audio
	s.Bundling += other.Bundling
}

// Total returns the sum of the steps.
func (s Saved) Total() int64 { return s.LinkHeaders + s.IPHeaders + s.Payload + s.Audio + s.Bundling }

// Stats counts what a lane has done.
type Stats struct {
	// Sent is from the LAN to the WAN, and Received the other way.
	Sent, Received [NumForms]Traffic
	// Uncompressed counts the frames sent, by the reason that their packets were not compressed.
	Uncompressed [NumWhys]uint64
	Drops        [NumDrops]uint64
	// WANOut and WANIn count everything on the WAN, hellos and feedback included.
	WANOut, WANIn Count
	// Fill counts the bundles sent, by the eighths of the MTU that they fill. FillBytes sums their lengths.
	Fill      [FillBuckets]uint64
	FillBytes uint64
	// Lost counts the gaps in the sequence numbers received.
	Lost uint64
	// Repairs counts the contexts and envelopes that this end asked to be sent again.
	Repairs uint64
	// Evictions counts the flows that lost their place to a new one.
	Evictions uint64
	// Flows, Contexts and Envelopes are those that the senders hold now.
	Flows, Contexts, Envelopes uint64
	// Foreign counts the link frames that were ignored because they were between other appliances.
	Foreign uint64
	Saved   Saved
	// Upkeep is the part of WANOut that is hellos and frames of feedback.
	Upkeep Count
	// Queues counts what each class of traffic met while it waited for the link's rate.
	Queues [NumClasses]Queue
}

func (s *Stats) set(c *tally.Counters) {
	*s = Stats{
		Uncompressed: c.Uncompressed, Drops: c.Drops, WANOut: Count(c.WANOut), WANIn: Count(c.WANIn),
		Fill: c.Fill, FillBytes: c.FillBytes, Lost: c.Lost, Repairs: c.Repairs, Evictions: c.Evictions,
		Flows: c.Flows, Contexts: c.Contexts, Envelopes: c.Envelopes, Foreign: c.Foreign, Saved: Saved(c.Saved),
		Upkeep: Count(c.Upkeep),
	}
	for class := range NumClasses {
		s.Queues[class] = Queue(c.Queues[class])
	}
	for form := range NumForms {
		s.Sent[form] = Traffic(c.Sent[form])
		s.Received[form] = Traffic(c.Received[form])
	}
}

// Add adds other to s.
func (s *Stats) Add(other *Stats) {
	for f := range NumForms {
		s.Sent[f].Add(other.Sent[f])
		s.Received[f].Add(other.Received[f])
	}
	addAll(s.Uncompressed[:], other.Uncompressed[:])
	addAll(s.Drops[:], other.Drops[:])
	addAll(s.Fill[:], other.Fill[:])
	s.WANOut.Add(other.WANOut)
	s.WANIn.Add(other.WANIn)
	s.FillBytes += other.FillBytes
	s.Lost += other.Lost
	s.Repairs += other.Repairs
	s.Evictions += other.Evictions
	s.Flows += other.Flows
	s.Contexts += other.Contexts
	s.Envelopes += other.Envelopes
	s.Foreign += other.Foreign
	s.Saved.Add(other.Saved)
	s.Upkeep.Add(other.Upkeep)
	for class := range NumClasses {
		s.Queues[class].Add(&other.Queues[class])
	}
}

func addAll(sums, terms []uint64) {
	for i, n := range terms {
		sums[i] += n
	}
}

// LANIn counts the frames that were taken from the LAN and sent on.
func (s *Stats) LANIn() Count { return lanSide(s.Sent[:]) }

// LANOut counts the frames that were given to the LAN.
func (s *Stats) LANOut() Count { return lanSide(s.Received[:]) }

func lanSide(forms []Traffic) (c Count) {
	for _, t := range forms {
		c.Add(Count{t.Frames, t.LANBytes})
	}
	return c
}

// Overhead returns the bytes that the link has spent on itself: the headers, check values and padding of
// bundles, the tags of records, hellos and feedback. Saved less Overhead is what the WAN was spared.
func (s *Stats) Overhead() int64 {
	return s.Saved.Total() - (int64(s.LANIn().Bytes) - int64(s.WANOut.Bytes))
}

// Dropped sums the drops.
func (s *Stats) Dropped() (n uint64) {
	for _, d := range s.Drops {
		n += d
	}
	return n
}

// Saving returns 1 - wan/lan, or 0 if there was no traffic.
func Saving(lan, wan uint64) float64 {
	if lan == 0 {
		return 0
	}
	return 1 - float64(wan)/float64(lan)
}
