package channel

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// sendClosed is Send for a link that has no plain frames. Every frame pays
// for a bundle anyway, so the only choice left is whether its flow gets a context.
func (s *Sender) sendClosed(frame []byte, layout *dissect.Layout, now time.Duration) {
	if len(frame) > MaxFrame {
		s.counters.Drops[tally.TooBig]++
		return
	}
	f, why := s.flows.admit(frame, layout, now)
	switch {
	case !layout.IsIP:
	case s.codec == nil, hasLongTrailer(frame, layout):
		why = tally.Unfit
	case why != tally.Compressed:
	case f.started, f.noteMissed(layout.HeaderLen(frame)):
		f.started = true
		s.addInContext(frame, layout, f, now)
		return
	default:
		why = tally.NotPaying
	}
	s.makeRoom(len(frame), now)
	bytes := s.addWithoutContext(frame, layout, f, why, now)
	if f != nil {
		f.lanBytes += uint64(header.WireLen(len(frame)))
		f.wanBytes += uint64(bytes)
	}
}

// sendWhole stands in for a plain frame on a link that has none. It sends the frame at once, and uncompressed.
func (s *Sender) sendWhole(frame []byte, why tally.Why, now time.Duration) {
	if len(frame) > MaxFrame {
		s.counters.Drops[tally.TooBig]++
		return
	}
	s.makeRoom(len(frame), now)
	s.addWhole(frame, why, now)
	s.Flush(now)
}

// stretch lets a bundle that has spilled into a second datagram take a third, and reports whether size bytes then fit.
// No full frame fits in one datagram, so two such frames share three datagrams and do not take two each.
func (s *Sender) stretch(size int) bool {
	// Each part more holds back the traffic behind it, so only the longer header of IPv6 earns a fourth.
	const overheadOfIPv4 = 71
	mostParts := 3
	if s.terms.Overhead > overheadOfIPv4 {
		mostParts++
	}
	b := &s.bundle
	if !s.config.Closed || b.writer.Len() <= s.terms.Capacity || b.writer.Len()+size+recordSlack > mostParts*s.terms.Capacity {
		return false
	}
	b.limit = mostParts * s.terms.Capacity
	return true
}

// noteECN keeps the bundle's ECN field. It is that of the frames if they agree, as in the normal mode of
// RFC 6040 section 4.1. If they do not, it is cleared, as in the compatibility mode, which is safe for all.
func (b *bundle) noteECN(frame []byte) {
	ecn := header.PacketECN(dissect.SkipTags(frame))
	if b.records > 0 && ecn != b.ecn {
		ecn = header.NotECT
	}
	b.ecn = ecn
}

// hostPair names the two hosts of a record. The envelope stands for their MAC addresses, VLAN and tunnel.
type hostPair struct {
	known     bool
	envelope  uint16
	addresses [32]byte
}

// mayShare reports whether a record may be coded against the others that were coded in its bundle.
// The size of the result shows how alike they are, so on a sealed link they must be of one pair of hosts.
func (s *Sender) mayShare(d *draft) bool {
	if !s.config.Sealed {
		return true
	}
	if len(d.packet) == len(d.frame) { // It has no envelope to tell its hosts by.
		return false
	}
	pair := hostPair{known: true, envelope: d.Envelope}
	if v4 := header.IPv4(d.packet); v4.Valid() {
		copy(pair.addresses[:], v4.Addresses())
	} else if v6 := header.IPv6(d.packet); v6.Valid() {
		copy(pair.addresses[:], v6.Addresses())
	}
	if !s.bundle.coded.known {
		s.bundle.coded = pair
	}
	return pair == s.bundle.coded
}
