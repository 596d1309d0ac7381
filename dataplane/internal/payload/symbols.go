package payload

import "math/bits"

// A token is the symbol that opens each step of a record: a run of literals, and what follows it.
type token uint8

// A sequel is what follows a run of literals.
type sequel uint8

const (
	repeatLast  sequel = iota // a match at the distance of the last
	repeatOther               // a match at the distance of the one before
	matchNear                 // a match in the same bundle
	matchFar                  // a match in the history
	endOfRecord
	sequels = 5
)

// A spelling is the way in which a run of literals is written.
type spelling uint8

const (
	spellText  spelling = iota // each byte by the odds that follow the byte before it
	spellDelta                 // each byte as its difference from the byte at the last distance
	spellRaw                   // outside the range coder
	spellings  = 3
)

const (
	// longRun is the shortest run of literals whose length is not in its token.
	longRun = 16

	// tokenTail ends a record with all the raw bytes that are left.
	tokenTail token = (1 + spellings*longRun) * sequels
	// tokenTailUnkept does the same, and keeps only the record's head in the history.
	tokenTailUnkept = tokenTail + 1
	// noToken stands for the first token of a record that has none.
	noToken token = 255

	// headBytes is how much of the payload belongs to a record's head.
	headBytes = 48
	// shortHeader is the longest header that is written byte by byte ahead of the tokens. A longer
	// one has addresses in it, and gains from matches.
	shortHeader = 15
	// unknownHeader is the header length of a record that did not give its own.
	unknownHeader = 255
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

// A setting is what is known before a symbol is read, and selects the table of its odds. (Other
// coders call it a context, which here is a header codec's word.) A general setting starts with
// fixed odds. A special one borrows those of a general one until it has seen enough for its own.
type setting uint16

const (
	inReference setting = iota
	inHeaderLength
	inHeaderByte
	inFirstToken
	inToken
	inRunLength
	inNearDistance
	inFarDistance
	inDelta
	inLength                                     // one for each sequel that is a match
	inText           = inLength + sequels - 1    // one for each class of the byte before
	generalSettings  = inText + byteClasses      // the special settings follow
	afterByte        = generalSettings           // text, by the byte before
	afterToken       = afterByte + 256           // a token, by the shape of the token before
	likeFirstToken   = afterToken + shapes       // a first token, by the shape of the reference's
	lengthAfterToken = likeFirstToken + shapes   // a match's length, by the shape of its token
	likeHeaderLength = lengthAfterToken + shapes // a header's length, by the reference's
	atHeaderByte     = likeHeaderLength + 32     // a short header's byte, by its length and the place
	atDelta          = atHeaderByte + 4*16       // a difference, by its place in the run
	withContext      = atDelta + 4               // a reference, by whether the record has a context
	settings         = withContext + 2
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
		case s < afterToken:
			general[s] = inText + setting(classOf(byte(s-afterByte)))
		case s < likeFirstToken:
			general[s] = inToken
		case s < lengthAfterToken:
			general[s] = inFirstToken
		case s < likeHeaderLength:
			general[s] = inLength + min((s-lengthAfterToken)%sequels, setting(matchFar))
		case s < atHeaderByte:
			general[s] = inHeaderLength
		case s < atDelta:
			general[s] = inHeaderByte
		case s < withContext:
			general[s] = inDelta
		default:
			general[s] = inReference
		}
	}
	return general
}()

func referenceSetting(context int) setting {
	if context < 0 {
		return withContext
	}
	return withContext + 1
}

func headerLengthSetting(reference uint8) setting {
	return likeHeaderLength + setting(min(reference, 31))
}

func headerByteSetting(length, at int) setting {
	return atHeaderByte + setting(4*length+min(at, 3))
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
