package wire

// The first byte of each item of format 1. Those from 0x01 to 0x7f are records of that length.
const (
	item1LongRecord = 0x80
	item1Select5    = 0xc0
	item1Coding     = 0xe0
	item1Select11   = 0xf0
	item1Select16   = 0xf8
	item1Define     = 0xf9
)

func (w *Writer) addFormat1(r *Record) {
	b := w.body
	switch id := r.Envelope; {
	case r.Definition != nil:
		b = appendDefinition(append(b, item1Define), r)
	case id == w.envelope:
	case id < 1<<5:
		b = append(b, item1Select5|uint8(id))
	case id < 1<<11:
		b = be.AppendUint16(b, item1Select11<<8|id)
	default:
		b = be.AppendUint16(append(b, item1Select16), id)
	}
	if r.Coding != w.coding {
		b = append(b, item1Coding|uint8(r.Coding))
	}
	if n := len(r.Data); n > 0 && n < item1LongRecord {
		b = append(b, uint8(n))
	} else {
		b = be.AppendUint16(b, item1LongRecord<<8|uint16(n))
	}
	b = append(b, r.Data...)
	w.body = b
	w.envelope = r.Envelope
	w.coding = r.Coding
}

func appendDefinition(b []byte, r *Record) []byte {
	b = be.AppendUint16(b, r.Envelope)
	b = append(b, uint8(len(r.Definition)))
	return append(b, r.Definition...)
}

func (r *Reader) nextFormat1(record *Record) bool {
	for !r.atEnd() {
		item := r.rest[0]
		r.rest = r.rest[1:]
		if item >= item1Select5 {
			r.selectFormat1(item, record)
			continue
		}
		length := int(item)
		if item >= item1LongRecord {
			length = r.number(item&^item1LongRecord, 1)
		}
		record.Envelope = r.envelope
		record.Coding = r.coding
		record.Data = r.take(length)
		return true
	}
	return false
}

func (r *Reader) selectFormat1(item uint8, record *Record) {
	switch {
	case item >= item1Coding && item <= item1Coding+uint8(IPHCTCPNoDelta):
		r.coding = Coding(item - item1Coding)
	case record.Definition != nil: // Only a coding may stand between a definition and its record.
		r.fail()
	case item < item1Coding:
		r.envelope = uint16(item - item1Select5)
	case item >= item1Select11 && item < item1Select16:
		r.envelope = uint16(r.number(item-item1Select11, 1))
	case item == item1Select16:
		r.envelope = uint16(r.number(0, 2))
	case item == item1Define:
		r.readDefinition(record)
	default:
		r.fail()
	}
}
