package schc

import "slices"

// This file has the format of a CoAP message (RFC 7252 section 3), and of an
// OSCORE Plaintext, which has only a code before its options (RFC 8824 section 7.2).

const (
	coapHeaderLen      = 4
	plaintextHeaderLen = 1
	maxTokenLen        = 8
	payloadMarker      = 0xff

	// An option's delta or length of 13 or more continues in one byte, and of 269 or more in two.
	oneByteNibble, oneByteBase = 13, 13
	twoByteNibble, twoByteBase = 14, 269

	// maxParts is the most byte strings in a rule, and so in a message that one can match.
	maxParts = 64
)

// The bits of the OSCORE flags (RFC 8824 section 6.4).
const (
	oscorePIVLen        = 0x07
	oscoreHasKID        = 0x08
	oscoreHasKIDContext = 0x10
	oscoreReserved      = 0xe0
)

var (
	tokenLenPlace = CoAPTokenLength.place(Up)
	codePlace     = CoAPCode.place(Up)
	coapPlace     = CoAPMessageID.place(Up) // of the whole header, which that field ends
)

func (w *words) tokenLen() int { return int(w.get(tokenLenPlace) & ones(CoAPTokenLength.width())) }

// A part is one of the byte strings in a message.
type part struct {
	id         FieldID
	start, end int32
}

// A coapMessage is a message that has been cut into its fields.
type coapMessage struct {
	bytes   []byte
	parts   [maxParts]part
	count   int
	payload []byte
}

func (m *coapMessage) value(i int) []byte { return m.bytes[m.parts[i].start:m.parts[i].end] }

// add records the next part. A token or a part of the OSCORE option that is empty is
// not there, except for the flags, which stand for the option.
func (m *coapMessage) add(id FieldID, start, length int) bool {
	if length == 0 && !id.isOption() && id != OSCOREFlags {
		return true
	}
	if m.count == maxParts {
		return false
	}
	m.parts[m.count] = part{id, int32(start), int32(start + length)}
	m.count++
	return true
}

// parse cuts up m.bytes, whose header has headerLen bytes, and adds that header to w.
// It fails if the message is malformed, or has an option that no rule can describe.
func (m *coapMessage) parse(w *words, headerLen int) bool {
	b := m.bytes
	if len(b) < headerLen {
		return false
	}
	if headerLen == plaintextHeaderLen {
		w.or(codePlace, uint64(b[0]))
	} else {
		w.or(coapPlace, uint64(be.Uint32(b)))
	}
	at := headerLen + w.tokenLen()
	if w.tokenLen() > maxTokenLen || at > len(b) {
		return false
	}
	m.add(CoAPToken, headerLen, w.tokenLen())
	for number := 0; at < len(b); {
		if b[at] == payloadMarker {
			m.payload = b[at+1:]
			return len(m.payload) > 0
		}
		delta, lengthAt := readExtended(b, b[at]>>4, at+1)
		length, valueAt := readExtended(b, b[at]&0x0f, lengthAt)
		number += delta
		at = valueAt + length
		if delta < 0 || length < 0 || at > len(b) || !m.addOption(number, valueAt, length) {
			return false
		}
	}
	return true
}

// readExtended returns an option's delta or length, or -1, and the offset after its extension.
func readExtended(b []byte, nibble uint8, at int) (n, next int) {
	switch {
	case nibble < oneByteNibble:
		return int(nibble), at
	case nibble == oneByteNibble && at < len(b):
		return oneByteBase + int(b[at]), at + 1
	case nibble == twoByteNibble && at+1 < len(b):
		return twoByteBase + int(be.Uint16(b[at:])), at + 2
	}
	return -1, at
}

func (m *coapMessage) addOption(number, start, length int) bool {
	if number != oscoreOption {
		id, known := slices.BinarySearch(optionNumbers, number)
		return known && m.add(CoAPIfMatch+FieldID(id), start, length)
	}
	lengths, ok := splitOSCORE(m.bytes[start : start+length])
	for i, n := range lengths {
		ok = ok && m.add(OSCOREFlags+FieldID(i), start, n)
		start += n
	}
	return ok
}

// optionNumbers lists the number of each field from CoAPIfMatch on, which ascend.
var optionNumbers = func() (numbers []int) {
	for _, option := range options[CoAPIfMatch:] {
		numbers = append(numbers, option.number)
	}
	return numbers
}()

// oscoreLengths holds the lengths of the flags, the piv, the kid context and the kid.
type oscoreLengths [4]int

// splitOSCORE measures the parts of the value of an OSCORE option.
func splitOSCORE(value []byte) (lengths oscoreLengths, ok bool) {
	if len(value) == 0 {
		return lengths, true
	}
	flags := value[0]
	piv, context := int(flags&oscorePIVLen), 0
	if flags&oscoreHasKIDContext != 0 {
		if 1+piv >= len(value) {
			return lengths, false
		}
		context = 1 + int(value[1+piv])
	}
	kid := len(value) - 1 - piv - context
	if flags&oscoreReserved != 0 || kid < 0 || kid > 0 && flags&oscoreHasKID == 0 {
		return lengths, false
	}
	return oscoreLengths{1, piv, context, kid}, true
}

// extended returns the nibble for an option's delta or length, and the bits that continue it.
func extended(n int) (nibble, extension uint64, bits int) {
	switch {
	case n < oneByteBase:
		return uint64(n), 0, 0
	case n < twoByteBase:
		return oneByteNibble, uint64(n - oneByteBase), 8
	}
	return twoByteNibble, uint64(n - twoByteBase), 16
}

// optionHeader returns the bits that come before the value of an option.
func optionHeader(delta, length int) (header uint64, bits int) {
	deltaNibble, deltaExtension, deltaBits := extended(delta)
	lengthNibble, lengthExtension, lengthBits := extended(length)
	header = deltaNibble<<4 | lengthNibble
	header = header<<deltaBits | deltaExtension
	header = header<<lengthBits | lengthExtension
	return header, 8 + deltaBits + lengthBits
}
