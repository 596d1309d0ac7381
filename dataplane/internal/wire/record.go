package wire

const (
	// CheckLen is the length of the check value in front of each group of records.
	CheckLen = 4
	// GroupSize is the number of records under one check value, unless the bundle is Careful.
	GroupSize = 16
	// MaxBundle is the length of the longest bundle, once its parts are joined.
	MaxBundle = 1 << 15
	// FirstEnvelope is the envelope in force at the start of a bundle. Envelope 0 is always empty.
	FirstEnvelope = 1
	// MaxNote is the length of the longest note from the payload coder.
	MaxNote = 8

	// In both formats, an item that starts with this byte ends the bundle.
	itemEnd = 0x00
)

// Coding says how a record's packet is compressed.
type Coding uint8

// The codings. ROHC is in force at the start of a bundle. Those from ROHCv2 on belong to format 2.
const (
	Raw Coding = iota
	ROHC
	ROHCSmallCIDs
	LoWPAN
	SCHCUp
	SCHCDown
	IPHCFullHeader
	IPHCNonTCP
	IPHCTCP
	IPHCTCPNoDelta
	ROHCv2
	Stripped
)

// LiftsCID reports whether format 2 moves the CID out of such packets, into Record.CID.
func (c Coding) LiftsCID() bool { return c == ROHC || c == ROHCv2 }

// Elision says what format 2 did with a packet's TCP, UDP or UDP-Lite checksum.
type Elision uint8

const (
	// Carried leaves the checksum as it was, right or wrong.
	Carried Elision = iota
	// Zeroed means that the checksum was right, and was set to zero before the packet was compressed.
	Zeroed
	// MaxCut is the highest offset for CutAt.
	MaxCut = 12
)

// CutAt is Zeroed, with two zero bytes then cut from the compressed packet at an offset from 1 to MaxCut.
func CutAt(offset int) Elision { return Zeroed + Elision(offset) }

// Cut returns the offset that CutAt was given, or 0 if nothing was cut.
func (e Elision) Cut() int { return max(int(e)-int(Zeroed), 0) }

// Record is one frame in a bundle.
type Record struct {
	Envelope uint16
	Coding   Coding
	// Definition, unless it is nil, defines Envelope from here on.
	Definition []byte
	// Data is what the envelope leaves to be carried, and then the packet.
	Data []byte

	// The other fields belong to format 2.
	CID      uint16
	Checksum Elision
	Method   uint8 // how the payload coder treated Data, from 0 to 3
}

// Preamble is what a bundle of format 2 may hold in front of its first record.
type Preamble struct {
	// Note is from the sender's payload coder.
	Note []byte
	// Feedback holds items about one channel of the opposite direction, in the lane with this bundle's number.
	Feedback            []byte
	Channel, Generation uint8
}

// position is what the items so far in a bundle have set. A writer and a reader keep it in step.
type position struct {
	format    Format
	envelope  uint16
	coding    Coding
	groupSize int
	left      int // how many more records the current group takes
	previous  shape
}

func startOfBundle(h Header) position {
	p := position{format: h.Format, envelope: FirstEnvelope, coding: ROHC, groupSize: GroupSize}
	if h.Type&Careful != 0 {
		p.groupSize = 1
	}
	return p
}
