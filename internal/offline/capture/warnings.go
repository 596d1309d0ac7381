package capture

import (
	"fmt"
	"slices"
	"strings"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// maxLeftOutLinks is how many link types a message names.
const maxLeftOutLinks = 4

// tally counts the ways in which a capture differs from what crossed the wire.
type tally struct {
	records      int64
	snapped      int64
	snapLen      int // the most that was kept of a snapped record
	oversize     int64
	unfinished   int64
	withFCS      int64
	leftOut      int64
	leftOutLinks []LinkType
	cutOff       bool
}

func (t *tally) addRecord(record *Record) {
	t.records++
	if len(record.Data) < record.Length {
		t.snapped++
		t.snapLen = max(t.snapLen, len(record.Data))
	}
}

func (t *tally) leaveOut(link LinkType) {
	t.leftOut++
	if len(t.leftOutLinks) < maxLeftOutLinks && !slices.Contains(t.leftOutLinks, link) {
		t.leftOutLinks = append(t.leftOutLinks, link)
	}
}

func (t *tally) leftOutNames() string {
	var names []string
	for _, link := range t.leftOutLinks {
		names = append(names, link.String())
	}
	return strings.Join(names, ", ")
}

// addFrame looks for the marks that a host's offloads leave on an Ethernet frame.
func (t *tally) addFrame(record *Record) {
	if record.hasFCS {
		t.withFCS++
	}
	if len(record.Data) < header.EthernetLen {
		return
	}
	etherType, packet := header.Ethernet(record.Data).Type(), header.Ethernet(record.Data).Payload()
	for header.IsVLAN(etherType) && len(packet) >= header.VLANLen {
		etherType, packet = header.VLAN(packet).Type(), packet[header.VLANLen:]
	}
	if etherType != header.EtherTypeOf(packet) {
		return
	}
	if len(packet)+record.Length-len(record.Data) > ethernetMTU+header.FCSLen {
		t.oversize++
	}
	if hasUnfinishedChecksum(packet) {
		t.unfinished++
	}
}

// hasUnfinishedChecksum tells a checksum left for the network card from one that
// is merely wrong: it is zero, or covers only the pseudo-header.
func hasUnfinishedChecksum(packet []byte) bool {
	if ip := header.IPv4(packet); ip.Valid() {
		return ip.Checksum() == 0 && ip.ComputeChecksum() != 0 ||
			!ip.IsFragment() && isUnfinished(ip.Addresses(), ip.Protocol(), ip.Payload())
	}
	ip := header.IPv6(packet)
	return ip.Valid() && isUnfinished(ip.Addresses(), ip.NextHeader(), ip.Payload())
}

func isUnfinished(addresses []byte, protocol uint8, segment []byte) bool {
	pseudo := header.PseudoSum(addresses, protocol, len(segment))
	switch {
	case protocol == header.ProtoUDP && len(segment) >= header.UDPLen:
		udp := header.UDP(segment)
		return udp.Checksum() == header.Fold(pseudo) && udp.Checksum() != udp.ComputeChecksum(pseudo)
	case protocol == header.ProtoTCP && len(segment) >= header.TCPLen:
		tcp := header.TCP(segment)
		return (tcp.Checksum() == header.Fold(pseudo) || tcp.Checksum() == 0) && tcp.Checksum() != tcp.ComputeChecksum(pseudo)
	}
	return false
}

// Warnings says how what has been read differs from what crossed the wire, and
// what that does to an estimate. Only NextEthernet looks inside the packets.
func (r *Reader) Warnings() []string {
	t := &r.tally
	var warnings []string
	warn := func(count int64, text string) {
		if count > 0 {
			warnings = append(warnings, fmt.Sprintf("%d of %d packets %s", count, t.records, text))
		}
	}
	warn(t.snapped, fmt.Sprintf("were truncated by a short snap length (%d bytes): a partial packet does not compress and "+
		"its missing bytes are not counted, so an estimate is unreliable; capture again with tcpdump -s 0", t.snapLen))
	warn(t.oversize, "are oversize for an MTU of 1500: unless the link carries jumbo frames, the capturing host's offloads "+
		"(GRO, LRO, TSO) merged them, and the wire had more headers to compress, so an estimate is too low; "+
		"capture again after ethtool -K IF gro off lro off gso off tso off")
	warn(t.unfinished, "have unfinished checksums, left to the capturing host's checksum offload: they compress less "+
		"than the finished packets on the wire, so an estimate may be too low; capture again after ethtool -K IF tx off")
	warn(t.withFCS, "include the frame check sequence, which is taken for data, so an estimate is too low; "+
		"capture again after ethtool -K IF rx-fcs off")
	warn(t.leftOut, "were left out, and an estimate does not cover them: they have no Ethernet form, being control "+
		"or other packets of "+t.leftOutNames())
	if t.cutOff {
		warnings = append(warnings, fmt.Sprintf("the last packet is cut off, as when a capture is copied while it runs: "+
			"1 packet was left out, and an estimate covers the %d before it", t.records))
	}
	return warnings
}
