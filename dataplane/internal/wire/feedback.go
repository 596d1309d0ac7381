package wire

import "iter"

// FeedbackKind says what an item of feedback holds.
type FeedbackKind uint8

// The first four kinds hold 16-bit identifiers of state that the receiver
// found missing or wrong. The next two hold a codec's own feedback. The rest
// are for format 2: one for its payload coder, two for finding the path's rate, and the
// Sequence of the frame that brought about the requests after it.
const (
	RefreshEnvelopes FeedbackKind = iota + 1
	RefreshROHC
	RefreshIPHCNonTCP
	RefreshIPHCTCP
	ROHCFeedback
	IPHCContextState
	HistoryAck
	PathProbe
	PathReport
	FailedIn
)

const (
	// ItemHeaderLen is the length of an item's kind and length.
	ItemHeaderLen = 2
	// MaxItem is the most that one item holds.
	MaxItem = 254
)

// AppendFeedback appends an item, unless data is empty.
func AppendFeedback(b []byte, kind FeedbackKind, data []byte) []byte {
	if len(data) == 0 {
		return b
	}
	return append(append(b, uint8(kind), uint8(len(data))), data...)
}

// Feedback visits the whole items in the body of a feedback frame.
func Feedback(body []byte) iter.Seq2[FeedbackKind, []byte] {
	return func(yield func(FeedbackKind, []byte) bool) {
		for len(body) >= ItemHeaderLen && body[0] != 0 {
			end := ItemHeaderLen + int(body[1])
			if end > len(body) || !yield(FeedbackKind(body[0]), body[ItemHeaderLen:end]) {
				return
			}
			body = body[end:]
		}
	}
}

// MergeFeedback is AppendFeedback for a run of ROHC feedback elements, which join the last item if they can.
func MergeFeedback(items []byte, kind FeedbackKind, data []byte) []byte {
	last := -1
	for at := 0; at < len(items); at += ItemHeaderLen + int(items[at+1]) {
		last = at
	}
	if last < 0 || kind != ROHCFeedback || FeedbackKind(items[last]) != kind || int(items[last+1])+len(data) > MaxItem {
		return AppendFeedback(items, kind, data)
	}
	items[last+1] += uint8(len(data))
	return append(items, data...)
}

// CutFeedback returns as many whole items as fit in limit bytes, which is at least one item's worth, and the rest.
func CutFeedback(items []byte, limit int) (first, rest []byte) {
	end := 0
	for end < len(items) && end+ItemHeaderLen+int(items[end+1]) <= limit {
		end += ItemHeaderLen + int(items[end+1])
	}
	return items[:end], items[end:]
}
