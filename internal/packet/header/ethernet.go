package header

// EtherTypes.
const (
	EtherTypeIPv4          = 0x0800
	EtherTypeARP           = 0x0806
	EtherTypeROHC          = 0x22f1
	EtherTypeBridging      = 0x6558
	EtherTypeVLAN          = 0x8100
	EtherTypeIPv6          = 0x86dd
	EtherTypePause         = 0x8808
	EtherTypeSlow          = 0x8809
	EtherTypeMPLS          = 0x8847
	EtherTypeMPLSMulticast = 0x8848
	EtherTypePPPoE         = 0x8864
	EtherTypeQinQ          = 0x88a8
	EtherTypeLLDP          = 0x88cc
	EtherTypePTP           = 0x88f7
	EtherTypeCFM           = 0x8902
	EtherTypeQinQLegacy    = 0x9100
)

const (
	// EthernetLen is the length of an untagged Ethernet header.
	EthernetLen = 14
	// MinFrameLen is the length to which Ethernet pads a frame, without its FCS.
	MinFrameLen = 60
	// FCSLen is the length of the frame check sequence.
	FCSLen = 4

	ethernetSource = 6
	ethernetType   = 12
)

// MAC is an IEEE 802 address.
type MAC = [6]byte

// Ethernet is an Ethernet II or IEEE 802.3 header and what follows it.
type Ethernet []byte

func (b Ethernet) Destination() MAC { return MAC(b) }
func (b Ethernet) Source() MAC      { return MAC(b[ethernetSource:]) }
func (b Ethernet) Type() uint16     { return be.Uint16(b[ethernetType:]) }
func (b Ethernet) Payload() []byte  { return b[EthernetLen:] }
func (b Ethernet) SetType(t uint16) { be.PutUint16(b[ethernetType:], t) }

// AppendEthernet appends an untagged header.
func AppendEthernet(b []byte, destination, source MAC, etherType uint16) []byte {
	return be.AppendUint16(append(append(b, destination[:]...), source[:]...), etherType)
}

// AppendAs appends the header to dst, with another EtherType.
func (b Ethernet) AppendAs(dst []byte, etherType uint16) []byte {
	return be.AppendUint16(append(dst, b[:ethernetType]...), etherType)
}

// EtherTypeOf returns the EtherType for an IP packet, by its version field.
func EtherTypeOf(packet []byte) uint16 {
	if IPVersion(packet) == 6 {
		return EtherTypeIPv6
	}
	return EtherTypeIPv4
}

// WireLen is what a frame of n bytes costs on an Ethernet: padding and FCS included.
func WireLen(n int) int { return max(n, MinFrameLen) + FCSLen }

// VLANLen is the length of a VLAN tag.
const VLANLen = 4

// VLAN is what follows a VLAN EtherType: the tag control field and the next EtherType.
type VLAN []byte

func (b VLAN) PCP() uint8   { return b[0] >> 5 }
func (b VLAN) ID() uint16   { return be.Uint16(b) & 0x0fff }
func (b VLAN) Type() uint16 { return be.Uint16(b[2:]) }

// IsVLAN reports whether a VLAN tag follows the EtherType.
func IsVLAN(etherType uint16) bool {
	return etherType == EtherTypeVLAN || etherType == EtherTypeQinQ || etherType == EtherTypeQinQLegacy
}

// AppendVLAN appends what follows a VLAN EtherType.
func AppendVLAN(b []byte, pcp uint8, id, etherType uint16) []byte {
	return be.AppendUint16(be.AppendUint16(b, uint16(pcp)<<13|id), etherType)
}
