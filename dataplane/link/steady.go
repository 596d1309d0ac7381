package link

import (
	"encoding/binary"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc"
)

// steady is what the next frame must share with the last for sendSteady to take it.
type steady struct {
	headers   []byte        // the envelope; nil while there is no shortcut
	until     time.Duration // the envelope needs no refresh
	etherType uint16
	coding    wire.Coding
	codec     *rohc.Compressor
}

// allowSteady opens the shortcut after a record that later ones can simply follow.
func (s *sender) allowSteady(last *wire.Record, frame []byte, layout *dissect.Layout) {
	codec, isROHC := s.codec.(*rohcCompressor)
	plain := layout.Packet.End == len(frame) && len(layout.Fields()) == 0 && layout.EtherType == header.EtherTypeOf(layout.Packet.Of(frame))
	if isROHC && last.Coding == codec.coding && plain && s.records > 0 && len(s.lane.senders) == 1 && s.lane.config.Observe == nil {
		e := s.envelopes.table.At(s.envelopes.last)
		s.steady = steady{e.Headers(), e.refreshAt, layout.EtherType, codec.coding, codec.Compressor}
	}
}

// sendSteady is a shortcut for FromLAN, for a frame of a started flow that fits
// in the open bundle and has the last record's envelope. It compresses straight
// into the bundle. If it returns false it has changed nothing.
func (s *sender) sendSteady(frame []byte, now time.Duration) bool {
	headers := s.steady.headers
	if now >= s.steady.until || len(frame) <= len(headers) || !startsWith(frame, headers) {
		return false
	}
	packet := frame[len(headers):]
	key, ok := dissect.QuickKey(packet, s.steady.etherType, s.flows.hasher)
	id := s.flows.table.Find(key)
	f := s.flows.table.At(id)
	if !ok || f == nil || !s.fits(len(packet)) {
		return false
	}
	silence, rules := now-s.flows.table.LastUse(id), s.lane.peer.rules.Load()
	if silence >= s.flows.lapse || !f.started || s.credit <= 0 || f.tunnel || f.rtp || f.rules != rules.version || len(rules.Bypass) > 0 {
		return false
	}
	before, start := s.writer.Len(), s.writer.Begin()
	b, err := s.steady.codec.CompressLike(start, packet, int(f.cid), now)
	if err != nil {
		return false
	}
	s.flows.table.Use(id, now)
	last := s.steady.codec.Last()
	s.now, f.cid = now, uint16(last.CID)
	if s.flows.notePace(f, silence); f.takeCheckpoint() {
		s.codec.checkpoint()
	}
	data, form := b[len(start):], rohcForms[last.Profile]
	if s.lane.config.Simplex && setsUpContext(s.steady.coding, data) {
		record := wire.Record{Envelope: uint16(s.envelopes.last + wire.FirstEnvelope), Coding: s.steady.coding, Data: append(s.envelopes.data, data...)}
		s.envelopes.accompany(&record, s.serial, now)
		s.add(&record, frame, Outcome{Form: form, Arrived: now}, f)
		return true
	}
	s.writer.Commit(b, len(data), frame)
	s.added(f, form, Compressed, header.WireLen(len(frame)), s.writer.Len()-before)
	return true
}

// startsWith is bytes.HasPrefix without a call, for a prefix of eight bytes or more that is shorter than b.
func startsWith(b, prefix []byte) bool {
	le, last := binary.LittleEndian, len(prefix)-8
	for at := 0; at < last; at += 8 {
		if le.Uint64(b[at:]) != le.Uint64(prefix[at:]) {
			return false
		}
	}
	return le.Uint64(b[last:]) == le.Uint64(prefix[last:])
}

// restoreSteady is a shortcut for restore, for the short ROHC records that follow record n of the group and
// have its envelope. Those cannot outgrow MaxFrame. It stops after one that fails, and returns the place of its last.
func (r *receiver) restoreSteady(b []byte, reader *wire.Reader, record *wire.Record, n int, now time.Duration) ([]byte, int) {
	var headers [32]byte // all appended, as that is quicker than a part
	e, codec := &r.envelopes[record.Envelope], r.codecs.rohc[0]
	if record.Coding != wire.ROHC || !e.IsPlain() || len(e.Headers()) > len(headers) || r.lane.config.Observe != nil {
		return b, n
	}
	size := copy(headers[:], e.Headers())
	for packet := reader.NextShort(); packet != nil; packet = reader.NextShort() {
		n++
		frame, err := codec.Decompress(append(b, headers[:]...)[:len(b)+size], packet, now)
		info, result := codec.Last(), &r.group[n]
		*result = restored{envelope: record.Envelope, size: 1 + len(packet), end: len(frame)}
		if result.used(rohcForms[info.Profile], wire.RefreshROHC, info.CID); err != nil {
			return result.fail(b, dropFor(err)), n
		}
		b = frame
	}
	return b, n
}
