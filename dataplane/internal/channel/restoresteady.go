package channel

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/coding"
	"github.com/hcappliance/hcappliance/dataplane/internal/payload"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
)

// restoreSteady is a shortcut for restore, for the short ROHC records that are like the last one. Those cannot outgrow
// MaxFrame. The group has count records so far. It stops after one that fails, and returns the new count.
func (r *receiver) restoreSteady(b []byte, reader *wire.Reader, last *wire.Record, count int, now time.Duration) ([]byte, int) {
	e := r.envelopes.At(last.Envelope)
	if !last.Coding.LiftsCID() || last.Method != uint8(payload.Verbatim) || !e.IsPlain() || r.Config.Observe != nil {
		return b, count
	}
	var headers [32]byte // All of it is appended, since a fixed length is quicker to copy than a part.
	headersLen := copy(headers[:], e.Headers())
	if headersLen < len(e.Headers()) {
		return b, count
	}
	codec, body, cut := r.codecs.ROHC(last.Coding), r.bundle, last.Checksum.Cut()
	for left := reader.Len(); ; left = reader.Len() {
		length, cid := reader.NextAlike()
		if length == 0 {
			return b, count
		}
		end := len(body) - reader.Len()
		packet := body[end-length : end]
		if r.header.Format >= wire.Format2 {
			packet = untrimInPlace(body[:end], end-length, cid, cut)
		}

		packetAt := len(b) + headersLen
		frame, err := codec.Decompress(append(b, headers[:]...)[:packetAt], packet, now)
		result := &r.group[count]
		*result = restored{envelope: last.Envelope, size: left - reader.Len(), end: len(frame)}
		result.form, result.context = coding.DescribeROHC(codec.Last())
		count++
		if err != nil {
			result.fail(coding.DropFor(err))
			return b, count
		}
		if last.Checksum != wire.Carried {
			coding.FillChecksum(frame[packetAt:])
		}
		b = frame
	}
}

// untrimInPlace is untrim for the packet at body[start:]. It grows the packet backwards, over what has been read already.
// That is at least a check value and a tag, so there is room for the four bytes.
func untrimInPlace(body []byte, start int, cid uint16, cut int) []byte {
	if len(body)-start < cut {
		return nil
	}
	if cut != 0 {
		copy(body[start-2:], body[start:start+cut])
		start -= 2
		body[start+cut], body[start+cut+1] = 0, 0
	}
	first := body[start]
	start -= coding.CIDLen(cid)
	body[start] = first
	coding.AppendCID(body[start:start+1], cid)
	return body[start:]
}
