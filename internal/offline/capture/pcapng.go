package capture

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"math"
	"math/bits"
	"time"
)

// A pcapng file is a run of blocks: type, length, body, and the length again.
const (
	blockHeaderLen  = 8
	blockTrailerLen = 4
	minBlockLen     = blockHeaderLen + blockTrailerLen

	blockInterface      = 1
	blockObsoletePacket = 2
	blockSimplePacket   = 3
	blockEnhancedPacket = 6
	blockSection        = 0x0a0d0d0a

	byteOrderMagic = 0x1a2b3c4d

	interfaceFixedLen = 8  // link type, reserved, snap length
	packetFixedLen    = 20 // interface, time in two words, captured length, original length
	simpleFixedLen    = 4  // original length

	optionEnd        = 0
	optionFlags      = 2 // of a packet
	optionResolution = 9 // of an interface, as are the rest
	optionFCSLen     = 13
	optionTimeOffset = 14

	flagsDirection = 0x03
	flagsInbound   = 0x01
	flagsFCSShift  = 5
	flagsFCSLen    = 0x0f << flagsFCSShift

	maxInterfaces = 1 << 16
)

var errShortBlock = errors.New("a block is too short for its content")

type pcapng struct {
	in         input
	order      binary.ByteOrder
	interfaces []ngInterface // of the current section
	earlier    int           // how many interfaces the earlier sections had
	fine       bool          // some interface counts finer than microseconds
	last       time.Duration // stands in for the time that a simple packet lacks
	err        error         // met while looking for the first packet
}

type ngInterface struct {
	link      LinkType
	snapLen   uint32
	perSecond uint64
	offset    time.Duration
	fcsLen    int
}

func isPcapng(magic []byte) bool { return orderOf(magic, blockSection) != nil }

func newPcapng(in input) (*pcapng, error) {
	p := &pcapng{in: in, order: binary.LittleEndian}
	_, length, err := p.peekBlock()
	if err == nil {
		err = in.skip(length)
	}
	if err == nil {
		_, _, p.err = p.seekPacket()
	}
	return p, err
}

func (p *pcapng) nanoseconds() bool { return p.fine }

// peekBlock returns the type and length of the next block. A section header sets the byte order.
func (p *pcapng) peekBlock() (kind uint32, length int, err error) {
	h, err := p.in.peek(minBlockLen)
	if err != nil {
		return 0, 0, err
	}
	if kind = p.order.Uint32(h); kind == blockSection {
		if p.order = orderOf(h[blockHeaderLen:], byteOrderMagic); p.order == nil {
			return 0, 0, errors.New("a section has no byte-order mark")
		}
	}
	n := p.order.Uint32(h[4:])
	if n < minBlockLen || n%4 != 0 || n > math.MaxInt32 {
		return 0, 0, fmt.Errorf("a block claims to be %d bytes long", n)
	}
	return kind, int(n), nil
}

// takeBody consumes a block and returns its body.
func (p *pcapng) takeBody(length int) ([]byte, error) {
	if length > bufferLen {
		return nil, fmt.Errorf("a block claims to be %d bytes long", length)
	}
	block, err := p.in.take(length)
	if err != nil {
		return nil, err
	}
	if p.order.Uint32(block[length-blockTrailerLen:]) != uint32(length) {
		return nil, errors.New("the two lengths of a block differ")
	}
	return block[blockHeaderLen : length-blockTrailerLen], nil
}

// seekPacket consumes the blocks before the next packet.
func (p *pcapng) seekPacket() (kind uint32, length int, err error) {
	for err == nil {
		if kind, length, err = p.peekBlock(); err != nil {
			break
		}
		switch kind {
		case blockEnhancedPacket, blockObsoletePacket, blockSimplePacket:
			return kind, length, nil
		case blockInterface:
			err = p.addInterface(length)
		case blockSection:
			p.earlier += len(p.interfaces)
			p.interfaces = p.interfaces[:0]
			fallthrough
		default:
			err = p.in.skip(length)
		}
	}
	return 0, 0, err
}

func (p *pcapng) addInterface(length int) error {
	body, err := p.takeBody(length)
	switch {
	case err != nil:
		return err
	case len(body) < interfaceFixedLen:
		return errShortBlock
	case len(p.interfaces) == maxInterfaces:
		return fmt.Errorf("it describes more than %d interfaces", maxInterfaces)
	}
	i := ngInterface{link: LinkType(p.order.Uint16(body)).canonical(), snapLen: p.order.Uint32(body[4:]), perSecond: 1e6}
	for code, value := range p.options(body[interfaceFixedLen:]) {
		switch {
		case code == optionResolution && len(value) == 1:
			i.perSecond = ticksPerSecond(value[0])
		case code == optionFCSLen && len(value) == 1:
			i.fcsLen = fcsBytes(value[0])
		case code == optionTimeOffset && len(value) == 8:
			i.offset = time.Duration(p.order.Uint64(value)) * time.Second
		}
	}
	if i.perSecond == 0 {
		return errors.New("an interface has an impossible time resolution")
	}
	p.fine = p.fine || 1e6%i.perSecond != 0
	p.interfaces = append(p.interfaces, i)
	return nil
}

// fcsBytes decodes the length of an interface's FCS, which some writers give in bits and others in bytes.
func fcsBytes(length uint8) int {
	if length < 8 {
		return int(length)
	}
	return int(length / 8)
}

// ticksPerSecond decodes a power of ten, or of two if the top bit is set. It returns 0 on overflow.
func ticksPerSecond(resolution uint8) uint64 {
	if resolution&0x80 != 0 {
		return 1 << (resolution & 0x7f)
	}
	if resolution > 19 {
		return 0
	}
	return uint64(math.Pow10(int(resolution)))
}

func (i *ngInterface) time(ticks uint64) time.Duration {
	hi, lo := bits.Mul64(ticks%i.perSecond, uint64(time.Second))
	fraction, _ := bits.Div64(hi, lo, i.perSecond)
	return i.offset + time.Duration(ticks/i.perSecond)*time.Second + time.Duration(fraction)
}

// options yields each whole option in b.
func (p *pcapng) options(b []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for len(b) >= 4 {
			code, n := p.order.Uint16(b), int(p.order.Uint16(b[2:]))
			if code == optionEnd || 4+padded(n) > len(b) || !yield(code, b[4:4+n]) {
				return
			}
			b = b[4+padded(n):]
		}
	}
}

func padded(n int) int { return (n + 3) &^ 3 }

func (p *pcapng) next() (Record, error) {
	if p.err != nil {
		return Record{}, p.err
	}
	kind, length, err := p.seekPacket()
	if err != nil {
		return Record{}, err
	}
	body, err := p.takeBody(length)
	if err != nil {
		return Record{}, err
	}
	if kind == blockSimplePacket {
		return p.simplePacket(body)
	}
	return p.packet(kind, body)
}

// recordOn starts a record of an interface in the current section.
func (p *pcapng) recordOn(id uint32) (Record, error) {
	if id >= uint32(len(p.interfaces)) {
		return Record{}, fmt.Errorf("a packet is from interface %d, which is not described", id)
	}
	i := &p.interfaces[id]
	return Record{Time: p.last, Link: i.link, Interface: p.earlier + int(id), FCSLen: i.fcsLen}, nil
}

func (p *pcapng) packet(kind uint32, body []byte) (Record, error) {
	if len(body) < packetFixedLen {
		return Record{}, errShortBlock
	}
	id, captured, rest := p.order.Uint32(body), p.order.Uint32(body[12:]), body[packetFixedLen:]
	if kind == blockObsoletePacket {
		id = uint32(p.order.Uint16(body))
	}
	if captured > uint32(len(rest)) {
		return Record{}, errShortBlock
	}
	record, err := p.recordOn(id)
	if err != nil {
		return Record{}, err
	}
	p.last = p.interfaces[id].time(uint64(p.order.Uint32(body[4:]))<<32 | uint64(p.order.Uint32(body[8:])))
	record.Time, record.Data, record.Length = p.last, rest[:captured:captured], wireLength(p.order.Uint32(body[16:]))
	for code, value := range p.options(rest[padded(int(captured)):]) {
		if code == optionFlags && len(value) == 4 {
			flags := p.order.Uint32(value)
			record.inbound = flags&flagsDirection == flagsInbound
			record.FCSLen = cmp.Or(int(flags&flagsFCSLen>>flagsFCSShift), record.FCSLen)
		}
	}
	return record, nil
}

func (p *pcapng) simplePacket(body []byte) (Record, error) {
	if len(body) < simpleFixedLen {
		return Record{}, errShortBlock
	}
	record, err := p.recordOn(0)
	if err != nil {
		return Record{}, err
	}
	record.Length = wireLength(p.order.Uint32(body))
	rest := body[simpleFixedLen:]
	captured := min(record.Length, len(rest))
	if snapLen := p.interfaces[0].snapLen; snapLen != 0 {
		captured = min(captured, wireLength(snapLen))
	}
	record.Data = rest[:captured:captured]
	return record, nil
}
