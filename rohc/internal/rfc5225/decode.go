package rfc5225

import (
	"math"
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
	"github.com/hcappliance/hcappliance/rohc/internal/crc"
)

// reference is all that the decompressor knows from a packet that it has verified.
type reference struct {
	state
	headerStore
	table     csrcTable
	arrivedAt time.Duration
}

// decoder rebuilds the headers of one packet at the end of the output. It changes no context.
type decoder struct {
	reader
	state
	table csrcTable
	// out has the headers from start on.
	out   []byte
	start int

	ref *reference
	// newestMSN is the reference for the MSN, even when ref is an earlier packet.
	newestMSN uint32
	now       time.Duration

	marker bool
	// crc is the packet's CRC over its headers, and sentControlCRC its other one, if it has that.
	crc, sentControlCRC lsb
	// unusable says that the packet relies on something that the context lacks.
	unusable bool
}

func (d *decoder) begin(dst, body []byte) {
	d.reader = reader{rest: body}
	d.out = dst
	d.start = len(dst)
	d.marker = false
	d.crc = lsb{}
	d.sentControlCRC = lsb{}
	d.unusable = false
}

func (d *decoder) headers() []byte { return d.out[d.start:] }

// grow adds n octets of zero to the headers, and returns them.
func (d *decoder) grow(n int) []byte {
	end := len(d.out)
	d.out = slices.Grow(d.out, n)[:end+n]
	clear(d.out[end:])
	return d.out[end:]
}

// decodeIR reads and validates an IR packet (section 6.8.1).
func (d *decoder) decodeIR(dst []byte, p channel.Packet, profile channel.Profile) error {
	if profile != channel.IPv2 {
		return d.decodeChains(dst, p, profile, false)
	}
	// An AH or MINE header after the innermost IP header may be in the chains or in the payload.
	err := d.decodeChains(dst, p, profile, true)
	if d.items == 0 || !d.mayEndEarly() {
		return err
	}
	if n, _ := measure(d.next(), d.rest); err == nil && n > 0 {
		return nil
	}
	if d.decodeChains(dst, p, profile, false) == nil {
		return nil
	}
	return d.decodeChains(dst, p, profile, true)
}

func (d *decoder) decodeChains(dst []byte, p channel.Packet, profile channel.Profile, endEarly bool) error {
	const profileAndCRC = 2
	d.begin(dst, p.Body()[profileAndCRC:])
	d.state = state{}
	d.table = csrcTable{}
	d.setProfile(profile)
	if err := d.readStatic(endEarly); err != nil {
		return err
	}
	d.readDynamic()
	if d.malformed {
		return channel.ErrMalformed
	}
	field := int(p.Offset) + 1
	if crc.Sum8(p.Raw[:len(p.Raw)-len(d.rest)], field) != p.Raw[field] {
		return channel.ErrCRC
	}
	return d.complete()
}

// decodeCO reads and verifies any other packet (section 6.8.2).
func (d *decoder) decodeCO(dst []byte, p channel.Packet, ref *reference) error {
	d.begin(dst, p.Body())
	d.ref = ref
	d.state = ref.state
	d.table = ref.table
	d.out = append(d.out, ref.headers()...)
	switch {
	case p.Type == typeRepair:
		d.noteCRCs(d.flags(0x80), d.flags(0xf8))
		d.readDynamic()
	case p.Type == typeCommon && d.rtp:
		d.readIrregular(d.readRTPCommon())
	case p.Type == typeCommon:
		d.readIrregular(d.readCommon())
	case p.Type < channel.TypePadding:
		d.readBase(p.Type)
		d.readIrregular(false)
	default:
		d.malformed = true
	}
	if d.malformed {
		return channel.ErrMalformed
	}
	if err := d.complete(); err != nil {
		return err
	}
	if d.unusable || uint32(headerCRC(d.crc.k, d.headers())) != d.crc.bits ||
		d.sentControlCRC.k > 0 && uint32(d.controlCRC()) != d.sentControlCRC.bits {
		return channel.ErrCRC
	}
	return nil
}

// noteCRCs takes the CRCs from the second and third octets of co_common or co_repair.
func (d *decoder) noteCRCs(second, third uint8) {
	d.crc = lsb{lowBits(uint32(second), 7), 7}
	d.sentControlCRC = lsb{lowBits(uint32(third), 3), 3}
}

func (d *decoder) decodeMSN(bits lsb) {
	d.msn = d.wrapMSN(bits.decode(d.newestMSN, d.ratio.offset(bits.k)))
}

// decodeScaledTS is scaled_ts_lsb, with field_scaling (sections 6.6.8 and 6.6.9).
func (d *decoder) decodeScaledTS(bits lsb) {
	if d.tsStride == 0 {
		d.unusable = true
		return
	}
	p := quarter(bits.k)
	if d.timeStride != 0 {
		// Moving the reference on is the same as moving the interval.
		p = 1<<bits.k/2 - 1 - int64((d.now-d.ref.arrivedAt)/(time.Duration(d.timeStride)*time.Millisecond))
	}
	d.ts = d.unscale(bits, p)
}

// unscale returns the timestamp whose scaled value has some bits. ts_stride must not be 0.
func (s *state) unscale(bits lsb, p int64) uint32 {
	return bits.decode(s.ts/s.tsStride, p)*s.tsStride + s.ts%s.tsStride
}

// complete writes the counters and the inferred fields into the headers. What is left to read is the payload.
func (d *decoder) complete() error {
	h := d.headers()
	total := len(h) + len(d.rest)
	if d.idBehavior == idZero {
		d.id = 0
	}
	for i := range d.items {
		length := total - int(d.starts[i])
		switch item := d.item(h, i); d.protocols[i] {
		case header.ProtoIPv4:
			ip := header.IPv4(item)
			if i == d.innermost {
				ip.SetID(d.id)
			}
			ip.SetTotalLen(length)
			ip.SetChecksum(ip.ComputeChecksum())
		case header.ProtoIPv6:
			length -= header.IPv6Len
			header.IPv6(item).SetPayloadLen(length)
		}
		if length > math.MaxUint16 {
			return channel.ErrTooLarge
		}
	}
	switch {
	case d.esp():
		header.ESP(d.transport(h)).SetSequence(d.msn)
	case !d.ipOnly():
		if d.coverageBehavior == coverageInferred {
			d.coverage = uint16(total - d.itemsLen())
		}
		header.UDP(d.transport(h)).SetLength(int(d.coverage))
	}
	if d.rtp {
		rtp := d.rtpHeader(h)
		rtp[1] = flag[uint8](d.marker, rtpMarker) | rtp.PayloadType()
		rtp.SetSequence(uint16(d.msn))
		rtp.SetTimestamp(d.ts)
	}
	return nil
}
