package channel

import (
	"errors"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/coding"
	"github.com/hcappliance/hcappliance/dataplane/internal/envelope"
	"github.com/hcappliance/hcappliance/dataplane/internal/payload"
	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// maxRecord is the length of the longest record after payload decoding: a frame, with room for a codec to have lengthened it.
const maxRecord = MaxFrame + 256

// restored is what became of one record.
type restored struct {
	context  coding.Context
	envelope uint16
	form     tally.Form
	failed   bool
	drop     tally.Drop
	size     int // of the record
	end      int // of the frame, in the outbox's arena
}

func (r *restored) fail(drop tally.Drop) {
	r.failed = true
	r.drop = drop
}

// restoreBundle gives the LAN each group of the bundle that passes its check.
func (r *receiver) restoreBundle(reader *wire.Reader, note []byte, now time.Duration) {
	hasHistory := r.header.Format >= wire.Format2
	if hasHistory && r.history.Open(note, r.gap) != nil {
		r.Counters.Drops[tally.Malformed]++
		return
	}
	size := reader.Len()
	intact := true
	for check, ok := reader.NextGroup(); ok; check, ok = reader.NextGroup() {
		intact = r.restoreGroup(reader, check, now) && intact
	}
	if reader.Err() != nil {
		r.Counters.Drops[tally.Malformed]++
		intact = false
	}
	if hasHistory {
		r.history.Close(intact)
	}
	r.noteBundle(size, now)
}

// restoreGroup restores the frames under one check value, end to end in the LAN outbox, and reports whether they passed.
func (r *receiver) restoreGroup(reader *wire.Reader, check uint32, now time.Duration) bool {
	b := r.ToLAN.Arena()
	start := len(b)
	count, failed := 0, false
	var record wire.Record
	for left := reader.Len(); reader.Next(&record); left = reader.Len() {
		result := &r.group[count]
		*result = restored{envelope: record.Envelope, size: left - reader.Len()}
		b = r.restore(b, &record, result, now)
		result.end = len(b)
		count++
		if !result.failed {
			b, count = r.restoreSteady(b, reader, &record, count, now)
		}
		failed = failed || r.group[count-1].failed
	}
	if failed || wire.Checksum(0, b[start:]) != check {
		r.reject(r.group[:count], now)
		return false
	}
	if r.probe != nil {
		r.showGroup(r.group[:count], b, start)
	}
	for i := range count {
		result := &r.group[i]
		r.Counters.Received[result.form].Add(header.WireLen(result.end-start), result.size)
		r.ToLAN.Take(b, result.end)
		start = result.end
	}
	r.highestCID = max(r.highestCID, int(r.group[0].context.ID))
	r.ToLAN.FlushIfFull()
	return true
}

// restore appends the frame that a record stands for. If it fails, it says why in result.
func (r *receiver) restore(b []byte, record *wire.Record, result *restored, now time.Duration) []byte {
	defined := record.Definition == nil || r.envelopes.Define(record.Envelope, record.Definition)
	// The payload coder must see every record, since later ones may refer to this one.
	if record.Method != uint8(payload.Verbatim) && !r.decodePayload(record, result) {
		return b
	}
	if !defined || record.Envelope > envelope.Max {
		result.fail(tally.Undecodable)
		return b
	}
	e := r.envelopes.At(record.Envelope)
	if e == nil || e.Carried() > len(record.Data) {
		result.fail(tally.NoContext)
		return b
	}
	carried, packet := record.Data[:e.Carried()], record.Data[e.Carried():]
	if r.header.Format >= wire.Format2 {
		packet = r.untrim(record, packet)
	}

	frameAt := len(b)
	frame := e.Open(b)
	packetAt := len(frame)
	frame, coded, err := r.codecs.Decompress(frame, frameAt, record.Coding, packet, now)
	result.form = coded.Form
	result.context = coded.Context
	if err != nil {
		result.fail(coding.DropFor(err))
		return b
	}
	if record.Checksum != wire.Carried {
		coding.FillChecksum(frame[packetAt:]) // If there is none to fill, the group's check fails.
	}
	frame = e.Close(frame, frameAt, carried)
	if len(frame)-frameAt > MaxFrame {
		result.fail(tally.TooBig)
		return b
	}
	return frame
}

// decodePayload replaces the record's data with what that stands for, and reports whether it could.
func (r *receiver) decodePayload(record *wire.Record, result *restored) bool {
	var err error
	r.decoded, err = r.history.Decode(r.decoded[:0], record.Data, payload.Method(record.Method), historyContext(record), maxRecord)
	if err == nil {
		record.Data = r.decoded
		return true
	}
	if record.Coding.LiftsCID() { // Its context has missed a packet, which may have set it up.
		result.context = coding.Context{Kind: wire.RefreshROHC, ID: record.CID}
	}
	switch {
	case errors.Is(err, payload.ErrNoHistory):
		result.fail(tally.NoContext)
		r.feedback.urgent = !r.Config.Simplex // The next acknowledgement tells the sender what we lack.
	case errors.Is(err, payload.ErrTooLong):
		result.fail(tally.TooBig)
	default:
		result.fail(tally.Undecodable)
	}
	return false
}

// untrim returns the packet as its codec wrote it, with the CID and any zeros that the record's tag stood for.
// A packet that is too short for them is returned empty, which no codec takes.
func (r *receiver) untrim(record *wire.Record, packet []byte) []byte {
	cut := record.Checksum.Cut()
	if !record.Coding.LiftsCID() && cut == 0 {
		return packet
	}
	if len(packet) < max(cut, 1) {
		return nil
	}
	b := r.packet[:0]
	b = append(b, packet[0])
	if record.Coding.LiftsCID() {
		b = coding.AppendCID(b, record.CID)
	}
	rest := packet[1:]
	if cut != 0 {
		b = append(b, packet[1:cut]...)
		b = append(b, 0, 0)
		rest = packet[cut:]
	}
	b = append(b, rest...)
	r.packet = b
	return b
}

// reject drops a group. The check value cannot say which record is wrong, so all their state is suspect.
func (r *receiver) reject(group []restored, now time.Duration) {
	for _, result := range group {
		if !result.failed {
			result.drop = tally.CheckFailed
		}
		r.Counters.Drops[result.drop]++
		if !r.Config.Simplex {
			r.request(wire.RefreshEnvelopes, result.envelope, now)
			r.request(result.context.Kind, result.context.ID, now)
		}
	}
}
