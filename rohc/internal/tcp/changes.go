package tcp

import (
	"bytes"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// changes is a set of things that differ between two packets of a context. The
// counters are not among them: spans describe those.
type changes uint32

const (
	changeStatic     changes = 1 << iota // the static chain
	changeDynamic                        // something that only the dynamic chain carries
	changeFlags                          // DF, URG or ACK
	changeDSCP                           // of the innermost header
	changeTTL                            // of the innermost header
	changeOuterTTL                       // of any other
	changeUrgent                         // the urgent pointer
	changeBehavior                       // ip_id_behavior_innermost
	changeStride                         // ack_stride
	changeECNUsed                        // ecn_used
	changeECN                            // something that the irregular chain carries while ecn_used is set
	changeList                           // the list's structure, or an item with no irregular form
	changeTimestamp                      // the timestamps have no reference within reach
	changeSACK                           // the SACK blocks
	changeGeneric                        // the contents of a generic option
	changeSeqScaling                     // the payload size or seq_number_residue
	changeAckScaling                     // ack_stride or ack_number_residue

	needCommon  = changeFlags | changeDSCP | changeTTL | changeOuterTTL | changeUrgent | changeBehavior | changeStride
	needFormat8 = changeECNUsed | changeList
)

func (c changes) has(some changes) bool { return c&some != 0 }

func changeIf(differs bool, c changes) changes {
	if differs {
		return c
	}
	return 0
}

// difference is the outcome of comparing a header with the one before it.
type difference struct {
	changes
	// advance is the most by which a GRE or AH sequence number went up.
	advance uint32
}

func compare(last *headers, next *parsed) (d difference) {
	if last.tcp != next.tcp || last.v6 != next.v6 || last.segment().Ports() != next.segment().Ports() {
		return difference{changes: changeStatic}
	}
	// Each header's static part fixes its length and the next one's protocol,
	// so the two are laid out alike as far as this loop goes.
	for l := range next.layers() {
		if d.compareLayer(last.bytes[l.offset:][:len(l.bytes)], l); d.has(changeStatic) {
			return d
		}
	}
	a, b := last.segment(), next.segment()
	d.changes |= changeIf(ecnBits(a) != ecnBits(b), changeECN) |
		changeIf((a.Flags()^b.Flags())&impliedFlags != 0, changeFlags) |
		changeIf(a.Urgent() != b.Urgent(), changeUrgent) |
		compareOptions(last.options(), next.options(), next.list)
	return d
}

func (d *difference) compareLayer(a []byte, l layer) {
	b := l.bytes
	differ := func(from, to int) bool { return !bytes.Equal(a[from:to], b[from:to]) }
	switch l.protocol {
	case header.ProtoIPv4, header.ProtoIPv6:
		d.changes |= compareIP(a, b, l.innermost)
	case header.ProtoHopByHop, header.ProtoDestination:
		d.changes |= changeIf(differ(0, extensionValue), changeStatic) | changeIf(differ(extensionValue, len(b)), changeDynamic)
	case header.ProtoGRE:
		gre := header.GRE(b)
		d.changes |= changeIf(differ(0, header.GRELen) || differ(gre.KeyOffset(), gre.SequenceOffset()), changeStatic)
		if gre.HasSequence() {
			d.compareSequence(a[gre.SequenceOffset():], greSequence(b))
		}
	case header.ProtoAH:
		d.changes |= changeIf(differ(0, ahReserved) || differ(ahSPI, ahSequence), changeStatic) |
			changeIf(differ(ahReserved, ahSPI), changeDynamic)
		d.compareSequence(a[ahSequence:], b[ahSequence:])
	default:
		d.changes |= changeIf(differ(0, len(b)), changeStatic)
	}
}

// compareSequence lets small steps forward add up, which keeps a window of them
// within lsb(31, 256). Anything else is left to the dynamic chain.
func (d *difference) compareSequence(a, b []byte) {
	if step := be.Uint32(b) - be.Uint32(a); step < 1<<16 {
		d.advance = max(d.advance, step)
	} else {
		d.changes |= changeDynamic
	}
}

// sameRoute reports whether two IP headers agree in version, addresses and next header.
func sameRoute(a, b ipHeader) bool {
	return a.next() == b.next() && bytes.Equal(a.addresses(), b.addresses())
}

func compareIP(a, b ipHeader, innermost bool) changes {
	if !sameRoute(a, b) || !b.v4() && header.IPv6(a).FlowLabel() != header.IPv6(b).FlowLabel() {
		return changeStatic
	}
	tos, ttl, df := a.tos()^b.tos(), a.ttl()[0] != b.ttl()[0], a.df() != b.df()
	if innermost {
		return changeIf(tos&ecnMask != 0, changeECN) | changeIf(tos&^ecnMask != 0, changeDSCP) |
			changeIf(ttl, changeTTL) | changeIf(df, changeFlags)
	}
	return changeIf(tos != 0, changeECN) | changeIf(ttl, changeOuterTTL) |
		changeIf(df || outerBehavior(a) != outerBehavior(b), changeDynamic)
}

func compareOptions(a, b []byte, next *optionList) changes {
	if len(a)+len(b) == 0 || onlyTimestamps(a) && onlyTimestamps(b) {
		return 0
	}
	var last optionList
	if last.parse(a); !last.sameStructure(next) {
		return changeList | changeIf(!last.has(indexTimestamp) && next.has(indexTimestamp), changeTimestamp)
	}
	var c changes
	for i, o := range next.all() {
		switch was, is := last.options[i].in(a), o.in(b); {
		case o.index == indexTimestamp || bytes.Equal(was, is):
		case o.index == indexSACK:
			c |= changeSACK
		case o.index >= indexGeneric && be.Uint16(was) == be.Uint16(is):
			c |= changeGeneric
		default:
			return changeList
		}
	}
	return c
}
