package rfc5225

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
var Profiles = []channel.Profile{
	channel.RTPv2, channel.UDPv2, channel.ESPv2, channel.IPv2, channel.RTPLitev2, channel.UDPLitev2,
}

// The first octets that ROHCv2 adds to the framework's.
const (
	typeCommon = 0xfa
	typeRepair = 0xfb
	typeIR     = channel.TypeIR | 1
)

// traits is all that sets one profile apart from the others.
type traits struct {
	// protocol is that of the transport header, and length is how much of it is
	// compressed, without CSRC identifiers. Both are 0 in the IP-only profile.
	protocol, length uint8
	rtp              bool
	// generatedMSN says that the compressor makes up the MSN (section 6.3.1).
	generatedMSN bool
}

var traitsOf = [channel.Profiles]traits{
	channel.RTP:     {protocol: header.ProtoUDP, length: header.UDPLen + header.RTPLen, rtp: true},
	channel.UDP:     {protocol: header.ProtoUDP, length: header.UDPLen, generatedMSN: true},
	channel.ESP:     {protocol: header.ProtoESP, length: header.ESPLen},
	channel.IP:      {generatedMSN: true},
	channel.RTPLite: {protocol: header.ProtoUDPLite, length: header.UDPLen + header.RTPLen, rtp: true},
	channel.UDPLite: {protocol: header.ProtoUDPLite, length: header.UDPLen, generatedMSN: true},
}

func (t traits) ipOnly() bool { return t.length == 0 }
func (t traits) udp() bool    { return t.protocol == header.ProtoUDP }
func (t traits) lite() bool   { return t.protocol == header.ProtoUDPLite }
func (t traits) esp() bool    { return t.protocol == header.ProtoESP }

// msnDelta returns msn - ref, the shorter way round. Only ESP counts in 32 bits.
func (t traits) msnDelta(msn, ref uint32) int32 {
	if t.esp() {
		return int32(msn - ref)
	}
	return int32(int16(msn - ref))
}

func (t traits) wrapMSN(msn uint32) uint32 {
	if t.esp() {
		return msn
	}
	return msn & 0xffff
}

// flag returns value if set, and otherwise 0.
func flag[T ~uint8 | ~uint16 | ~uint32](set bool, value T) T {
	if set {
		return value
	}
	return 0
}
