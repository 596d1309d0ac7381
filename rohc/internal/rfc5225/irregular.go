package rfc5225

import "github.com/hcappliance/hcappliance/internal/packet/header"

// lsb_7_or_31, for the sequence numbers of GRE and AH.
const (
	shortSequenceBits = 7
	longSequenceBits  = 31
)

// appendIrregular appends the irregular chain of the headers h. outer is
// outer_ip_flag, and longSequences picks the longer form of lsb_7_or_31.
func (s *state) appendIrregular(dst, h []byte, outer, longSequences bool) []byte {
	for i := range s.items {
		item, protocol := s.item(h, i), s.protocols[i]
		if protocol == header.ProtoIPv4 && s.behaviorOf(i) == idRandom {
			dst = be.AppendUint16(dst, header.IPv4(item).ID())
		}
		switch {
		case isIP(protocol) && outer && i != s.innermost:
			dst = append(dst, ipHeader(item).tos(), ipHeader(item).ttl())
		case protocol == header.ProtoGRE:
			dst = append(dst, greChecksum(item)...)
			dst = appendSequence(dst, sequenceField(protocol, item), longSequences)
		case protocol == header.ProtoAH:
			dst = appendSequence(dst, sequenceField(protocol, item), longSequences)
			dst = append(dst, item[header.AHLen:]...)
		}
	}
	if s.coverageBehavior == coverageIrregular {
		dst = be.AppendUint16(dst, s.coverage)
	}
	if s.checksumUsed {
		dst = be.AppendUint16(dst, header.UDP(s.transport(h)).Checksum())
	}
	return dst
}

func appendSequence(dst, field []byte, long bool) []byte {
	switch {
	case len(field) == 0:
		return dst
	case long:
		return be.AppendUint32(dst, 1<<longSequenceBits|be.Uint32(field))
	}
	return append(dst, byte(lowBits(be.Uint32(field), shortSequenceBits)))
}

// readIrregular reads an irregular chain into a copy of the reference headers.
func (d *decoder) readIrregular(outer bool) {
	h := d.headers()
	for i := range d.items {
		item, protocol := d.item(h, i), d.protocols[i]
		switch {
		case i == d.innermost:
			if protocol == header.ProtoIPv4 && d.idBehavior == idRandom {
				d.id = d.uint16()
			}
		case isIP(protocol):
			if protocol == header.ProtoIPv4 && d.behaviorOf(i) == idRandom {
				header.IPv4(item).SetID(d.uint16())
			}
			if outer {
				ipHeader(item).setTOS(d.octet())
				ipHeader(item).setTTL(d.octet())
			}
		case protocol == header.ProtoGRE:
			d.fill(greChecksum(item))
			d.readSequence(sequenceField(protocol, item))
		case protocol == header.ProtoAH:
			d.readSequence(sequenceField(protocol, item))
			d.fill(item[header.AHLen:])
		}
	}
	if d.coverageBehavior == coverageIrregular {
		d.coverage = d.uint16()
	}
	if d.checksumUsed {
		header.UDP(d.transport(h)).SetChecksum(d.uint16())
	}
}

// readSequence updates a field that holds its reference value.
func (d *decoder) readSequence(field []byte) {
	if len(field) == 0 {
		return
	}
	sequence := lsb{uint32(d.octet()), shortSequenceBits}
	if sequence.bits>>shortSequenceBits != 0 {
		sequence = lsb{d.extend(sequence.bits, 3), longSequenceBits}
	}
	be.PutUint32(field, sequence.decode(be.Uint32(field), quarter(sequence.k)))
}
