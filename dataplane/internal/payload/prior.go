package payload

import "strings"

// The odds that a channel starts with. They are round figures from how protocols are built (text
// is ASCII, binary fields are often zero, short things are commoner than long ones) and give way
// to what the channel learns.

// A byteClass is a group of bytes that are followed by much the same.
type byteClass uint8

const (
	classZero byteClass = iota
	classControl
	classSpace
	classPunctuation
	classDigit
	classUpper
	classVowel
	classConsonant
	classHigh
	byteClasses = 9
)

func classOf(b byte) byteClass {
	switch {
	case b == 0:
		return classZero
	case b == ' ' || b == '\r' || b == '\n':
		return classSpace
	case b < ' ':
		return classControl
	case b > '~':
		return classHigh
	case '0' <= b && b <= '9':
		return classDigit
	case 'A' <= b && b <= 'Z':
		return classUpper
	case strings.IndexByte("aeiou", b) >= 0:
		return classVowel
	case 'a' <= b && b <= 'z':
		return classConsonant
	}
	return classPunctuation
}

// classOdds is how often a byte of each class is followed by one of each class.
var classOdds = [byteClasses][byteClasses]uint32{
	classZero:        {24, 16, 1, 4, 2, 4, 2, 4, 8},
	classControl:     {16, 16, 1, 4, 2, 4, 2, 4, 16},
	classSpace:       {1, 1, 8, 8, 8, 12, 8, 20, 1},
	classPunctuation: {2, 2, 8, 12, 12, 8, 6, 16, 2},
	classDigit:       {2, 2, 4, 12, 32, 4, 3, 6, 2},
	classUpper:       {4, 2, 3, 4, 4, 20, 12, 12, 3},
	classVowel:       {1, 1, 4, 4, 2, 1, 6, 44, 1},
	classConsonant:   {1, 1, 6, 8, 2, 2, 24, 20, 1},
	classHigh:        {8, 8, 1, 6, 2, 6, 1, 4, 28},
}

// weightInClass is a byte's share of its class.
func weightInClass(b byte) uint32 {
	const lettersOfEnglish = "etaoinsrcldhmpufgbwyvkxjqz" // from the commonest down
	switch classOf(b) {
	case classVowel, classConsonant, classUpper:
		return uint32(28 - strings.IndexByte(lettersOfEnglish, b|0x20))
	case classControl:
		return 64 / (4 + uint32(b))
	case classDigit:
		return 64 / (4 + uint32(b-'0'))
	case classPunctuation:
		if strings.IndexByte(`"-./:;<=>,_`, b) >= 0 {
			return 6
		}
	case classSpace:
		if b == ' ' {
			return 6
		}
	case classHigh:
		if b == 0x80 || b == 0xff {
			return 8
		}
	}
	return 1
}

var weightOfClass = func() (weights [byteClasses]uint32) {
	for b := range 256 {
		weights[classOf(byte(b))] += weightInClass(byte(b))
	}
	return weights
}()

func textWeight(before byteClass, b byte) uint32 {
	class := classOf(b)
	return 1024 * classOdds[before][class] * weightInClass(b) / weightOfClass[class]
}

func tokenWeight(t token) uint32 {
	if t > tokenTailSkewed {
		return 0
	}
	if t == tokenTailSkewed {
		return 256
	}
	if t >= tokenTail {
		return 2048
	}
	run, s, next := t.split()
	weight := [sequels]uint32{4, 1, 2, 8, 4, 1}[next] * [spellings]uint32{256, 32, 64}[s]
	switch run {
	case 0:
		return 2 * weight
	case longRun:
		return weight / 2
	}
	return weight / uint32(run)
}

// numberWeight gives each number a weight that falls as its distance from -knee, to the power of
// one or two.
func numberWeight(symbol, knee, power int) uint32 {
	if symbol < 0 || symbol >= numberSymbols {
		return 0
	}
	base, extraBits := numberBase(uint8(symbol))
	weight := 4096 << extraBits * knee / (base + knee)
	if power == 2 {
		weight = weight * knee / (base + knee)
	}
	return uint32(weight)
}

func priorWeight(s setting, symbol int) uint32 {
	switch {
	case s == inReference && symbol < firstSibling:
		return 1 << 16 / uint32(max(symbol*symbol, 1))
	case s == inReference:
		return numberWeight(symbol-firstSibling, 1, 1)
	case s == inShift:
		return 1 << 16 / uint32(min(symbol, 256-symbol)+1)
	case s == inFirstToken || s == inToken:
		return tokenWeight(token(symbol))
	case s == inFlow:
		return 1
	case s == inTailLength:
		return numberWeight(symbol, 256, 2)
	case s == inRunLength:
		return numberWeight(symbol, 16, 2)
	case s == inNearDistance:
		return numberWeight(symbol, 256, 2)
	case s == inFarDistance && symbol >= numberSymbols:
		if (symbol-numberSymbols)<<pageBits >= len(vocabulary) {
			return 0
		}
		return 1 << 18
	case s == inFarDistance:
		return numberWeight(symbol, 1024, 1)
	case s == inDelta:
		return 1 << 16 / uint32(min(symbol, 2*(256-symbol))+2)
	case s < inText:
		return numberWeight(symbol, 4, 2)
	}
	return textWeight(byteClass(s-inText), byte(symbol))
}

// priors holds the table that each setting starts with. It is shared and never written.
var priors = func() *odds {
	var tables odds
	for s := range generalSettings {
		var below [257]uint64
		for symbol := range 256 {
			below[symbol+1] = below[symbol] + uint64(priorWeight(s, symbol))
		}
		t := new(table)
		for symbol, sum := range below {
			t.below[symbol] = uint16(sum*(oddsTotal-256)/below[256]) + uint16(symbol)
		}
		t.fillFirsts()
		tables[s] = t
	}
	return &tables
}()
