package payload

import (
	"errors"

	"github.com/hcappliance/hcappliance/dataplane/internal/payload/g711"
)

// noHistory is what a bundle is coded against when its note is empty or fresh. It is never written.
var noHistory = history{model: newModel(true)}

// A Decoder restores the records of one channel. It serves one goroutine at a time.
type Decoder struct {
	ledger ledger

	// These describe the open bundle. Its view has no history if its mark is unknown.
	isOpen  bool
	note    note
	inOrder bool
	view    view
	late    int
	open    bundle
	// damaged says that a record failed, so that later ones would refer to the wrong bytes.
	damaged bool

	audio *g711.Coder
}

// NewDecoder returns a decoder with no history.
func NewDecoder() *Decoder {
	return &Decoder{ledger: newLedger()}
}

// Open starts a bundle. gap is the number of bundles lost since the newest that was opened. It is -1
// if that is unknown, and for a bundle that is late or a duplicate.
//
// A note that names unknown history is no error here, because only Coded records need it.
func (d *Decoder) Open(b []byte, gap int) error {
	d.Close(false)
	n, err := parseNote(b)
	if err != nil {
		return err
	}
	d.isOpen = true
	d.note = n
	d.inOrder = gap >= 0
	d.ledger.countLost(gap)
	if n.size == 0 || n.fresh {
		d.view = view{history: &noHistory}
		return nil
	}
	d.view, d.late = d.ledger.viewAt(n.mark)
	d.ledger.history.model.rewind(d.late)
	return nil
}

// Decode appends to dst the record that data stands for, which may be at most limit bytes. It must
// be called in order for each Remembered and Coded record of the bundle. On an error it returns dst
// as it was.
func (d *Decoder) Decode(dst, data []byte, method Method, context, limit int) ([]byte, error) {
	switch method {
	case Verbatim:
		if len(data) > limit {
			return dst, ErrTooLong
		}
		return append(dst, data...), nil
	case Audio:
		return d.decodeAudio(dst, data, limit)
	case Remembered, Coded:
		out, err := d.decodeKept(dst, data, method, context, limit)
		if err != nil {
			d.damaged = true
			return dst, err
		}
		return out, nil
	}
	return dst, ErrMalformed
}

func (d *Decoder) decodeKept(dst, data []byte, method Method, context, limit int) ([]byte, error) {
	if !d.isOpen || !d.open.hasRoom(0) {
		return nil, ErrMalformed
	}
	if method == Coded {
		if d.view.history == nil || d.damaged {
			return nil, ErrNoHistory
		}
		r := reader{view: &d.view, odds: d.view.model.tables, bundle: &d.open}
		return r.read(dst, data, context, min(limit, maxRecord, maxBundleBytes-len(d.open.data)))
	}
	if len(data) > limit || !d.open.hasRoom(len(data)) {
		return nil, ErrTooLong
	}
	size := uint16(len(data))
	made := entry{start: uint32(len(d.open.data)), size: size, tail: size, slot: slotOf(context), first: noToken}
	d.open.data = append(d.open.data, data...)
	d.open.finishRecord(made)
	return append(dst, data...), nil
}

func (d *Decoder) decodeAudio(dst, data []byte, limit int) ([]byte, error) {
	if d.audio == nil {
		d.audio = new(g711.Coder)
	}
	out, err := d.audio.Decode(dst, data, limit)
	if errors.Is(err, g711.ErrTooLong) {
		return dst, ErrTooLong
	}
	if err != nil {
		return dst, ErrMalformed
	}
	return out, nil
}

// Close ends the bundle. intact says that the caller's check of the restored frames passed. Only
// such a bundle is acknowledged.
func (d *Decoder) Close(intact bool) {
	if !d.isOpen {
		return
	}
	d.ledger.history.model.unwind(d.late)
	if d.note.size > 0 && d.view.history != nil {
		if intact && !d.damaged {
			d.ledger.receive(d.note, d.open, d.inOrder)
		} else {
			d.ledger.doubt()
		}
	}
	d.open.truncate(lengths{})
	d.isOpen = false
	d.damaged = false
	d.late = 0
}

// Unacknowledged reports whether the encoder should be sent an acknowledgement.
func (d *Decoder) Unacknowledged() bool {
	return d.ledger.owesAck
}

// AppendAck appends an acknowledgement for the encoder's Acknowledge.
func (d *Decoder) AppendAck(dst []byte) []byte {
	return d.ledger.appendAck(dst)
}

// Reset drops the history and frees its memory. An encoder that still uses it is asked to reset.
func (d *Decoder) Reset() {
	*d = *NewDecoder()
}
