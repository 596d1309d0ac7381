package tally

// Count is a number of frames, and their cost on an Ethernet.
type Count struct{ Frames, Bytes uint64 }

// Add counts one frame.
func (c *Count) Add(bytes int) {
	c.Frames++
	c.Bytes += uint64(bytes)
}

// Traffic counts the frames of one form, and their cost on each side.
type Traffic struct{ Frames, LANBytes, WANBytes uint64 }

// Add counts one frame.
func (t *Traffic) Add(lan, wan int) {
	t.Frames++
	t.LANBytes += uint64(lan)
	t.WANBytes += uint64(wan)
}

// Saved is the bytes that each step took out of the frames sent in bundles.
// A step that has added more than it took out is negative.
type Saved struct{ LinkHeaders, IPHeaders, Payload, Audio, Bundling int64 }

// FillBuckets is the number of equal steps in which the fill of bundles is counted.
const FillBuckets = 8

// Counters are one lane's. Only that lane's shard writes them. link.Stats says what each one means.
type Counters struct {
	Sent, Received             [NumForms]Traffic
	Uncompressed               [NumWhys]uint64
	Drops                      [NumDrops]uint64
	WANOut, WANIn, Upkeep      Count
	Fill                       [FillBuckets]uint64
	FillBytes                  uint64
	Lost, Repairs, Evictions   uint64
	Flows, Contexts, Envelopes uint64
	Foreign                    uint64
	Saved                      Saved
	Queues                     [NumClasses]Queue
}

// SentWANBytes sums what the frames sent have added to the WAN.
func (c *Counters) SentWANBytes() (sum uint64) {
	for form := range c.Sent {
		sum += c.Sent[form].WANBytes
	}
	return sum
}
