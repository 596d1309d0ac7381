package iphc2507

import (
	"errors"
	"time"

	"github.com/hcappliance/hcappliance/ctxtable"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// CompressorStats counts what a compressor has done since it was made.
type CompressorStats struct {
	// Packets counts the packets sent, by PacketType.
	Packets [ContextState]uint64
	// NoCID counts those that were Regular because every CID was in use.
	NoCID uint64
	// Refreshes counts the header requests and calls of Refresh that found a context.
	Refreshes uint64
}

// Compressor is the sending end of a link.
type Compressor struct {
	pace   pace
	hasher ctxtable.Hasher
	last   Info
	stats  CompressorStats

	// Non-TCP CIDs up to 255 are in narrow, and any others in wide.
	narrow, wide  *ctxtable.Table[nonTCPStream]
	nonTCPHeaders store
	tcp           *ctxtable.Table[tcpStream]
	tcpHeaders    store
	scaled        scaledStreams

	booted    time.Duration // the earliest time seen, while booting
	booting   bool
	shortcuts bool
	config    Config
	chain     chain
}

const (
	// A stream that is silent for so long gives up its CID, so that the low ones
	// stay in use. After F_MAX_TIME a non-TCP context would save nothing anyway.
	tcpIdle    = 5 * time.Minute
	nonTCPIdle = 30 * time.Second
	// sweepStep is how many CIDs each new stream checks for that.
	sweepStep = 4

	endOfTime = time.Duration(1<<63 - 1)
)

// NewCompressor returns a compressor with no contexts.
func NewCompressor(config Config) (*Compressor, error) {
	if err := config.complete(); err != nil {
		return nil, err
	}
	c := &Compressor{
		pace:          pace{fMaxTime: config.FMaxTime, fMaxPeriod: uint16(config.FMaxPeriod)},
		hasher:        ctxtable.NewHasher(config.Seed),
		last:          noContext,
		nonTCPHeaders: store{stride: config.MaxHeader},
		tcpHeaders:    store{stride: config.MaxHeader},
		booted:        endOfTime,
		booting:       !config.FreshPeer,
		shortcuts:     true,
		config:        config,
	}
	if !config.Bundled {
		c.pace.perPacket = 1
	}
	table := func(capacity int, idle time.Duration) ctxtable.Config {
		return ctxtable.Config{Capacity: capacity, Protect: config.Hysteresis, Idle: max(idle, config.FMaxTime, config.Hysteresis)}
	}
	var errs [3]error
	c.tcp, errs[0] = ctxtable.New[tcpStream](table(config.TCPSpace+1, tcpIdle))
	c.narrow, errs[1] = ctxtable.New[nonTCPStream](table(min(config.NonTCPSpace, maxNarrowCID)+1, nonTCPIdle))
	if config.NonTCPSpace > maxNarrowCID {
		c.wide, errs[2] = ctxtable.New[nonTCPStream](table(config.NonTCPSpace-maxNarrowCID, nonTCPIdle))
	}
	if err := errors.Join(errs[:]...); err != nil {
		return nil, err
	}
	return c, nil
}

// Compress appends the form in which an IP packet is to be sent, and returns
// the type that the link must carry with it. It fails, with ErrMalformed, only
// if the version is not 4 or 6. A packet with link padding is sent as Regular.
func (c *Compressor) Compress(dst, packet []byte, now time.Duration) ([]byte, PacketType, error) {
	c.pace.bundle += c.pace.perPacket
	if c.shortcuts && len(packet) >= ipv4UDPLen {
		var out []byte
		var kind PacketType
		switch ip := header.IPv4(packet); {
		case !isPlainIPv4(ip):
			out, kind = c.steadyIPv6UDP(dst, packet, now)
		case ip.Protocol() == header.ProtoUDP:
			out, kind = c.steadyIPv4UDP(dst, packet, now)
		case ip.Protocol() == header.ProtoTCP:
			out, kind = c.steadyIPv4TCP(dst, packet, now)
		}
		if kind != Regular {
			c.stats.Packets[kind]++
			return out, kind, nil
		}
	}
	return c.compress(dst, packet, dataField{}, now)
}

// CompressWithData is Compress with the hook of section 12, for a scheme that
// compresses what lies above UDP and that both ends have agreed on. If the
// chain of subheaders ends in UDP and the result is not Regular, the header
// carries data to [Decompressor.Data].
func (c *Compressor) CompressWithData(dst, packet []byte, data uint8, now time.Duration) ([]byte, PacketType, error) {
	c.pace.bundle += c.pace.perPacket
	return c.compress(dst, packet, dataField{data, true}, now)
}

// compress is the general path.
func (c *Compressor) compress(dst, packet []byte, data dataField, now time.Duration) ([]byte, PacketType, error) {
	if version := header.IPVersion(packet); version != 4 && version != 6 {
		c.last = noContext
		return dst, Regular, ErrMalformed
	}
	ch, key := c.classify(packet)
	if c.booting {
		c.booted = min(c.booted, now)
		c.booting = now-c.booted < MinWrap
	}
	kind := Regular
	switch {
	case !ch.inferable(packet):
	case ch.tcp != 0:
		dst, kind = c.compressTCP(dst, packet, ch, key, now)
	default:
		dst, kind = c.compressNonTCP(dst, packet, ch, key, data, now)
	}
	if kind == Regular {
		dst, c.last = append(dst, packet...), noContext
	}
	c.stats.Packets[kind]++
	return dst, kind, nil
}

// classify returns the chain of a packet, and a digest of the DEF fields that group it into a stream (section 4.1).
func (c *Compressor) classify(packet []byte) (ch *chain, key uint64) {
	if c.shortcuts {
		switch form := plainFormOf(packet, c.config.MaxHeader); form {
		case ipv4TCP, ipv4UDP, ipv4UDPNoChecksum:
			return &plainChains[form], c.ipv4Key(packet)
		case ipv6TCP, ipv6UDP, ipv6UDPNoChecksum:
			return &plainChains[form], c.ipv6Key(packet)
		}
	}
	c.chain.parse(packet, c.config.MaxHeader)
	if c.chain.ipv4Fragment {
		key = 1
	}
	for _, f := range c.chain.defining {
		key = c.hasher.Bytes(key, packet[f.at:f.at+f.size])
	}
	return &c.chain, key
}

// appendFullHeader appends packet with other values in its length fields (section 5.3).
func appendFullHeader(dst, packet []byte, ch *chain, values [2]uint16) []byte {
	start := len(dst)
	dst = append(dst, packet...)
	for i := range ch.lengthFields {
		be.PutUint16(dst[start+ch.lengths[i].at:], values[i])
	}
	return dst
}

// Seal ends a bundle: see [Config.Bundled].
func (c *Compressor) Seal() { c.pace.bundle++ }

// Last returns the context of the last packet given to Compress.
func (c *Compressor) Last() Info { return c.last }

// Refresh makes the next packet of a context a full header, for a link that
// has found the context damaged. It ignores a context that is not in use.
func (c *Compressor) Refresh(context Info) {
	var s *schedule
	if context.TCP {
		if x := c.tcp.At(context.CID); x != nil {
			s = &x.schedule
		}
	} else if x := c.nonTCPAt(context.CID); x != nil {
		s = &x.schedule
	}
	if s != nil {
		s.forced = true
		c.stats.Refreshes++
	}
}

// Release frees the CID of a stream that has ended, so that the next stream can have it at once.
// The CID keeps its generation and its packet sequence number, so the far end cannot take the
// next stream for this one (section 8). A stream that does go on starts again with a full
// header. Release ignores a context that is not in use.
func (c *Compressor) Release(context Info) {
	switch {
	case context.TCP:
		c.tcp.Remove(context.CID)
	case context.CID >= firstWideCID && c.wide != nil:
		c.wide.Remove(context.CID - firstWideCID)
	default:
		c.narrow.Remove(context.CID)
	}
}

// Reset forgets every context. Generations run on, so there is no new wait for MinWrap.
func (c *Compressor) Reset() {
	c.tcp.Clear()
	c.narrow.Clear()
	if c.wide != nil {
		c.wide.Clear()
	}
	c.last = noContext
}

// Contexts returns the number of CIDs in use. Any goroutine may call it.
func (c *Compressor) Contexts() int {
	n := c.tcp.Len() + c.narrow.Len()
	if c.wide != nil {
		n += c.wide.Len()
	}
	return n
}

// Stats returns the counters.
func (c *Compressor) Stats() CompressorStats { return c.stats }
