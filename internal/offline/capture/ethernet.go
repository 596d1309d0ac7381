package capture

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/hcappliance/hcappliance/internal/offline/wlan"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// The addresses of a made-up Ethernet header. A frame goes from LocalMAC to
// RemoteMAC unless the capture says that the capturing host received it.
var (
	LocalMAC  = header.MAC{0x02, 0, 0, 0, 0, 0x01}
	RemoteMAC = header.MAC{0x02, 0, 0, 0, 0, 0x02}
)

// NextEthernet is like Next, but returns only Ethernet frames. An IEEE 802.11
// frame is bridged. A record of another link type has its header replaced with a
// made-up one, or failing that is left out.
// If all were left out, an error takes the place of io.EOF.
func (r *Reader) NextEthernet() (Record, error) {
	record, found := r.nextBridged()
	for !found {
		var err error
		record, err = r.Next()
		if errors.Is(err, io.EOF) && r.tally.frames == 0 && r.tally.leftOut+r.tally.encrypted > 0 {
			err = fmt.Errorf("%s holds %s", r.name, r.tally.whyNoFrames())
		}
		if err != nil {
			return Record{}, err
		}
		record, found = r.toEthernet(record)
	}
	r.tally.frames++
	r.tally.marks.addContent(&record)
	return record, nil
}

// toEthernet returns the first Ethernet frame of a record, or counts the record as left out.
func (r *Reader) toEthernet(record Record) (_ Record, found bool) {
	stored := record.Link
	radio := cutRadioHeader(&record)
	switch record.Link {
	case Ethernet:
		found = true
	case IEEE80211:
		r.bridged = record
		if err := r.bridge.Load(record.Data, record.Length-len(record.Data), radio); errors.Is(err, wlan.ErrEncrypted) {
			r.tally.encrypted++
			return record, false
		}
		record, found = r.nextBridged()
	default:
		found = r.makeEthernet(&record)
	}
	if !found {
		r.tally.leaveOut(stored)
	}
	return record, found
}

// cutRadioHeader leaves a record with the frame and the link type that follow its radio header, if it has one.
func cutRadioHeader(record *Record) (radio wlan.Radio) {
	frame := record.Data
	if record.Link == PPI {
		var link uint16
		frame, link, radio = wlan.CutPPI(frame)
		record.Link = LinkType(link).canonical()
	}
	switch record.Link {
	case Radiotap:
		frame, radio = wlan.CutRadiotap(frame)
		record.Link = IEEE80211
	case Prism, AVS:
		frame = wlan.CutPrism(frame)
		record.Link = IEEE80211
	}
	record.Length -= len(record.Data) - len(frame)
	record.Data = frame
	radio.HasFCS = radio.HasFCS || record.FCSLen == header.FCSLen
	return radio
}

// nextBridged returns the next Ethernet frame of the last IEEE 802.11 frame, if it holds another.
func (r *Reader) nextBridged() (Record, bool) {
	frame, missing, found := r.bridge.Next(r.frame[:0])
	if !found {
		return Record{}, false
	}
	r.frame = frame
	return Record{
		Time: r.bridged.Time, Data: frame, Link: Ethernet, Length: len(frame) + missing,
		Interface: r.bridged.Interface, Repeated: r.bridge.Repeated,
	}, true
}

func (r *Reader) makeEthernet(record *Record) bool {
	c := unwrap(record.Link, record.Data)
	length := record.Length - len(record.Data) + len(c.payload)
	switch {
	case c.etherType == linuxLLC && length <= ethernetMTU:
		c.etherType = uint16(length)
	case c.etherType < minEtherType:
		return false
	}
	source, destination := LocalMAC, RemoteMAC
	if c.inbound || record.inbound {
		source, destination = destination, source
	}
	r.frame = append(header.AppendEthernet(r.frame[:0], destination, source, c.etherType), c.payload...)
	record.Link, record.Data, record.Length = Ethernet, r.frame, header.EthernetLen+length
	return true
}

// content is what a link-layer header carries. The zero value is nothing that Ethernet could.
type content struct {
	etherType uint16
	payload   []byte
	inbound   bool
}

const (
	ethernetMTU  = 1500
	minEtherType = 0x0600

	loopbackLen = 4  // address family
	cookedLen   = 16 // packet type, device type, address length, address, protocol
	cookedV2Len = 20 // protocol, reserved, interface, device type, packet type, address length, address

	linuxLLC      = 0x0004 // as a protocol: an IEEE 802.3 frame, which has a length and no type
	linuxOutgoing = 4      // as a packet type

	// With these device types the protocol is not an EtherType.
	deviceFrameRelay = 770
	deviceRadiotap   = 803
	deviceNetlink    = 824

	ciscoLen       = 4 // address, control, EtherType
	ciscoUnicast   = 0x0f
	ciscoBroadcast = 0x80

	pppAddressControl = "\xff\x03"
	pppIPv4           = 0x21
	pppIPv6           = 0x57
	pppMPLS           = 0x0281
	pppMPLSMulticast  = 0x0283
)

var be = binary.BigEndian

func unwrap(link LinkType, b []byte) content {
	switch {
	case link == RawIP, link == RawIPv4, link == RawIPv6:
		return unwrapIP(b)
	case (link == BSDLoopback || link == OpenBSDLoopback) && len(b) >= loopbackLen:
		return unwrapLoopback(b)
	case link == LinuxCooked && len(b) >= cookedLen:
		return unwrapCooked(be.Uint16(b), be.Uint16(b[2:]), be.Uint16(b[14:]), b[cookedLen:])
	case link == LinuxCookedV2 && len(b) >= cookedV2Len:
		return unwrapCooked(uint16(b[10]), be.Uint16(b[8:]), be.Uint16(b), b[cookedV2Len:])
	case link == PPP, link == PPPHDLC, link == CiscoHDLC:
		return unwrapSerial(b)
	case link == PPPoE && len(b) >= header.PPPoELen && b[1] == 0: // Other codes belong to discovery.
		return content{etherType: header.EtherTypePPPoE, payload: b}
	case link == NetfilterLog:
		return unwrapNetfilterLog(b)
	case link == PPPWithDirection && len(b) >= 1:
		c := unwrapPPP(b[1:])
		c.inbound = b[0] == 0
		return c
	}
	return content{}
}

func unwrapIP(b []byte) content {
	if version := header.IPVersion(b); version != 4 && version != 6 {
		return content{}
	}
	return content{etherType: header.EtherTypeOf(b), payload: b}
}

// unwrapNetfilterLog finds the packet among attributes that are in the byte order of the capturing host.
func unwrapNetfilterLog(b []byte) content {
	const fixedLen, attributeHeaderLen, payload = 4, 4, 9
	for at := fixedLen; at+attributeHeaderLen <= len(b); {
		var order binary.ByteOrder = binary.LittleEndian
		if b[at+2] == 0 { // Types are below 256.
			order = be
		}
		length := int(order.Uint16(b[at:]))
		if length < attributeHeaderLen {
			break
		}
		if order.Uint16(b[at+2:]) == payload {
			return unwrapIP(b[at+attributeHeaderLen : min(at+length, len(b))])
		}
		at += padded(length)
	}
	return content{}
}

// unwrapLoopback reads an address family in either byte order. Systems disagree on IPv6's number.
func unwrapLoopback(b []byte) content {
	switch min(be.Uint32(b), binary.LittleEndian.Uint32(b)) {
	case 2, 10, 23, 24, 28, 30:
		return unwrapIP(b[loopbackLen:])
	}
	return unwrapSerial(b) // old systems filed serial lines under this link type
}

// unwrapSerial reads Cisco HDLC or PPP, which are found under each other's link types.
func unwrapSerial(b []byte) content {
	if len(b) >= ciscoLen && b[0]&^ciscoBroadcast == ciscoUnicast && b[1] == 0 {
		return content{etherType: be.Uint16(b[2:]), payload: b[ciscoLen:]}
	}
	return unwrapPPP(b)
}

func unwrapCooked(packetType, device, protocol uint16, payload []byte) content {
	if device == deviceFrameRelay || device == deviceRadiotap || device == deviceNetlink {
		return content{}
	}
	return content{protocol, payload, packetType != linuxOutgoing}
}

// unwrapPPP allows for both field compressions of RFC 1661 sections 6.5 and 6.6.
func unwrapPPP(b []byte) content {
	if len(b) >= 2 && string(b[:2]) == pppAddressControl {
		b = b[2:]
	}
	if len(b) < 2 {
		return content{}
	}
	protocol, payload := be.Uint16(b), b[2:]
	if b[0]&1 != 0 {
		protocol, payload = uint16(b[0]), b[1:]
	}
	switch protocol {
	case pppIPv4:
		return content{etherType: header.EtherTypeIPv4, payload: payload}
	case pppIPv6:
		return content{etherType: header.EtherTypeIPv6, payload: payload}
	case pppMPLS:
		return content{etherType: header.EtherTypeMPLS, payload: payload}
	case pppMPLSMulticast:
		return content{etherType: header.EtherTypeMPLSMulticast, payload: payload}
	}
	return content{}
}
