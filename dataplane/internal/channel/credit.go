package channel

// creditUnit makes a 128th of a byte the unit of credit.
const (
	creditUnit = 128
	maxCredit  = 64 << 10 * creditUnit
)

// credit bounds what a channel can lose on contexts, envelopes and history that never pay.
// It is the bytes saved so far, plus a 128th of the traffic.
type credit int

// count takes a frame that cost so much on each side.
func (c *credit) count(lan, wan int) {
	*c = min(*c+credit((lan-wan)*creditUnit+lan), maxCredit)
}

func (c *credit) spend(bytes int) { *c -= credit(bytes * creditUnit) }

// exceeds reports whether the credit is above a number of bytes, which may be negative.
func (c credit) exceeds(bytes int) bool { return int(c) > bytes*creditUnit }
