package convert

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/offline/capture"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// seed makes every run give the same output.
const seed = 0x6863_6170_706c

// End returns the settings of an end that a capture drives: simplex, one
// shard, unpaced, unkeyed, repeatable, and of the newest link format unless it names another.
// Unless it is given an MTU, it lets
// oversize frames cross as they are, since the capturing host made them.
func End(config dataplane.Config, mtu int) dataplane.Config {
	config.Simplex, config.Lanes, config.Seed, config.Rate, config.Key = true, 1, seed, 0, nil
	config.PathProved = true
	config.Format = cmp.Or(config.Format, link.NewestFormat)
	if config.AnySize = mtu == 0; !config.AnySize {
		config.MTU = mtu
	}
	return config
}

var dropReasons = map[link.Drop]string{
	link.Malformed:       "malformed",
	link.WrongVersion:    "of another format version",
	link.Unauthentic:     "authenticated with a key",
	link.Late:            "duplicated or out of order",
	link.TooManyChannels: "on too many channels",
	link.Incomplete:      "part of a bundle whose other parts are missing",
	link.NoContext:       "no context",
	link.CheckFailed:     "failed the check value",
	link.TooBig:          fmt.Sprintf("longer than %d bytes", link.MaxFrame),
}

// AddDrops adds what an end dropped.
func (r Reasons) AddDrops(stats *link.Stats) {
	for drop := range link.NumDrops {
		reason, worded := dropReasons[drop]
		if !worded {
			reason = drop.String()
		}
		if n := stats.Drops[drop]; n > 0 {
			r[reason] += n
		}
	}
}

func discard([]byte, time.Duration) {}

type linkCompressor struct {
	out   *output
	node  *emulate.Node
	clock Clock
}

func planLinkCompress(options Options, out *output) (_ plan, err error) {
	c := &linkCompressor{out: out}
	c.node, err = emulate.NewNode(End(options.Config, options.MTU), 0, func(frame []byte, now time.Duration) {
		out.write(frame, c.clock.Captured(now))
	}, discard)
	return plan{c, capture.Ethernet, "leave out --mtu"}, err
}

func (c *linkCompressor) take(record capture.Record) {
	// What was held leaves by the old clock, in case this frame's time leaps.
	clock := c.clock
	now := clock.Tick(record.Time)
	c.node.Advance(now)
	c.clock = clock
	c.node.FromLAN(record.Data, now)
}

func (c *linkCompressor) finish() error {
	c.node.Advance(c.node.Now() + link.MaxHold)
	stats := c.node.Stats()
	c.out.Dropped.AddDrops(&stats)
	return c.node.Err()
}

// maxSenders is how many appliances' frames are told apart. A capture of a live WAN has two.
const maxSenders = 8

type linkDecompressor struct {
	out     *output
	config  dataplane.Config
	senders map[header.MAC]*emulate.Node
	clock   Clock
	time    time.Duration // of the record in hand
	err     error

	linkFrames, rohcFrames uint64
}

func planLinkDecompress(options Options, reads capture.LinkType, out *output) (plan, error) {
	if reads != capture.Ethernet && reads != unknownLink {
		if format, found := formatReading(reads); found {
			return plan{}, fmt.Errorf("the capture is %v, and link framing is Ethernet: for %s, add --framing standard", reads, format.Scheme)
		}
		return plan{}, fmt.Errorf("the capture is %v, and link framing is Ethernet: give what compress wrote, or a capture of a WAN port", reads)
	}
	d := &linkDecompressor{out: out, config: End(options.Config, options.MTU), senders: map[header.MAC]*emulate.Node{}}
	d.config.Scheme, d.config.MaxFlows = link.LoWPAN, 1 // These ends never send, so they need no tables for it.
	const cure = "give the --context and --rules that the sender had, and a capture of both directions that starts before the link came up"
	return plan{d, capture.Ethernet, cure}, d.config.Check()
}

func (d *linkDecompressor) take(record capture.Record) {
	now := d.clock.Tick(record.Time)
	if etherType, _ := dissect.SkipTags(record.Data); etherType != d.config.EtherType {
		if etherType == header.EtherTypeROHC {
			d.rohcFrames++
		}
		d.out.write(record.Data, record.Time)
		return
	}
	d.linkFrames++
	if node := d.receiverOf(header.Ethernet(record.Data).Source()); node != nil {
		if answered := d.senders[header.Ethernet(record.Data).Destination()]; answered != nil {
			node.PassFeedbackTo(answered.End)
		}
		d.time = record.Time
		node.FromWAN(record.Data, now)
	} else {
		d.out.Dropped[fmt.Sprintf("from more than %d senders", maxSenders)]++
	}
}

func (d *linkDecompressor) receiverOf(sender header.MAC) *emulate.Node {
	node := d.senders[sender]
	if node == nil && len(d.senders) < maxSenders && d.err == nil {
		node, d.err = emulate.NewNode(d.config, 0, discard, func(frame []byte, _ time.Duration) { d.out.write(frame, d.time) })
		if d.err == nil {
			d.senders[sender] = node
		}
	}
	return node
}

func (d *linkDecompressor) finish() error {
	var lost uint64
	for _, node := range d.senders {
		node.Stop()
		stats := node.Stats()
		d.out.Dropped.AddDrops(&stats)
		lost, d.err = lost+stats.Lost, errors.Join(d.err, node.Err())
	}
	if lost > 0 {
		d.out.Warnings = append(d.out.Warnings, fmt.Sprintf("the sequence numbers show %d bundles to be missing or damaged, with all the frames in them", lost))
	}
	if d.linkFrames == 0 {
		d.out.warn(d.rohcFrames, "are ROHC, and were copied as they are: to decompress them, add --framing standard")
	}
	return d.err
}
