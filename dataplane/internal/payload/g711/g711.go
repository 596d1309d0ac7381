package g711

import (
	"bytes"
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

// maxBlockBytes is the most that the samples of a block take, with the range coder's overrun.
const maxBlockBytes = maxBlock*totalBits/8 + 16

// A Coder holds scratch space, and nothing of one call that the next depends on. The zero value is
// ready. It serves one goroutine at a time.
type Coder struct {
	predictor predictor
	analyser  analyser
	out       []byte
}

// Encode appends the coded form of data to dst. data[:header] is carried as it is, and the rest are
// samples. It returns dst and false if the result would be no shorter than data.
func (c *Coder) Encode(dst, data []byte, header int, law Law) ([]byte, bool) {
	if law != MuLaw && law != ALaw || header < 0 || header >= len(data) || len(data) >= 1<<30 {
		return dst, false
	}
	c.out = slices.Grow(c.out[:0], len(data)+2*maxBlockBytes)
	e := newEncoder(c.out[:cap(c.out)])
	samples := data[header:]
	law = likelierLaw(samples, law)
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
	period := periodOf(samples)
	switch period {
	case 1:
		e.putChoice(constant, formOdds)
		e.putUniform(int(samples[0]), 256)
		period = 0
	case len(samples):
		e.putChoice(plain, formOdds)
	default:
		e.putChoice(periodic, formOdds)
		e.putUniform(period-1, maxBlock)
	}
	for block := range slices.Chunk(samples[:period], maxBlock) {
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

// The forms that the samples of a record take.
const (
	plain    = iota
	constant // digital silence
	periodic // a generated tone, of which one period is coded
)

var (
	headerOdds = newChoice(4, 64, 64, 48, 24, 16, 12, 8, 16)
	countOdds  = newChoice(1, 4, 22, 4, 1)
	formOdds   = newChoice(28, 3, 1)
)

// likelierLaw returns the other law if the samples are plainly in it, as when a gateway relays them
// under the wrong payload type.
func likelierLaw(samples []byte, stated Law) Law {
	other := MuLaw + ALaw - stated
	if 8*alphabets[other-MuLaw].roughness(samples) < 7*alphabets[stated-MuLaw].roughness(samples) {
		return other
	}
	return stated
}

// periodOf returns the distance at which the samples repeat exactly, or their number if it finds none.
func periodOf(samples []byte) int {
	const probe = 16
	if len(samples) <= probe {
		return len(samples)
	}
	period := 1 + bytes.Index(samples[1:min(len(samples), maxBlock+probe)], samples[:probe])
	if period == 0 || !bytes.HasPrefix(samples, samples[period:]) {
		return len(samples)
	}
	return period
}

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
	if count > limit || header > limit-count {
		return dst, ErrTooLong
	}
	out := slices.Grow(dst, header+count)[:len(dst)+header+count]
	data := out[len(dst):]
	for i := range header {
		data[i] = byte(d.uniform(256))
	}
	c.decodeForm(&d, data[header:], a)
	if d.failed() || d.unread() > 1 {
		return dst, ErrMalformed
	}
	return out, nil
}

func (c *Coder) decodeForm(d *decoder, samples []byte, a *alphabet) {
	period := len(samples)
	form := d.choice(formOdds)
	if form == periodic {
		period = 1 + d.uniform(maxBlock)
	}
	switch {
	case period > len(samples):
		d.fail()
		return
	case form == constant:
		period = 1
		samples[0] = byte(d.uniform(256))
	default:
		for block := range slices.Chunk(samples[:period], maxBlock) {
			c.decodeBlock(d, block, a)
			if d.failed() {
				return
			}
		}
	}
	for ; period < len(samples); period *= 2 {
		copy(samples[period:], samples[:period])
	}
}

func (c *Coder) encodeBlock(e *encoder, block []byte, a *alphabet) {
	var m model
	c.analyser.fit(&m, &c.predictor, block, a)
	m.write(e, len(block), a)
	c.predictor.start(&m, a)
	encodeSamples(&c.predictor, e, block, c.analyser.misses[:len(block)], a, &paces[m.pace].curve)
}

func (c *Coder) decodeBlock(d *decoder, block []byte, a *alphabet) {
	var m model
	m.read(d, len(block), a)
	c.predictor.setStages(&m, len(block))
	c.predictor.setPitch(&m)
	c.predictor.start(&m, a)
	decodeSamples(&c.predictor, d, block, a, &paces[m.pace].curve)
}
