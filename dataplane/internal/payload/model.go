package payload

import "math"

const (
	oddsBits  = 15
	oddsTotal = 1 << oddsBits

	// bit is the cost of one bit, in the unit that the encoder weighs its choices in.
	bit = 8
)

// A table gives every symbol a share of oddsTotal.
type table struct {
	// below is the sum of the shares of the lower symbols.
	below [257]uint16
	// first is, for the decoder, the symbol at the start of each 256th of the total.
	first [257]uint8
}

// cost is what a symbol takes to write.
func (t *table) cost(symbol uint8) int {
	// The leading bits of a float are a close enough logarithm.
	share := float32(int32(t.below[int(symbol)+1] - t.below[symbol]))
	return ((127+oddsBits)<<23 - int(math.Float32bits(share))) >> 20
}

// blend shares out the odds by counts, whose sum is given, and by those of base, which are worth
// trust counts. Each symbol gets one part besides.
func (t *table) blend(counts *[256]uint16, sum uint64, base *table, trust uint64) {
	const shared = oddsTotal - 256
	perCount := shared << 32 / (sum + trust)
	perPart := perCount * trust / oddsTotal
	var counted uint64
	for symbol := range 256 {
		t.below[symbol] = uint16((counted+perPart*uint64(base.below[symbol]))>>32) + uint16(symbol)
		counted += perCount * uint64(counts[symbol])
	}
	t.below[256] = oddsTotal
}

func (t *table) fillFirsts() {
	// Each symbol marks the first 256th that starts at or after it, and the marks are then spread.
	clear(t.first[:])
	for symbol := range 256 {
		t.first[min((uint(t.below[symbol])+oddsTotal/256-1)/(oddsTotal/256), 256)] = uint8(symbol)
	}
	var symbol uint
	for i := range 256 {
		symbol = max(symbol, uint(t.first[i]))
		t.first[i] = uint8(symbol)
	}
}

// A sample is one symbol as it was written, with its setting above it.
type sample uint32

func makeSample(s setting, symbol uint8) sample {
	return sample(s)<<8 | sample(symbol)
}

// A tally counts the symbols of one setting.
type tally struct {
	counts [256]uint16
	// sum is the sum of the counts, and kinds the number that are not zero.
	sum, kinds uint16
	// due is the sum at which the table is made again.
	due uint16
	// version is the model's version in which the table was last replaced.
	version int
}

const (
	// firstDue is the sum at which a setting gets a table of its own. Making a table takes as long as
	// coding a hundred symbols, so the next is due when the sum has grown by half, or by maxStride.
	firstDue  = 16
	maxStride = 1024
	// maxTally is the sum from which counts are halved, so that old traffic fades.
	maxTally = 2048
	// The odds that a setting borrows are worth baseTrust counts, and kindTrust more for each kind of
	// symbol seen, because a setting that has seen many kinds is likelier to see new ones.
	baseTrust = 16
	kindTrust = 8
	// young is the sum up to which a special setting also teaches its general one, whose job is to
	// stand in for settings that have seen little.
	young = 256
)

// A model holds the odds of every setting. It depends only on the samples that it was given, and
// not on how they were grouped, so the two ends agree whichever acknowledgements were lost.
type model struct {
	tables  *odds
	tallies *[settings]*tally
	// decodes says which half of a table is needed, and that replaced tables must be kept.
	decodes bool

	// version counts the calls of nextVersion. replaced holds the tables that the last few versions
	// displaced, for bundles that arrive late.
	version  int
	replaced [lateMarks][]replacement
	spare    []*table
}

type replacement struct {
	setting setting
	table   *table
}

func newModel(decodes bool) model {
	return model{tables: priors, decodes: decodes}
}

// odds holds the table of each setting that has its own.
type odds [settings]*table

func (o *odds) table(s setting) *table {
	if t := o[s]; t != nil {
		return t
	}
	return o[generalOf[s]]
}

func (m *model) learn(samples []sample) {
	if len(samples) > 0 && m.tallies == nil {
		tables := *priors
		m.tables = &tables
		m.tallies = new([settings]*tally)
	}
	for _, x := range samples {
		for s := setting(x >> 8); ; s = generalOf[s] {
			t := m.tallies[s]
			if t == nil {
				t = &tally{due: firstDue, version: -1}
				m.tallies[s] = t
			}
			count := t.counts[uint8(x)]
			t.counts[uint8(x)] = count + 1
			t.kinds += 1 - min(count, 1)
			t.sum++
			if t.sum == t.due {
				m.remake(s, t)
			}
			if s < generalSettings || t.sum > young {
				break
			}
		}
	}
}

// remake makes a setting's table from its counts and the odds that it borrows.
func (m *model) remake(s setting, t *tally) {
	base := priors[s]
	if base == nil {
		base = m.tables[generalOf[s]]
	}
	own := m.writable(s, t)
	own.blend(&t.counts, uint64(t.sum), base, baseTrust+kindTrust*uint64(t.kinds))
	if m.decodes {
		own.fillFirsts()
	}
	if t.sum >= maxTally {
		t.halve()
	}
	t.due = t.sum + min(t.sum/2, maxStride)
}

func (t *tally) halve() {
	var sum, kinds uint16
	for symbol := range t.counts {
		count := t.counts[symbol] / 2
		t.counts[symbol] = count
		sum += count
		kinds += min(count, 1)
	}
	t.sum = sum
	t.kinds = kinds
}

// writable returns a table for the setting that no earlier version needs.
func (m *model) writable(s setting, t *tally) *table {
	if t.version == m.version {
		return m.tables[s]
	}
	t.version = m.version
	if m.decodes {
		list := &m.replaced[m.version%lateMarks]
		*list = append(*list, replacement{s, m.tables[s]})
	}
	if last := len(m.spare) - 1; last >= 0 {
		m.tables[s] = m.spare[last]
		m.spare = m.spare[:last]
	} else {
		m.tables[s] = new(table)
	}
	return m.tables[s]
}

// nextVersion starts a version, and gives up the oldest that could be returned to.
func (m *model) nextVersion() {
	m.version++
	list := &m.replaced[m.version%lateMarks]
	for _, r := range *list {
		if r.table != priors[r.setting] {
			m.spare = append(m.spare, r.table)
		}
	}
	*list = (*list)[:0]
}

// rewind goes back by at most lateMarks versions, until unwind is called with the same number.
func (m *model) rewind(versions int) {
	for back := range versions {
		m.exchange(m.version - back)
	}
}

func (m *model) unwind(versions int) {
	for back := versions - 1; back >= 0; back-- {
		m.exchange(m.version - back)
	}
}

func (m *model) exchange(version int) {
	list := m.replaced[version%lateMarks]
	for i := range list {
		r := &list[i]
		r.table, m.tables[r.setting] = m.tables[r.setting], r.table
	}
}
