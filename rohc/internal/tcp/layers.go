package tcp

import (
	"iter"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

// Sizes of the uncompressed header, from the outermost IP header to the last TCP option.
const (
	maxOptionBytes = 40
	maxTCP         = header.TCPLen + maxOptionBytes
	maxLayers      = 512 // everything in front of TCP
	maxHeader      = maxLayers + maxTCP
	shortHeader    = header.IPv6Len + maxTCP // the most that a flow with one IP header needs
)

// layout locates the parts of an uncompressed header.
type layout struct {
	inner uint16 // the innermost IP header
	tcp   uint16
	end   uint16 // of the TCP options
	v6    bool   // the outermost header is IPv6
}

// headers is an uncompressed header that is known to be well formed.
type headers struct {
	bytes []byte
	layout
}

func (h *headers) innerIP() ipHeader   { return h.bytes[h.inner:] }
func (h *headers) segment() header.TCP { return h.bytes[h.tcp:h.end] }
func (h *headers) options() []byte     { return h.bytes[h.tcp+header.TCPLen : h.end] }

// plain reports whether one IP header is all that stands in front of TCP.
func (l layout) plain() bool { return l.tcp == header.IPv4Len || l.tcp == header.IPv6Len && l.v6 }

// layer is one of the headers in front of TCP. Each has an item in every chain (section 6.2).
type layer struct {
	bytes     []byte
	offset    int
	protocol  uint8
	innermost bool
}

func (l layer) isIP() bool { return isIP(l.protocol) }

func isIP(protocol uint8) bool { return protocol == header.ProtoIPv4 || protocol == header.ProtoIPv6 }

// layers visits the headers in front of TCP, outermost first. An IP header is
// of the version that it states, whichever the header before it names.
func (h *headers) layers() iter.Seq[layer] {
	return func(yield func(layer) bool) {
		protocol := uint8(header.ProtoIPv4)
		for offset := 0; offset < int(h.tcp); {
			if isIP(protocol) {
				protocol = ipHeader(h.bytes[offset:]).protocol()
			}
			length, next := measure(protocol, h.bytes[offset:])
			if !yield(layer{h.bytes[offset : offset+length], offset, protocol, offset == int(h.inner)}) {
				return
			}
			offset, protocol = offset+length, next
		}
	}
}

// measure returns the length of the header that b starts with, and the protocol of the next.
func measure(protocol uint8, b []byte) (length int, next uint8) {
	switch protocol {
	case header.ProtoIPv4:
		return header.IPv4Len, header.IPv4(b).Protocol()
	case header.ProtoIPv6:
		return header.IPv6Len, header.IPv6(b).NextHeader()
	case header.ProtoGRE:
		if header.GRE(b).Protocol() == header.EtherTypeIPv6 {
			return header.GRE(b).Len(), header.ProtoIPv6
		}
		return header.GRE(b).Len(), header.ProtoIPv4
	case header.ProtoAH:
		return header.AH(b).Len(), header.AH(b).NextHeader()
	case header.ProtoMinimalEncap:
		return mine(b).len(), mine(b).nextHeader()
	}
	return header.Extension(b).Len(), header.Extension(b).NextHeader()
}

// kept is the last header of a context, unless that is too long and lies among the spills.
type kept struct {
	layout
	short [shortHeader]byte
}

// spills has an element for each CID up to the highest that had a long header. Ordinary flows need none.
type spills []spill

type spill [maxHeader]byte

func (k *kept) load(s spills, cid int) headers {
	if k.end > shortHeader {
		return headers{s[cid][:k.end], k.layout}
	}
	return headers{k.short[:k.end], k.layout}
}

func (k *kept) store(s *spills, cid int, h *headers) {
	if k.layout = h.layout; k.end > shortHeader {
		*s = channel.Grow(*s, cid+1)
	}
	copy(k.load(*s, cid).bytes, h.bytes)
}
