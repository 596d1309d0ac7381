// Package tally is what the stages count: how frames crossed, why they were
// not compressed, why they were dropped, and where the saving came from.
// Package link exports the same numbers under the same names.
package tally

import "time"

// Form is the way in which a frame crosses the WAN.
type Form uint8

// The forms. NumForms is one past the last.
const (
	Plain Form = iota
	LinkOnly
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

// Why says why a frame's packet was not compressed.
type Why uint8

// The reasons. NumWhys is one past the last.
const (
	Compressed Why = iota
	NoPeer
	Control
	Bypassed
	NotIP
	Fragment
	NewFlow
	NotPaying
	NoRoom
	Unfit
	Oversize
	NumWhys
)

// Drop is a reason for dropping a frame.
type Drop uint8

// The reasons. NumDrops is one past the last.
const (
	Malformed Drop = iota
	WrongVersion
	Unauthentic
	Replayed
	Late
	TooManyChannels
	Incomplete
	NoContext
	Undecodable
	CheckFailed
	OwnEtherType
	TooBig
	Overload
	PortFull
	Stale
	NumDrops
)

// Outcome is how one LAN frame crossed.
type Outcome struct {
	Form Form
	Why  Why
	// Bytes is what the frame added to the WAN, without its share of a bundle's header and padding.
	Bytes   int
	Arrived time.Duration
}
