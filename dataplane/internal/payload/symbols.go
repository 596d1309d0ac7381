package payload

import "math/bits"

// A token is the symbol that opens each step of a record: a run of literals, and what follows it.
type token uint8

// A sequel is what follows a run of literals.
type sequel uint8

const (
	repeatLast   sequel = iota // a match at the distance of the last
	repeatOther                // a match at the distance of the one before
	matchShifted               // a match at nearly the distance of the last
	matchNear                  // a match in the same bundle
	matchFar                   // a match in the history
	endOfRecord
	sequels = 6
)

// minMatch is the shortest match of each sequel. A length is sent as its excess over this.
var minMatch = [sequels]int{repeatLast: 1, repeatOther: 2, matchShifted: 2, matchNear: 3, matchFar: 4}

// distances holds the distance of the last match and of the one before.
type distances [2]int

// firstDistances is what a record starts with if it lies gap bytes after its reference. With no
// reference the gap is one.
func firstDistances(gap int) distances {
	return distances{gap, 1}
}

// A spelling is the way in which a run of literals is written.
type spelling uint8

const (
	spellText  spelling = iota // each byte by the odds that follow the byte before it
	spellDelta                 // each byte as its difference from the byte at the distance of the match that follows
	spellRaw                   // outside the range coder
	spellings  = 3
)

const (
	// longRun is the shortest run of literals whose length is not in its token.
	longRun = 13

	// tokenTail ends a record with all the raw bytes that are left.
	tokenTail token = (1 + spellings*longRun) * sequels
	// tokenTailUnkept does the same, and keeps only the record's head in the history.
	tokenTailUnkept = tokenTail + 1
	// tokenTailSkewed ends a record with a length, and that many bytes by the odds of its flow.
	tokenTailSkewed = tokenTail + 2
	// noToken stands for the first token of a record that has none.
	noToken token = 255

	// headBytes is the length of a record's head, which holds its headers and any clear fields.
	headBytes = 80
)

func makeToken(run int, s spelling, next sequel) token {
	if run == 0 {
		return token(next)
	}
	return token((int(s)*longRun+min(run, longRun))*sequels + int(next))
}

func (t token) split() (run int, s spelling, next sequel) {
	if t < sequels {
		return 0, spellText, sequel(t)
	}
	n := int(t/sequels) - 1
	return n%longRun + 1, spelling(n / longRun), sequel(t % sequels)
}

// A reference symbol names the earlier record that a record is laid over. Zero names none, the
// next ones count back through the records of the same context, and the rest are the symbol of a
// number that counts back through all records.
const (
	maxKin       = 16
	firstSibling = 1 + maxKin
)

// A number below directNumbers is its own symbol. The symbol of a larger one gives its leading
// three bits and its size, and its other bits follow.
const (
	directNumbers = 64
	numberSymbols = directNumbers + 4*13
)

func splitNumber(n int) (symbol uint8, extraBits int) {
	if n < directNumbers {
		return uint8(n), 0
	}
	extraBits = bits.Len(uint(n)) - 3
	return uint8(directNumbers + 4*(extraBits-4) + n>>extraBits&3), extraBits
}

func numberBase(symbol uint8) (base, extraBits int) {
	if symbol < directNumbers {
		return int(symbol), 0
	}
	extraBits = int(symbol-directNumbers)/4 + 4
	return (4 + int(symbol&3)) << extraBits, extraBits
}

// A far distance whose symbol starts no number is a place in the vocabulary: the symbol gives its
// page, and pageBits more give the rest.
const pageBits = 6

// maxShift is the furthest that a shifted match lies from the last distance. Its symbol is the
// shift modulo 256.
const maxShift = 127

// A setting is what is known before a symbol is read, and selects the table of its odds. (Other
// coders call it a context, which here is a header codec's word.) A general setting starts with
// fixed odds. A special one borrows those of a general one until it has seen enough for its own.
type setting uint16

const (
	inReference setting = iota
	inFirstToken
	inToken
	inRunLength
	inShift
	inNearDistance
	inFarDistance
	inDelta
	inFlow
	inTailLength
	inLength                                       // one for each sequel that is a match
	inText           = inLength + sequels - 1      // one for each class of the byte before
	generalSettings  = inText + byteClasses        // the special settings follow
	afterByte        = generalSettings             // text, by the byte before
	atStart          = afterByte + 256             // text, at the start of a record
	afterToken       = atStart + 1                 // a token, by the shape of the token before
	likeFirstToken   = afterToken + shapes         // a first token, by the shape of the reference's
	lengthAfterToken = likeFirstToken + shapes     // a match's length, by the shape of its token
	shiftAfterRun    = lengthAfterToken + shapes   // a shift, by the length of its run
	atDelta          = shiftAfterRun + longRun + 1 // a difference, by its place in the run
	withContext      = atDelta + 4                 // a reference, by whether the record has a context
	ofFlow           = withContext + 2             // a byte of a skewed tail, by its record's slot
	settings         = ofFlow + flowSettings
)

// shapes is the number of groups that tokens fall into as settings.
const shapes = 16 * sequels

// shapeOf holds each token's group: its sequel, and roughly its run.
var shapeOf = func() (shape [256]setting) {
	for t := range tokenTail {
		run, s, next := t.split()
		group := 0
		if run > 0 {
			group = 1 + 5*int(s) + min(bits.Len(uint(run-1)), 4)
		}
		shape[t] = setting(group*sequels) + setting(next)
	}
	// Tokens with no run of their own count as a long raw run that ends the record.
	for t := int(tokenTail); t < len(shape); t++ {
		shape[t] = shapes - 1
	}
	return shape
}()

// generalOf holds the general setting that each setting borrows from.
var generalOf = func() (general [settings]setting) {
	for s := range settings {
		switch {
		case s < generalSettings:
			general[s] = s
		case s < atStart:
			general[s] = inText + setting(classOf(byte(s-afterByte)))
		case s == atStart:
			general[s] = inText + setting(classHigh)
		case s < likeFirstToken:
			general[s] = inToken
		case s < lengthAfterToken:
			general[s] = inFirstToken
		case s < shiftAfterRun:
			general[s] = inLength + min((s-lengthAfterToken)%sequels, setting(matchFar))
		case s < atDelta:
			general[s] = inShift
		case s < withContext:
			general[s] = inDelta
		case s < ofFlow:
			general[s] = inReference
		default:
			general[s] = inFlow
		}
	}
	return general
}()

const flowSettings = 32

func flowSetting(slot uint16) setting {
	return ofFlow + setting(slot%flowSettings)
}

func referenceSetting(context int) setting {
	if context < 0 {
		return withContext
	}
	return withContext + 1
}

// textSetting is the setting of a literal at a place in a record that starts at start.
func textSetting(data []byte, start, at int) setting {
	if at == start {
		return atStart
	}
	return afterByte + setting(data[at-1])
}

// deltaSetting tells apart the first and last bytes of a run, because a counter changes most in
// one of them.
func deltaSetting(run, at int) setting {
	s := atDelta
	if at == 0 {
		s++
	}
	if at == run-1 {
		s += 2
	}
	return s
}
