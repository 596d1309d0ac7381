package rfc3095

import (
	"encoding/binary"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
)

var (
	be = binary.BigEndian
	le = binary.LittleEndian
)

// Profiles lists the profiles of this family.
var Profiles = []channel.Profile{channel.RTP, channel.UDP, channel.ESP, channel.IP, channel.RTPLite, channel.UDPLite}

// traits is all that sets one profile apart from the others.
type traits struct {
	// protocol is what follows the last IP header, and length is how much of it is compressed.
	protocol, length uint8
	rtp              bool
	// generatedSN says that the compressor makes up the SN (section 5.11).
	generatedSN bool
	// rfc3843 stands for what that RFC adds and RFC 4019 takes over: more than
	// two IP headers, constant IP-ID, declined transitions and CONTEXT_MEMORY.
	rfc3843 bool
}

var traitsOf = [channel.Profiles]traits{
	channel.RTP:     {protocol: header.ProtoUDP, length: header.UDPLen + header.RTPLen, rtp: true},
	channel.UDP:     {protocol: header.ProtoUDP, length: header.UDPLen, generatedSN: true},
	channel.ESP:     {protocol: header.ProtoESP, length: header.ESPLen},
	channel.IP:      {generatedSN: true, rfc3843: true},
	channel.RTPLite: {protocol: header.ProtoUDPLite, length: header.UDPLen + header.RTPLen, rtp: true, rfc3843: true},
	channel.UDPLite: {protocol: header.ProtoUDPLite, length: header.UDPLen, generatedSN: true, rfc3843: true},
}

func (t *traits) esp() bool  { return t.protocol == header.ProtoESP }
func (t *traits) lite() bool { return t.protocol == header.ProtoUDPLite }

// datagram reports whether the profile has a UDP or UDP-Lite header.
func (t *traits) datagram() bool { return t.protocol == header.ProtoUDP || t.lite() }

// snDelta returns sn - ref, the shorter way round. Only ESP has a 32-bit SN.
func (t *traits) snDelta(sn, ref uint32) int32 {
	if t.esp() {
		return int32(sn - ref)
	}
	return int32(int16(sn - ref))
}

func (t *traits) wrapSN(sn uint32) uint32 {
	if t.esp() {
		return sn
	}
	return sn & 0xffff
}

// snShift returns p for k bits of SN (sections 5.7, 5.11 and 5.12).
func (t *traits) snShift(k uint8) int64 {
	switch {
	case t.generatedSN:
		return -1
	case k <= 4:
		return 1
	}
	return 1<<(k-5) - 1
}

func (t *traits) decodeSN(bits lsb, ref uint32) uint32 {
	return t.wrapSN(bits.decode(ref, t.snShift(bits.k)))
}
