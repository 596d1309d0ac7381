package channel

import (
	"encoding/binary"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/coding"
	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/cache"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc"
)

// steady is what the next frame must share with the last for SendSteady to take it.
type steady struct {
	headers   []byte        // the envelope; nil while the shortcut is closed
	envelope  uint16        // its number
	until     time.Duration // the envelope needs no refresh before this
	etherType uint16
	// codec is the sender's own if that is ROHC with large CIDs, and else nil.
	codec  *rohc.Compressor
	coding wire.Coding
}

func (s *steady) close() { s.headers = nil }

// openSteady opens the shortcut after a record that later ones can simply follow.
func (s *Sender) openSteady(last *draft, layout *dissect.Layout) {
	s.steady.close()
	plain := layout.Packet.End == len(last.frame) && len(layout.Fields()) == 0 && layout.EtherType == header.EtherTypeOf(last.packet)
	if plain && s.bundle.records > 0 && s.config.Observe == nil {
		headers, until := s.envelopes.Last()
		codec, selected := coding.ROHCOf(s.codec)
		s.steady = steady{headers, last.Envelope, until, layout.EtherType, codec, selected}
	}
}

// SendSteady is a shortcut for Send that needs no layout. It takes a frame of a started flow that fits in the
// open bundle and has the last record's envelope. If it returns false, Send must be given the frame.
func (s *Sender) SendSteady(frame []byte, now time.Duration) bool {
	headers := s.steady.headers
	if headers == nil || now >= s.steady.until || len(frame) <= len(headers) || !startsWith(frame, headers) {
		return false
	}
	packet := frame[len(headers):]
	key, ok := dissect.QuickKey(packet, s.steady.etherType, s.flows.hasher)
	id, f := s.flows.findNext(key)
	if !ok || f == nil || !s.fits(len(packet)) {
		return false
	}
	silence := now - s.flows.table.LastUse(id)
	if silence >= s.flows.lapse || !f.started || !s.credit.exceeds(0) || now >= s.bundle.answerDue || f.tunnel || f.ruleVersion != s.flows.ruleVersion {
		return false
	}
	s.flows.table.Use(id, now)
	s.flows.notePace(f, silence)

	if s.steady.codec != nil && !f.rtp && (!s.codesPayload() || f.skipsPayload()) {
		s.compressInPlace(frame, len(headers), f, now)
		return true
	}
	d := draft{frame: frame, packet: packet}
	d.Envelope = s.steady.envelope
	d.Data = s.data[:0]
	s.compressInContext(&d, f, now)
	return true
}

// compressInPlace is compressInContext for ROHC without payload coding. It compresses straight into the bundle.
func (s *Sender) compressInPlace(frame []byte, packetAt int, f *flow, now time.Duration) {
	w := &s.bundle.writer
	if s.config.Sealed {
		s.bundle.noteECN(frame)
	}
	before := w.Len()
	packet, staged := frame[packetAt:], w.Begin(frame)[packetAt:]
	record := wire.Record{Envelope: s.steady.envelope, Coding: s.steady.coding}
	trims := s.terms.Format >= wire.Format2

	var checksumAt, trimmed int
	var protocol uint8
	if trims {
		checksumAt, protocol = coding.RightChecksum(packet)
		trimmed = coding.CIDLen(f.context.ID)
	}
	toCompress := packet
	if checksumAt != 0 {
		record.Checksum = wire.Zeroed
		binary.NativeEndian.PutUint16(staged[checksumAt:], 0)
		toCompress = staged
	}
	start := w.Place(trimmed)
	end, err := s.steady.codec.CompressLike(start, toCompress, int(f.context.ID), now)
	if err != nil {
		panic(err) // It fails only for an empty packet, or without the uncompressed profile.
	}
	if checksumAt != 0 {
		binary.NativeEndian.PutUint16(staged[checksumAt:], binary.NativeEndian.Uint16(packet[checksumAt:]))
	}

	form, context := coding.DescribeROHC(s.steady.codec.Last())
	record.Data = end[len(start):]
	if context != f.context || f.fast >= checkpointPackets {
		s.followContext(f, context)
	}
	if s.config.Simplex && coding.SetsUpContext(record.Coding, record.Data) {
		record.Definition = s.envelopes.Redefine(now)
	}
	if trims {
		record.CID = context.ID
		size := coding.CIDLen(record.CID)
		record.Data[size] = record.Data[0]
		record.Data = record.Data[size:]
	}
	if checksumAt != 0 && protocol != header.ProtoUDP {
		cutZeros(&record, 0)
	}
	lan := header.WireLen(len(frame))
	s.countSaved(lan-len(frame), packetAt-len(record.Definition), len(packet)-len(record.Data))
	w.CommitInPlace(end, &record)
	s.added(f, form, tally.Compressed, lan, w.Len()-before, now)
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

// Flows returns how many flows the sender knows.
func (s *Sender) Flows() int { return s.flows.table.Len() }

// With many flows, each frame's state is in main memory. Asking for that of a whole batch first lets
// the waits overlap. It takes two passes, since the index must be read to find where a flow is.

// PrefetchIndex is the first pass, for a frame that holds IP. It returns the key for the second.
func (s *Sender) PrefetchIndex(frame []byte, layout *dissect.Layout) uint64 {
	key := layout.Inner.Key(frame, s.flows.hasher)
	s.flows.table.Prefetch(key)
	if s.codec != nil {
		s.codec.Prefetch(layout.Packet.Of(frame))
	}
	return key
}

// PrefetchFlow is the second pass.
func (s *Sender) PrefetchFlow(key uint64) {
	if f := s.flows.table.At(s.flows.table.Find(key)); f != nil {
		cache.Prefetch(&f.ruleVersion)
	}
}
