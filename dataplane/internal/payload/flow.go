package payload

// A Flow is what the encoder has learned of whether one flow is worth its time. The caller keeps
// one for each flow. The zero value is ready.
type Flow struct {
	// whole backs off from records that do not shrink at all.
	whole backoff
	// body backs off from all but the head of a record, which is where an encrypted flow has its
	// clear fields.
	body backoff
	// audio backs off from the history for samples that the audio coder does better on.
	audio backoff
}

// Skips reports that the flow has not been gaining, so that its next record is not worth coding.
// Each such answer brings the next try nearer, so the caller need not give that record to Encode.
func (f *Flow) Skips() bool {
	return !f.whole.due()
}

// A backoff spaces out the tries at something that keeps failing.
type backoff struct {
	failures uint8
	wait     uint8
}

// maxWait is the most records between two tries.
const maxWait = 31

// due reports whether to try now, and otherwise counts the record as waited out.
func (b *backoff) due() bool {
	if b.wait == 0 {
		return true
	}
	b.wait--
	return false
}

// report takes the result of a try. The first failures, up to patience, cause no wait.
func (b *backoff) report(gained bool, patience uint8) {
	if gained {
		*b = backoff{}
		return
	}
	b.failures = min(b.failures+1, patience+maxWait)
	if b.failures > patience {
		b.wait = b.failures - patience
	}
}
