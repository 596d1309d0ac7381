package channel

import (
	"errors"
	"time"

	"github.com/hcappliance/hcappliance/ctxtable"
)

// The errors of package rohc, which documents them.
var (
	ErrMalformed = errors.New("rohc: malformed packet")
	ErrNoContext = errors.New("rohc: no valid context")
	ErrCRC       = errors.New("rohc: CRC mismatch")
	ErrProfile   = errors.New("rohc: profile not enabled")
	ErrTooLarge  = errors.New("rohc: too large")
)

// Mode is a mode of operation. Its value on the wire is one more.
type Mode uint8

// The modes of RFC 3095 section 4.4.
const (
	Unidirectional Mode = iota
	Optimistic
	Reliable

	// Modes is how many there are.
	Modes = 3
)

// Params is a checked rohc.Config, with its defaults filled in.
type Params struct {
	CIDs        CIDs
	MaxCID      int
	Profiles    ProfileSet
	RTPPorts    []uint16
	Mode        Mode
	Repetitions int
	Window      int
	Refresh     time.Duration
	RoundTrip   time.Duration
	Bundled     bool
	Seed        uint64 // never 0

	Declined     [Modes]bool
	Jitter       time.Duration
	ConstantID   bool
	AllFormats   bool
	NullESP      bool
	Strict       bool
	ListContexts int
	ReorderRatio uint8
	// RefreshSpacing is the fewest packets between the periodic IR packets of a ROHCv2 context.
	RefreshSpacing uint16
}

// MaxWindow is the highest Repetitions and the highest Window.
const MaxWindow = 8

// RefreshPackets is the most packets that a context sends in U-mode between two
// IR packets. It matters when the clock stands still.
const RefreshPackets = 2000

// Info is the CID of a packet, or -1, and its profile.
type Info struct {
	CID     int
	Profile Profile
}

// Sender is the state of a compressor that its profiles share.
type Sender struct {
	Params
	Hasher ctxtable.Hasher
	// Flows maps the key of a flow to its CID, and a CID to its profile.
	Flows *ctxtable.Table[Profile]
	// Bundle numbers the bundle being filled. Packets with the same number
	// arrive together or not at all. Without Bundled each packet has its own.
	Bundle uint32
	Last   Info
}

// RefreshDue reports whether a U-mode context whose last IR packet left at last
// owes another. A clock that steps far back counts as one that ran on.
func (s *Sender) RefreshDue(last, now time.Duration) bool {
	return uint64(now-last+s.Refresh) >= uint64(2*s.Refresh)
}

// Receiver is the state of a decompressor that its profiles share.
type Receiver struct {
	Params
	// Holders is the profile of each CID, or None. Only the framework writes it.
	// It reaches at least to the highest CID that a family has been given.
	Holders []Profile
	// Talks says that there is a return link: Mode is not Unidirectional, or once was not.
	Talks bool
	// Feedback waits here for the return link.
	Feedback Queue
	Last     Info
}

// Holder returns the profile that holds any CID, or None.
func (r *Receiver) Holder(cid int) Profile {
	if cid >= len(r.Holders) {
		return None
	}
	return r.Holders[cid]
}

// A Compressor compresses with one family of profiles.
type Compressor interface {
	// Classify returns the profile that can carry packet exactly and the key
	// of its flow, or None. It may keep what it parsed for the calls below.
	Classify(packet []byte, now time.Duration) (Profile, uint64)
	// Start gives cid to the flow of the packet just classified. previous is
	// the profile that last held cid, or None.
	Start(cid int, previous Profile)
	// Compress appends the ROHC packet, CID included, for the packet just
	// classified. Two flows may share a key, so it must check the context.
	Compress(dst, packet []byte, cid int, now time.Duration) []byte
	// Feedback acts on one element for a CID that the family holds.
	Feedback(f Feedback, now time.Duration) error
	// Refresh takes a context that the family holds back to the IR state.
	Refresh(cid int)
	// Checkpoint makes the next packet of a context that the family holds an IR packet, and leaves its mode as it is.
	Checkpoint(cid int)
}

// A Decompressor decompresses one family of profiles.
type Decompressor interface {
	// Decompress appends the packet that p stands for. It gets the IR and
	// IR-DYN packets that name one of its profiles, and all other packets for
	// the CIDs that it holds. After an IR or IR-DYN packet without error the
	// framework makes the profile named the holder; until then, and after an
	// error, Receiver.Holders says whether the family's context is live. On
	// error the slice returned is ignored.
	Decompress(dst []byte, p Packet, now time.Duration) ([]byte, error)
}
