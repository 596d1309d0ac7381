package schc

import (
	"errors"
	"fmt"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// A stack is the headers that a rule describes in one direction, by their lengths in bytes.
type stack struct {
	ip   int // 0, IPv6 alone, or IPv6 and UDP
	coap int // 0, coapHeaderLen or plaintextHeaderLen
}

// stackOf returns the shortest stack that has every field which applies in direction d.
func stackOf(fields []Field, d Direction) (s stack) {
	for i := range fields {
		switch id := fields[i].FID; {
		case !fields[i].applies(d):
		case id.isUDP():
			s.ip = udpHeadersLen
		case !id.isCoAP():
			s.ip = max(s.ip, header.IPv6Len)
		case id.isCode() || id > CoAPToken:
			s.coap = max(s.coap, plaintextHeaderLen)
		default:
			s.coap = coapHeaderLen
		}
	}
	switch {
	case s.coap == 0:
		s.ip = max(s.ip, header.IPv6Len)
	case s.ip != 0:
		s = stack{udpHeadersLen, coapHeaderLen}
	}
	return s
}

func (id FieldID) isCode() bool { return id >= CoAPCode && id <= CoAPCodeDetail }

// has reports whether a field of fixed length is in the stack.
func (s stack) has(id FieldID) bool {
	switch {
	case id.isCode():
		return s.coap != 0
	case id.isCoAP():
		return s.coap == coapHeaderLen
	case id.isUDP():
		return s.ip == udpHeadersLen
	}
	return s.ip != 0
}

var errRepeated = errors.New("described twice")

func missing(id FieldID, d Direction) error {
	return fieldError(id.label(), fmt.Errorf("missing for direction %v, so no packet can match", d))
}

// coverage returns the headers that fields describe in direction d, or says why
// no packet can match them (section 7.2).
func coverage(fields []Field, d Direction) (stack, error) {
	var covered words
	s := stackOf(fields, d)
	for _, f := range fields {
		if !f.applies(d) || f.FID.isBytes() {
			continue
		}
		p, all := f.FID.place(d), ones(f.FID.width())
		if covered.get(p)&all != 0 {
			return s, fieldError(f.FID.label(), fmt.Errorf("%w for direction %v", errRepeated, d))
		}
		covered.or(p, all)
	}
	// The traffic class and the code come before their parts, and are missing only if both are.
	for id := range FieldID(len(layout)) {
		if s.has(id) && covered.get(id.place(d))&ones(id.width()) == 0 {
			return s, missing(id, d)
		}
	}
	return s, checkBytes(fields, d)
}

// checkCoverage accepts fields that can match in at least one direction, and repeat nothing in either.
func checkCoverage(fields []Field) error {
	_, up := coverage(fields, Up)
	_, down := coverage(fields, Down)
	for _, err := range []error{up, down} {
		if errors.Is(err, errRepeated) {
			return err
		}
	}
	if down != nil {
		return up
	}
	return nil
}
