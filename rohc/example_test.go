package rohc_test

import (
	"bytes"
	"fmt"
	"log"
	"time"

	"github.com/hcappliance/hcappliance/rohc"
)

func Example() {
	c, err := rohc.NewCompressor(rohc.Config{})
	if err != nil {
		log.Fatal(err)
	}
	d, err := rohc.NewDecompressor(rohc.Config{})
	if err != nil {
		log.Fatal(err)
	}
	call := voice() // IPv4/UDP/RTP packets with 20 octets of payload
	var compressed, restored []byte
	for i := range 6 {
		packet, now := call.next(), time.Duration(i)*20*time.Millisecond
		if compressed, err = c.Compress(compressed[:0], packet, now); err != nil {
			log.Fatal(err)
		}
		if restored, err = d.Decompress(restored[:0], compressed, now); err != nil {
			log.Fatal(err)
		}
		fmt.Println(c.Last().Profile, len(packet), "to", len(compressed), bytes.Equal(restored, packet))
	}
	// Output:
	// rtp 60 to 60 true
	// rtp 60 to 61 true
	// rtp 60 to 61 true
	// rtp 60 to 30 true
	// rtp 60 to 23 true
	// rtp 60 to 23 true
}

// Two stations each run a channel, and piggyback the feedback for the other's.
func ExampleSplitFeedback() {
	config := rohc.Config{Mode: rohc.Optimistic}
	var stations [2]struct {
		c *rohc.Compressor
		d *rohc.Decompressor
	}
	for i := range stations {
		stations[i].c, _ = rohc.NewCompressor(config)
		stations[i].d, _ = rohc.NewDecompressor(config)
	}
	for i := range stations {
		from, to := stations[i], stations[1-i]
		wire, _ := from.c.Compress(from.d.AppendFeedback(nil, 64), voice().next(), 0)

		feedback, rest, _ := rohc.SplitFeedback(wire)
		err := to.c.Feedback(feedback, 0)
		packet, _ := to.d.Decompress(nil, rest, 0)
		fmt.Println(len(feedback), "octets of feedback,", len(packet), "of packet,", err)
	}
	// Output:
	// 0 octets of feedback, 60 of packet, <nil>
	// 5 octets of feedback, 60 of packet, <nil>
}

func ExampleProfilesV2() {
	config := rohc.Config{Profiles: rohc.ProfilesV2(), ReorderRatio: rohc.ReorderQuarter}
	c, _ := rohc.NewCompressor(config)
	d, _ := rohc.NewDecompressor(config)

	call := voice()
	var compressed [10][]byte
	for i := range compressed {
		compressed[i], _ = c.Compress(nil, call.next(), 0)
	}
	// The link delivers one packet three places late.
	restored := 0
	for _, i := range []int{0, 1, 2, 3, 4, 6, 7, 8, 5, 9} {
		if _, err := d.Decompress(nil, compressed[i], 0); err == nil {
			restored++
		}
	}
	fmt.Println(restored, "packets restored by", d.Last().Profile)
	// Output: 10 packets restored by rtp-v2
}
