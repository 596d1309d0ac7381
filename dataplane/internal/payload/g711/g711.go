package g711

import (
	"errors"
	"slices"
)

// Law is the companding law of a flow's samples.
type Law uint8

const (
	None  Law = iota // not G.711
	MuLaw            // PCMU, RTP payload type 0
	ALaw             // PCMA, RTP payload type 8
)

var (
	// ErrMalformed means that the input is not what Encode writes.
	ErrMalformed = errors.New("g711: malformed audio record")
	// ErrTooLong means that the input stands for more bytes than the limit allows.
	ErrTooLong = errors.New("g711: audio record expands past the limit")
)

// maxBlock is the most samples that share one predictor: 40 ms, past which speech has changed.
const maxBlock = 320

// A Coder holds scratch space, and nothing of one call that the next depends on. The zero value is
// ready. It serves one goroutine at a time.
type Coder struct {
	linear            [maxOrder + maxBlock]int32
	forward, backward [maxBlock]float32
	out               []byte
}

// Encode appends the coded form of data to dst. data[:header] is carried as it is, and the rest are
// samples. It returns dst and false if the result would be no shorter than data.
func (c *Coder) Encode(dst, data []byte, header int, law Law) ([]byte, bool) {
	if law != MuLaw && law != ALaw || header < 0 || header >= len(data) || len(data) >= 1<<30 {
		return dst, false
	}
	c.out = slices.Grow(c.out[:0], len(data)+4*maxBlock)
	e := newEncoder(c.out[:cap(c.out)])
	samples := data[header:]
	e.putUniform(int(law-MuLaw), 2)
	e.putChoice(min(header, 8), headerOdds)
	if header >= 8 {
		e.putNumber(header - 8)
	}
	if len(samples)%80 == 0 && len(samples) <= 320 {
		e.putChoice(len(samples)/80, countOdds)
	} else {
		e.putChoice(0, countOdds)
		e.putNumber(len(samples) - 1)
	}
	for _, b := range data[:header] {
		e.putUniform(int(b), 256)
	}
	for block := range slices.Chunk(samples, maxBlock) {
		c.encodeBlock(&e, block, &alphabets[law-MuLaw])
		if e.at >= len(data) {
			return dst, false
		}
	}
	coded := e.finish()
	if len(coded) >= len(data) {
		return dst, false
	}
	return append(dst, coded...), true
}

var (
	headerOdds = choice{4, 64, 64, 48, 24, 16, 12, 8, 16}
	countOdds  = choice{8, 32, 176, 32, 8}
)

// Decode appends to dst the data that coded stands for, which may be at most limit bytes.
// On an error it returns dst as it was.
func (c *Coder) Decode(dst, coded []byte, limit int) ([]byte, error) {
	d := newDecoder(coded)
	a := &alphabets[d.uniform(2)]
	header := d.choice(headerOdds)
	if header == 8 {
		header += d.number()
	}
	count := 80 * d.choice(countOdds)
	if count == 0 {
		count = 1 + d.number()
	}
	if d.failed() || header > len(coded) {
		return dst, ErrMalformed
	}
	if header+count > limit {
		return dst, ErrTooLong
	}
	out := slices.Grow(dst, header+count)[:len(dst)+header+count]
	data := out[len(dst):]
	for i := range header {
		data[i] = byte(d.uniform(256))
	}
	for block := range slices.Chunk(data[header:], maxBlock) {
		c.decodeBlock(&d, block, a)
	}
	if d.failed() || d.unread() > 1 {
		return dst, ErrMalformed
	}
	return out, nil
}
