package schc

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"slices"
)

// This file checks the Field Descriptors of the CoAP fields that are strings of
// bytes: the token, the options, and the parts of the OSCORE option (RFC 8824).

// optionFormat is what the value of an option holds (RFC 7252 section 3.2).
type optionFormat uint8

const (
	opaqueFormat optionFormat = iota
	uintFormat
	stringFormat
)

const oscoreOption = 9 // RFC 8613

var options = [...]struct {
	number int
	format optionFormat
}{
	CoAPIfMatch:       {1, opaqueFormat},
	CoAPURIHost:       {3, stringFormat},
	CoAPETag:          {4, opaqueFormat},
	CoAPIfNoneMatch:   {5, uintFormat}, // It is always empty, as the number 0 is.
	CoAPObserve:       {6, uintFormat},
	CoAPURIPort:       {7, uintFormat},
	CoAPLocationPath:  {8, stringFormat},
	OSCOREFlags:       {oscoreOption, opaqueFormat},
	OSCOREPIV:         {oscoreOption, opaqueFormat},
	OSCOREKIDContext:  {oscoreOption, opaqueFormat},
	OSCOREKID:         {oscoreOption, opaqueFormat},
	CoAPURIPath:       {11, stringFormat},
	CoAPContentFormat: {12, uintFormat},
	CoAPMaxAge:        {14, uintFormat},
	CoAPURIQuery:      {15, stringFormat},
	CoAPAccept:        {17, uintFormat},
	CoAPLocationQuery: {20, stringFormat},
	CoAPBlock2:        {23, uintFormat},
	CoAPBlock1:        {27, uintFormat},
	CoAPSize2:         {28, uintFormat},
	CoAPProxyURI:      {35, stringFormat},
	CoAPProxyScheme:   {39, stringFormat},
	CoAPSize1:         {60, uintFormat},
	CoAPNoResponse:    {258, uintFormat},
}

func (id FieldID) isCoAP() bool   { return id >= CoAPVersion }
func (id FieldID) isBytes() bool  { return id >= CoAPToken }
func (id FieldID) isOSCORE() bool { return options[id].number == oscoreOption }

// isOption reports whether a field is a whole option, which may be absent or repeated.
func (id FieldID) isOption() bool { return id > CoAPToken && !id.isOSCORE() }

// normalizedBytes is normalized for a field that is a string of bytes.
func (f Field) normalizedBytes() (Field, error) {
	natural := Variable
	if f.FID == CoAPToken {
		natural = TokenLength
	}
	f.FL = cmp.Or(f.FL, natural)
	if err := cmp.Or(f.checkAction(), f.checkTargetCount(len(f.TVBytes)), f.checkBytesShape()); err != nil {
		return f, err
	}
	if !f.FID.isOption() {
		f.FP = 1
	}
	switch {
	case f.MO == MSB:
		if err := f.fitPrefix(); err != nil {
			return f, err
		}
	case f.CDA != ValueSent:
		f.FL = natural // The target values have their own lengths.
	case f.MO == Ignore:
		f.TVBytes = nil
	}
	for _, v := range f.TVBytes {
		if len(v) > math.MaxUint16 {
			return f, fmt.Errorf("a target value has at most %d bytes, not %d", math.MaxUint16, len(v))
		}
		if f.grouped() && (!bytes.HasPrefix(v, slash) || bytes.Count(v, slash) != f.elements()) {
			return f, errors.New("paths that begin with / must all do so, and have the same number of elements")
		}
	}
	return f, nil
}

func (f *Field) checkBytesShape() error {
	switch {
	case len(f.TV) != 0:
		return errors.New("the target values of this field belong in TVBytes")
	case f.FL == Variable && f.FID == CoAPToken:
		return errors.New("the length of the token is tkl, and cannot be variable")
	case f.FL == TokenLength && f.FID != CoAPToken:
		return errors.New("only the token can have the length tkl")
	case f.FL < TokenLength || f.FL > 0 && f.FL%8 != 0 || f.FL > math.MaxUint16:
		return fmt.Errorf("the field length must be whole bytes and under 8 KiB, not %d bits", f.FL)
	case f.MO != MSB && f.MSB != 0:
		return fmt.Errorf("the matching operator %v takes no argument", f.MO)
	case f.FID.isOption():
		return inRange("the position", f.FP, 0, maxParts)
	}
	return inRange("the position", f.FP, 0, 1)
}

// fitPrefix makes the target value of MSB as long as its field, or else as its prefix.
func (f *Field) fitPrefix() error {
	target := f.TVBytes[0]
	if f.FL == Variable && f.MSB%8 != 0 {
		// A size in bytes cannot describe such a residue. Table 5 of RFC 8824 has
		// it all the same, and sends no size: the field is as long as its target.
		f.FL = cmp.Or(8*len(target), 8*byteLen(f.MSB))
	}
	// A number has no leading zeros to spare, and zero is zero at any length.
	if width := max(f.FL/8, byteLen(f.MSB)); len(target) < width && width <= math.MaxUint8 {
		if f.FL > 0 && options[f.FID].format == uintFormat || len(bytes.Trim(target, "\x00")) == 0 {
			target = append(make([]byte, width-len(target)), target...)
		}
	}
	f.TVBytes[0] = target
	if f.FL > 0 && (len(target) > f.FL/8 || f.FL > math.MaxUint16) {
		return fmt.Errorf("the target value does not fit in %d bits", min(f.FL, math.MaxUint16))
	}
	return inRange("the MSB length", f.MSB, 0, min(8*len(target), math.MaxUint16))
}

var slash = []byte("/")

// grouped reports whether each target value is a path of several elements (RFC 8824 section 5.3).
func (f *Field) grouped() bool {
	isPath := f.FID == CoAPURIPath || f.FID == CoAPLocationPath
	return isPath && f.MO != MSB && f.CDA != ValueSent && bytes.HasPrefix(f.TVBytes[0], slash)
}

// elements is the number of positions that a descriptor covers.
func (f *Field) elements() int {
	if f.grouped() {
		return bytes.Count(f.TVBytes[0], slash)
	}
	return 1
}

// indexBits is the length of the residue of mapping-sent, for a field of either kind.
func (f *Field) indexBits() int {
	if f.CDA != MappingSent {
		return 0
	}
	return bits.Len(uint(len(f.TV) + len(f.TVBytes) - 1))
}

// messageOrder returns the indices of the byte strings among fields that apply in
// direction d, in the order in which a message has them. Those with position 0 take
// the free positions in the order of the rule, so that no option is ever moved.
func messageOrder(fields []Field, d Direction) ([]int, error) {
	var waiting, order []int
	parts := 0
	for i := range fields {
		if f := &fields[i]; f.FID.isBytes() && f.applies(d) {
			waiting = append(waiting, i)
			parts += f.elements()
		}
	}
	if parts > maxParts {
		return nil, fmt.Errorf("the rule describes %d options and tokens, and the limit is %d", parts, maxParts)
	}
	slices.SortStableFunc(waiting, func(a, b int) int { return cmp.Compare(fields[a].FID, fields[b].FID) })
	var id FieldID
	position := 0
	for len(waiting) > 0 {
		if first := fields[waiting[0]].FID; first != id {
			id, position = first, 1
		}
		find := func(fp int) int {
			return slices.IndexFunc(waiting, func(i int) bool { return fields[i].FID == id && fields[i].FP == fp })
		}
		next := find(position)
		if next < 0 {
			next = find(0)
		}
		switch {
		case next < 0 && fields[waiting[0]].FP < position:
			return nil, fieldError(id.label(), fmt.Errorf("%w for direction %v", errRepeated, d))
		case next < 0:
			return nil, fieldError(id.label(), fmt.Errorf("position %d is missing for direction %v, so no packet can match", position, d))
		}
		order = append(order, waiting[next])
		position += fields[waiting[next]].elements()
		waiting = slices.Delete(waiting, next, next+1)
	}
	return order, nil
}

// checkBytes says why the byte strings among fields cannot be applied in direction d.
func checkBytes(fields []Field, d Direction) error {
	if _, err := messageOrder(fields, d); err != nil {
		return err
	}
	index := func(id FieldID) int {
		return slices.IndexFunc(fields, func(f Field) bool { return f.FID == id && f.applies(d) })
	}
	if token, length := index(CoAPToken), index(CoAPTokenLength); token >= 0 && length > token && fields[length].CDA != NotSent {
		return fieldError(CoAPToken.label(), errors.New("it must come after the token length, which is needed to read it"))
	}
	if index(OSCOREFlags) < 0 && max(index(OSCOREPIV), index(OSCOREKIDContext), index(OSCOREKID)) >= 0 {
		return missing(OSCOREFlags, d)
	}
	return nil
}
