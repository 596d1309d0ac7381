package iphc2507

import (
	"cmp"
	"errors"
	"fmt"
	"time"
)

// MinWrap is MIN_WRAP, the least time before a generation is used again. Section 14 fixes it.
const MinWrap = 3 * time.Second

// Config sets up one end of a link. A zero field takes its default. The two
// ends must agree on MaxHeader and ExpectReordering, and the decompressor's CID
// spaces must be no smaller than the compressor's.
type Config struct {
	// FMaxPeriod is F_MAX_PERIOD, the most compressed non-TCP headers between
	// two full headers: 1 to 65535, by default 256.
	FMaxPeriod int
	// FMaxTime is F_MAX_TIME, the longest that non-TCP headers are compressed
	// after a full header: 1 to 255 seconds, by default 5.
	FMaxTime time.Duration
	// MaxHeader is MAX_HEADER, the most octets of a header that are compressed:
	// 60 to 65535, by default 168. Each CID in use takes that much, up to 1 GiB in all.
	MaxHeader int
	// TCPSpace is TCP_SPACE, the largest TCP CID: 3 to 255, by default 15.
	TCPSpace int
	// NonTCPSpace is NON_TCP_SPACE, the largest non-TCP CID: 3 to 65535, by default 15.
	NonTCPSpace int
	// ExpectReordering is EXPECT_REORDERING. It turns on the mechanisms of
	// section 11, for which the link must call [Decompressor.Release].
	ExpectReordering bool

	// FreshPeer promises that the decompressor holds no context from an earlier
	// compressor, because it is new or the link has had it Reset. Without that
	// promise, non-TCP packets are sent as Regular until MinWrap after the first
	// packet (section 3.3).
	FreshPeer bool
	// Bundled says that the packets compressed between two calls of
	// [Compressor.Seal] arrive or are lost together. Slow-start then counts the
	// bundles in which a stream appears. FMaxPeriod still counts packets.
	Bundled bool
	// ResilientTCP is for links with loss and a slow return path, or none. It
	// gives TCP streams the slow-start and periodic full headers of non-TCP
	// streams. With Bundled, a stream's first segment in each bundle also goes
	// without deltas, so that a lost bundle takes no other bundle with it.
	ResilientTCP bool
	// Hysteresis is how long a stream must be silent before another may take
	// its CID, by default 2 seconds. Streams that find no CID are sent as Regular.
	Hysteresis time.Duration
	// Seed keys the hash of the compressor's tables. With 0 it is random.
	Seed uint64

	// RequestInterval is the least time between two header requests for one
	// CID, by default 250 ms.
	RequestInterval time.Duration
	// ReorderWait is how long a TCP segment waits for those that it has
	// overtaken, by default 250 ms.
	ReorderWait time.Duration
}

const maxStoreSize = 1 << 30

// complete fills in the defaults and checks the ranges.
func (c *Config) complete() error {
	err := errors.Join(
		setting("FMaxPeriod", &c.FMaxPeriod, 256, 1, 65535),
		setting("FMaxTime", &c.FMaxTime, 5*time.Second, time.Second, 255*time.Second),
		setting("MaxHeader", &c.MaxHeader, 168, 60, 65535),
		setting("TCPSpace", &c.TCPSpace, 15, 3, 255),
		setting("NonTCPSpace", &c.NonTCPSpace, 15, 3, 65535),
		setting("Hysteresis", &c.Hysteresis, 2*time.Second, time.Nanosecond, time.Hour),
		setting("RequestInterval", &c.RequestInterval, 250*time.Millisecond, time.Nanosecond, time.Hour),
		setting("ReorderWait", &c.ReorderWait, 250*time.Millisecond, time.Nanosecond, MinWrap),
	)
	if err == nil && c.nonTCPContexts() > maxStoreSize/c.MaxHeader {
		return fmt.Errorf("iphc2507: %d contexts of %d octets take more than 1 GiB: lower NonTCPSpace or MaxHeader",
			c.nonTCPContexts(), c.MaxHeader)
	}
	return err
}

func setting[T int | time.Duration](name string, value *T, byDefault, least, most T) error {
	if *value = cmp.Or(*value, byDefault); *value < least || *value > most {
		return fmt.Errorf("iphc2507: %s %v is outside %v to %v", name, *value, least, most)
	}
	return nil
}

// nonTCPContexts is how many a decompressor keeps: under reordering, two generations for each CID.
func (c *Config) nonTCPContexts() int {
	if c.ExpectReordering {
		return 2 * (c.NonTCPSpace + 1)
	}
	return c.NonTCPSpace + 1
}
