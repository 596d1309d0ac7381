package payload

// Some data has no matches and does not suit the odds for text, yet is far from random: ADPCM audio,
// for one. It goes raw at first, so both ends survey what went raw, and learn odds for its flow.

const (
	// surveyBytes is how many bytes are surveyed, at the end of a record.
	surveyBytes = 128
	// Random bytes take 101 different values in a survey on average, and fewer than skewedKinds one
	// time in a hundred.
	skewedKinds = 93
)

// endsSkewed reports whether a record ends in enough raw bytes to survey, and they are less evenly
// spread than a cipher's.
func endsSkewed(record []byte, tail int) bool {
	if tail < surveyBytes {
		return false
	}
	var seen [256]uint8
	kinds := 0
	for _, b := range record[len(record)-surveyBytes:] {
		kinds += int(seen[b] ^ 1)
		seen[b] = 1
	}
	return kinds < skewedKinds
}

// survey adds samples for the end of the bundle's newest record, which e describes, if it is skewed.
func (b *bundle) survey(e entry) (skewed bool) {
	if !endsSkewed(b.data, int(e.tail)) {
		return false
	}
	s := flowSetting(e.slot)
	for _, x := range b.data[len(b.data)-surveyBytes:] {
		b.samples = append(b.samples, makeSample(s, x))
	}
	return true
}
