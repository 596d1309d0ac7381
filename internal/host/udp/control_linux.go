package udp

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/hcappliance/hcappliance/dataplane/datagram"
)

// control has room for a message's local address, class and segment size, in both families. Its words align the headers.
type control [20]uint64

func (c *control) bytes() []byte { return unsafe.Slice((*byte)(unsafe.Pointer(c)), unsafe.Sizeof(*c)) }

// appendControl adds one control message to the bytes of a control.
func appendControl(b []byte, level, kind int32, data []byte) []byte {
	at := len(b)
	b = b[:at+unix.CmsgSpace(len(data))]
	header := (*unix.Cmsghdr)(unsafe.Pointer(&b[at]))
	header.Level = level
	header.Type = kind
	header.SetLen(unix.CmsgLen(len(data)))
	copy(b[at+unix.CmsgLen(0):], data)
	return b
}

// write describes d to the kernel, and returns the length of that. A segment size of 0 is one datagram.
func (c *control) write(d *datagram.Datagram, segment int) int {
	b := c.bytes()[:0]
	var word [4]byte
	ipv4 := d.Remote.Addr().Unmap().Is4()
	if d.TOS != 0 {
		binary.NativeEndian.PutUint32(word[:], uint32(d.TOS))
		if ipv4 {
			b = appendControl(b, unix.SOL_IP, unix.IP_TOS, word[:])
		} else {
			b = appendControl(b, unix.SOL_IPV6, unix.IPV6_TCLASS, word[:])
		}
	}
	switch local := d.Local.Unmap(); {
	case ipv4 && local.Is4():
		var info [unix.SizeofInet4Pktinfo]byte
		*(*[4]byte)(info[unsafe.Offsetof(unix.Inet4Pktinfo{}.Spec_dst):]) = local.As4()
		b = appendControl(b, unix.SOL_IP, unix.IP_PKTINFO, info[:])
	case !ipv4 && local.Is6():
		var info [unix.SizeofInet6Pktinfo]byte
		*(*[16]byte)(info[:]) = local.As16()
		b = appendControl(b, unix.SOL_IPV6, unix.IPV6_PKTINFO, info[:])
	}
	if segment > 0 {
		binary.NativeEndian.PutUint16(word[:], uint16(segment))
		b = appendControl(b, unix.SOL_UDP, unix.UDP_SEGMENT, word[:2])
	}
	return len(b)
}

// read fills in d's local address and class from what the kernel wrote, and returns the segment size, or 0.
func (c *control) read(length int, d *datagram.Datagram) (segment int) {
	type kind struct{ level, name int32 }
	for b := c.bytes()[:length]; len(b) >= unix.SizeofCmsghdr; {
		header := (*unix.Cmsghdr)(unsafe.Pointer(&b[0]))
		data := b[unix.CmsgLen(0):header.Len]
		switch (kind{header.Level, header.Type}) {
		case kind{unix.SOL_IP, unix.IP_TOS}:
			d.TOS = data[0]
		case kind{unix.SOL_IPV6, unix.IPV6_TCLASS}:
			d.TOS = uint8(binary.NativeEndian.Uint32(data))
		case kind{unix.SOL_IP, unix.IP_PKTINFO}:
			d.Local = netip.AddrFrom4([4]byte(data[unsafe.Offsetof(unix.Inet4Pktinfo{}.Addr):]))
		case kind{unix.SOL_IPV6, unix.IPV6_PKTINFO}:
			d.Local = netip.AddrFrom16([16]byte(data)).Unmap()
		case kind{unix.SOL_UDP, unix.UDP_GRO}:
			segment = int(binary.NativeEndian.Uint32(data))
		}
		b = b[min(unix.CmsgSpace(len(data)), len(b)):]
	}
	return segment
}
