package envelope

// Decoder holds the envelopes that a receiver has been told of. The zero Decoder knows only Empty.
type Decoder struct {
	defined []Envelope // from number 1 on
}

var empty = Envelope{length: fixedLen}

// Define keeps a definition from the link, and reports whether it and its number are valid.
func (d *Decoder) Define(number uint16, definition Definition) bool {
	if number == 0 || number > Max {
		return false
	}
	if missing := int(number) - len(d.defined); missing > 0 {
		d.defined = append(d.defined, make([]Envelope, missing)...)
	}
	return d.defined[number-1].Define(definition)
}

// At returns the envelope with a number, or nil if it is not defined. It is valid until the next Define.
func (d *Decoder) At(number uint16) *Envelope {
	switch {
	case number == 0:
		return &empty
	case int(number) > len(d.defined), d.defined[number-1].length == 0:
		return nil
	}
	return &d.defined[number-1]
}

// Reset forgets every definition.
func (d *Decoder) Reset() { d.defined = d.defined[:0] }
