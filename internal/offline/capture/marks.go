package capture

import (
	"fmt"

	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// Marks counts the marks that the capturing host left on packets, and that cannot be undone.
type Marks struct {
	packets    int64
	snapped    int64
	snapLen    int // the most that was kept of a snapped record
	runts      int64
	oversize   int64
	unfinished int64
	withFCS    int64
}

// Add looks at an Ethernet frame.
func (m *Marks) Add(record *Record) {
	m.addLength(record)
	m.addContent(record)
}

func (m *Marks) addLength(record *Record) {
	m.packets++
	missing := record.Length - len(record.Data)
	lacksOnlyFCS := missing == record.FCSLen || record.Link.IsIEEE802154() && missing == header.IEEE802154FCSLen
	if missing > 0 && !lacksOnlyFCS {
		m.snapped++
		m.snapLen = max(m.snapLen, len(record.Data))
	}
}

func (m *Marks) addContent(record *Record) {
	if record.FCSLen > 0 {
		m.withFCS++
	}
	if record.Length < header.EthernetLen {
		m.runts++
	}
	etherType, packet := dissect.SkipTags(record.Data)
	if etherType != header.EtherTypeOf(packet) {
		return
	}
	if len(packet)+record.Length-len(record.Data) > ethernetMTU+header.FCSLen {
		m.oversize++
	}
	if hasUnfinishedChecksum(packet) {
		m.unfinished++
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

// Warnings says what each kind of mark does to an estimate.
func (m *Marks) Warnings() []string {
	w := warnings{packets: m.packets}
	w.add(m.snapped, fmt.Sprintf("were truncated by a short snap length (%d bytes): a partial packet does not compress and "+
		"its missing bytes are not counted, so an estimate is unreliable; capture again with tcpdump -s 0", m.snapLen))
	w.add(m.oversize, "are oversize for an MTU of 1500: unless the link carries jumbo frames, the capturing host's offloads "+
		"(GRO, LRO, TSO) merged them, and the wire had more headers to compress, so an estimate is too low; "+
		"capture again after ethtool -K IF gro off lro off gso off tso off")
	w.add(m.unfinished, "have unfinished checksums, left to the capturing host's checksum offload: they compress less "+
		"than the finished packets on the wire, so an estimate may be too low; capture again after ethtool -K IF tx off")
	w.add(m.withFCS, "include the frame check sequence, which is taken for data, so an estimate is too low; "+
		"capture again after ethtool -K IF rx-fcs off")
	w.add(m.runts, "are shorter than an Ethernet header, as when a file is damaged or ends in zeros: each counts as 64 bytes, "+
		"so an estimate is unreliable; leave them out with tcpdump -r IN -w OUT greater 14")
	return w.lines
}
