package seal

import "encoding/binary"

// Kind is the first byte of a sealed message. docs/sealed-format.md gives the rest.
type Kind uint8

// The kinds. Invalid stands for any other first byte, and for a message of the wrong length.
const (
	Invalid Kind = iota
	Initiation
	Response
	Data
)

const (
	// prefixLen covers the kind and the index that start every message.
	prefixLen     = 4
	dataHeaderLen = prefixLen + 4
	aeadTagLen    = 16
	ephemeralLen  = 32
	// claimLen covers the part of an initiation that comes before the Noise message.
	claimLen = prefixLen + nameLen + 8 + 4
	// replyLen is the length of a response's Noise payload: an index and a boot.
	replyLen = 4 + 8

	// InitiationLen is above ResponseLen, so that an answer never amplifies.
	InitiationLen = claimLen + ephemeralLen + aeadTagLen + macLen
	ResponseLen   = prefixLen + ephemeralLen + replyLen + aeadTagLen + macLen
	// Overhead is what a Session adds to the bytes that it seals.
	Overhead = dataHeaderLen + aeadTagLen
)

var be = binary.BigEndian

// Index is the number by which one end knows a session. The other end puts it in each message.
type Index uint32

// MaxIndex is the highest Index.
const MaxIndex Index = 1<<24 - 1

func appendPrefix(b []byte, kind Kind, index Index) []byte {
	return be.AppendUint32(b, uint32(kind)<<24|uint32(index))
}

// Peek returns the kind of a message and the index in it. It proves nothing.
func Peek(message []byte) (Kind, Index) {
	if len(message) < Overhead {
		return Invalid, 0
	}
	kind := Kind(message[0])
	if kind == Data || kind == Initiation && len(message) == InitiationLen || kind == Response && len(message) == ResponseLen {
		return kind, Index(be.Uint32(message)) & MaxIndex
	}
	return Invalid, 0
}

// Claim is what an initiation says in the clear, under its MAC.
type Claim struct {
	Index Index
	Key   Name
	// Boot is random, and new each time that the initiator starts. Count rises with each of its
	// initiations. Together they expose a replay without a clock, which a small box may not have.
	Boot  uint64
	Count uint32
}

func (c Claim) append(b []byte) []byte {
	b = append(appendPrefix(b, Initiation, c.Index), c.Key[:]...)
	return be.AppendUint32(be.AppendUint64(b, c.Boot), c.Count)
}

// ClaimOf reads a message that Peek found to be an initiation.
func ClaimOf(initiation []byte) Claim {
	rest := initiation[prefixLen+nameLen:]
	return Claim{
		Index: Index(be.Uint32(initiation)) & MaxIndex, Key: Name(initiation[prefixLen:]),
		Boot: be.Uint64(rest), Count: be.Uint32(rest[8:]),
	}
}
