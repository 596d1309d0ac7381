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
	first [256]uint8
	// cost is, for the encoder, what each symbol takes to write.
	cost [256]uint8
}

// fill gives each symbol one part, and shares out the rest by weight.
func (t *table) fill(weights *[256]uint32) {
	var total, sum uint64
	for _, w := range weights {
		total += uint64(w)
	}
	scale := (oddsTotal - 256) << 40 / total
	for symbol, w := range weights {
		t.below[symbol] = uint16(sum*scale>>40) + uint16(symbol)
		sum += uint64(w)
	}
	t.below[256] = oddsTotal
}

func (t *table) fillFirsts() {
	// Each symbol marks the first 256th that starts at or after it, and the marks are then spread.
	var marks [257]uint8
	for symbol, below := range t.below[:256] {
		marks[(below+oddsTotal/256-1)/(oddsTotal/256)] = uint8(symbol)
	}
	var symbol uint8
	for i := range t.first {
		symbol = max(symbol, marks[i])
		t.first[i] = symbol
	}
}

func (t *table) fillCosts() {
	for symbol := range t.cost {
		// The leading bits of a float are a close enough logarithm.
		log := math.Float32bits(float32(t.below[symbol+1]-t.below[symbol])) - 127<<23 + 1<<19
		t.cost[symbol] = uint8(oddsBits*bit - log>>20)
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
	// due is the number of symbols left until the table is made again.
	due uint16
	// version is the model's version in which the table was last replaced.
	version int
}

const (
	// firstDue is the number of symbols after which a setting gets a table of its own.
	firstDue = 8
	// borrowed is how many symbols the odds that a setting started with are worth.
	borrowed = 32
	// maxTally is the sum past which counts are halved, so that old traffic fades.
	maxTally = 4096
)

// A model holds the odds of every setting. It depends only on the samples that it was given, and
// not on how they were grouped, so the two ends agree whichever acknowledgements were lost.
type model struct {
	tables  *[settings]*table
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

func (m *model) table(s setting) *table {
	if t := m.tables[s]; t != nil {
		return t
	}
	return m.tables[generalOf[s]]
}

func (m *model) learn(samples []sample) {
	if len(samples) > 0 && m.tallies == nil {
		tables := *priors
		m.tables = &tables
		m.tallies = new([settings]*tally)
	}
	for _, x := range samples {
		s := setting(x >> 8)
		for {
			t := m.tallies[s]
			if t == nil {
				t = &tally{due: firstDue, version: -1}
				m.tallies[s] = t
			}
			t.counts[uint8(x)]++
			t.due--
			if t.due == 0 {
				m.remake(s, t)
			}
			if s < generalSettings {
				break
			}
			s = generalOf[s]
		}
	}
}

// remake makes a setting's table from its counts and the odds that it borrows.
func (m *model) remake(s setting, t *tally) {
	base := priors[s]
	if base == nil {
		base = m.tables[generalOf[s]]
	}
	var weights [256]uint32
	var sum, kinds uint32
	for _, count := range &t.counts {
		sum += uint32(count)
		kinds += uint32(min(count, 1))
	}
	// A setting that has seen many different symbols is likelier to see new ones.
	trust := borrowed/8 + kinds*3
	for symbol, count := range &t.counts {
		weights[symbol] = uint32(count)*oddsTotal + trust*uint32(base.below[symbol+1]-base.below[symbol])
	}
	own := m.writable(s, t)
	own.fill(&weights)
	if m.decodes {
		own.fillFirsts()
	} else {
		own.fillCosts()
	}
	t.due = uint16(firstDue + sum/2)
	if sum > maxTally {
		for symbol := range t.counts {
			t.counts[symbol] /= 2
		}
	}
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
