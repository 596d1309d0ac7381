package standard

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/hcappliance/hcappliance/internal/offline/textfile"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/schc"
)

// MaxRuleFile is the size of the largest rule file that LoadRules reads, in bytes.
const MaxRuleFile = 32 << 20

var (
	errSCHCOverMTU  = fmt.Errorf("%w: it exceeds the MTU, and the rules leave no RuleID for fragments", schc.ErrTooLarge)
	errSCHCOverMax  = fmt.Errorf("%w: raise maximum-packet-size in the fragmentation rule", schc.ErrTooLarge)
	errSCHCWrongWay = fmt.Errorf("%w: it is a fragment of the other direction", schc.ErrNoRule)
	errSCHCEmpty    = errors.New("schc: the packet compresses to nothing, which is not a frame: give its rule a RuleID")
)

// LoadRules reads a SCHC rule file. The caller should show the set's Warnings.
func LoadRules(path string) (*schc.RuleSet, error) {
	text, err := textfile.Read(path, MaxRuleFile)
	if err != nil {
		return nil, err
	}
	rules, err := schc.ParseRules(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return rules, nil
}

// completeSCHC lets every IP packet of a capture cross, whatever the rule file
// leaves out. It depends on nothing but the rules, so both ends agree.
func completeSCHC(config schc.Config) (_ schc.Config, err error) {
	config.Direction = cmp.Or(config.Direction, schc.Up)
	config.MaxPacket = cmp.Or(config.MaxPacket, schc.LargestPacket)
	if config.Rules == nil {
		return config, errors.New("SCHC needs a rule file")
	}
	config.Rules, err = config.Rules.Completed()
	return config, err
}

type schcCompressor struct {
	compressor *schc.Compressor
	fragmenter *schc.Fragmenter // nil if there is no MTU, or no rule for one
	mtu        int
	dtag       uint32
}

// NewSCHCCompressor turns Ethernet frames into SCHC Packets, each padded to a
// byte. If mtu is above 0, a longer one is sent as No-ACK fragments.
// config.MaxPacket defaults to the largest that it can be.
func NewSCHCCompressor(config schc.Config, mtu int) (Converter, error) {
	if mtu < 0 {
		return nil, fmt.Errorf("the MTU must be 0 (none) or more, not %d", mtu)
	}
	config, err := completeSCHC(config)
	if err != nil {
		return nil, err
	}
	c := &schcCompressor{mtu: mtu}
	if c.compressor, err = schc.NewCompressor(config); err != nil {
		return nil, err
	}
	if id, ok := config.Rules.FragmentationRule(schc.NoACK, config.Direction); ok && mtu > 0 {
		if c.fragmenter, err = schc.NewFragmenter(config, id, mtu); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func (c *schcCompressor) Convert(dst, frame []byte, _ time.Duration) ([]byte, error) {
	for c.fragmenter != nil && !c.fragmenter.Done() {
		dst = c.More(dst)[:len(dst)] // The caller did not want the rest of the last packet.
	}
	if len(frame) < header.EthernetLen {
		return dst, schc.ErrMalformed
	}
	packet := header.Ethernet(frame).Payload()
	packet = packet[:cmp.Or(header.IPLen(packet), len(packet))]
	out, n, err := c.compressor.CompressBits(dst, packet)
	switch {
	case err != nil:
		return dst, err
	case n == 0:
		return dst, errSCHCEmpty
	case c.mtu == 0 || len(out)-len(dst) <= c.mtu:
		return out, nil
	case c.fragmenter == nil:
		return dst, errSCHCOverMTU
	}
	if err := c.fragmenter.Start(out[len(dst):], n, c.dtag); errors.Is(err, schc.ErrTooLarge) {
		return dst, errSCHCOverMax
	} else if err != nil {
		return dst, err
	}
	c.dtag++
	return c.More(out[:len(dst)]), nil
}

func (c *schcCompressor) More(dst []byte) []byte {
	if c.fragmenter == nil {
		return dst
	}
	return c.fragmenter.Next(dst, 0) // A No-ACK sender has no timer.
}

type schcDecompressor struct {
	oneToOne
	decompressor *schc.Decompressor
	reassembler  *schc.Reassembler
	scratch      []byte
}

// NewSCHCDecompressor turns SCHC Packets, and fragments in any mode, into raw IP.
// config.MaxPacket defaults to the largest that it can be.
func NewSCHCDecompressor(config schc.Config) (Converter, error) {
	config, err := completeSCHC(config)
	if err != nil {
		return nil, err
	}
	d := &schcDecompressor{}
	if d.decompressor, err = schc.NewDecompressor(config); err != nil {
		return nil, err
	}
	if d.reassembler, err = schc.NewReassembler(config); err != nil {
		return nil, err
	}
	d.scratch = make([]byte, 0, config.MaxPacket+64)
	return d, nil
}

func (d *schcDecompressor) Convert(dst, frame []byte, now time.Duration) ([]byte, error) {
	out, err := d.decompressor.Decompress(dst, frame)
	if err == nil || !errors.Is(err, schc.ErrFragment) {
		return out, err
	}
	d.discardReplies(now)
	packet, n, err := d.reassembler.Receive(d.scratch, frame, now)
	switch {
	case errors.Is(err, schc.ErrNoRule):
		return dst, errSCHCWrongWay
	case n == 0:
		return dst, err
	}
	return d.decompressor.DecompressBits(dst, packet, n)
}

// Unfinished counts the packets whose last fragment has not come.
func (d *schcDecompressor) Unfinished() int { return d.reassembler.Unfinished() }

// discardReplies stands in for the way back, which a capture does not have.
func (d *schcDecompressor) discardReplies(now time.Duration) {
	for more := true; more; {
		more = len(d.reassembler.Next(d.scratch, now)) > 0
	}
}
