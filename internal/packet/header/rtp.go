package header

// RTPLen is the length of an RTP header without CSRC identifiers.
const RTPLen = 12

// Offsets of the RTP fields.
const (
	RTPSequence  = 2
	RTPTimestamp = 4
	RTPSSRC      = 8
)

// RTP is an RTP header and what follows it (RFC 3550).
type RTP []byte

// Valid reports whether b holds a version 2 header with all its CSRC identifiers.
func (b RTP) Valid() bool { return len(b) >= RTPLen && b.Version() == 2 && b.Len() <= len(b) }

func (b RTP) Version() uint8     { return b[0] >> 6 }
func (b RTP) Padding() bool      { return b[0]&0x20 != 0 }
func (b RTP) Extension() bool    { return b[0]&0x10 != 0 }
func (b RTP) CSRCCount() int     { return int(b[0] & 0x0f) }
func (b RTP) Marker() bool       { return b[1]&0x80 != 0 }
func (b RTP) PayloadType() uint8 { return b[1] & 0x7f }
func (b RTP) Sequence() uint16   { return be.Uint16(b[RTPSequence:]) }
func (b RTP) Timestamp() uint32  { return be.Uint32(b[RTPTimestamp:]) }
func (b RTP) SSRC() uint32       { return be.Uint32(b[RTPSSRC:]) }
func (b RTP) Len() int           { return RTPLen + 4*b.CSRCCount() }
func (b RTP) CSRCs() []byte      { return b[RTPLen:b.Len()] }

// IsRTCP reports whether the second octet is from 192 to 223, as in RTCP on the same ports (RFC 5761 section 4).
func (b RTP) IsRTCP() bool { return b[1]&0xe0 == 192 }

func (b RTP) SetSequence(v uint16)  { be.PutUint16(b[RTPSequence:], v) }
func (b RTP) SetTimestamp(v uint32) { be.PutUint32(b[RTPTimestamp:], v) }
func (b RTP) SetSSRC(v uint32)      { be.PutUint32(b[RTPSSRC:], v) }
