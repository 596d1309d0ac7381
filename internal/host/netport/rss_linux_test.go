package netport

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"golang.org/x/sys/unix"
)

// fakeRSS answers as net/ethtool/ioctl.c does.
type fakeRSS struct {
	table     []uint32
	queues    uint32
	setByHand bool
	readOnly  bool
}

func (f *fakeRSS) call(request []uint32) error {
	size, entries := int(request[1]), request[2:]
	switch {
	case len(entries) < size:
		panic("the kernel would go past the end of the request")
	case size != 0 && size != len(f.table):
		return unix.EINVAL
	case request[0] == unix.ETHTOOL_GRXFHINDIR:
		request[1] = uint32(len(f.table))
		copy(entries, f.table)
	case f.readOnly:
		return unix.EOPNOTSUPP
	case size == 0:
		f.table, f.setByHand = tableOf(len(f.table), func(i uint32) uint32 { return i % f.queues }), false
	case slices.Max(entries) >= f.queues:
		return unix.EINVAL
	default:
		f.table, f.setByHand = slices.Clone(entries), true
	}
	return nil
}

func tableOf(size int, queueOf func(i uint32) uint32) (table []uint32) {
	for i := range uint32(size) {
		table = append(table, queueOf(i))
	}
	return table
}

// takeOver does to RSS what Attach does, and returns the record as another process would read it.
func takeOver(t *testing.T, c changes, f *fakeRSS) (_ changes, warning error) {
	t.Helper()
	c.offloads = 1<<len(offloads) - 1
	warning = c.planRSS(f.call)
	if c.rss {
		warning = narrow(f.call)
	}
	record, ok := parseChanges(c.String())
	if !ok || record != c || len(c.String()) > 255 {
		t.Fatalf("the record %q was read as %+v", c, record)
	}
	return record, warning
}

func TestRSSIsNarrowedAndPutBack(t *testing.T) {
	for name, c := range map[string]struct {
		size      int
		queueOf   func(i uint32) uint32
		isDefault bool
	}{
		"i40e":             {512, func(i uint32) uint32 { return i % 96 }, true},
		"ice":              {2048, func(i uint32) uint32 { return i % 96 }, true},
		"igb, in blocks":   {128, func(i uint32) uint32 { return i * 8 / 128 }, false},
		"weighted by hand": {512, func(i uint32) uint32 { return min(i/7, 60) }, false},
	} {
		f := &fakeRSS{table: tableOf(c.size, c.queueOf), queues: 96}
		record, warning := takeOver(t, changes{}, f)
		if record, _ = takeOver(t, record, f); warning != nil || spreads(f.table) {
			t.Errorf("%s: the table still spreads frames: %v", name, warning)
		}
		if err := restore(f.call, record.table); err != nil || !slices.Equal(f.table, tableOf(c.size, c.queueOf)) || f.setByHand == c.isDefault {
			t.Errorf("%s: restored %v, set by hand %t: %v", name, f.table, f.setByHand, err)
		}
	}
}

func TestRSSThatCannotBeChangedIsAWarning(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for name, f := range map[string]*fakeRSS{
		"read only": {table: tableOf(128, func(i uint32) uint32 { return i % 4 }), queues: 4, readOnly: true},
		"irregular": {table: tableOf(512, func(uint32) uint32 { return random.Uint32N(64) }), queues: 64},
	} {
		before := slices.Clone(f.table)
		record, warning := takeOver(t, changes{}, f)
		if err := restore(f.call, record.table); warning == nil || err != nil || !slices.Equal(f.table, before) {
			t.Errorf("%s: warning %v, error %v, table %v", name, warning, err, f.table)
		}
	}
	none := rssCall(func([]uint32) error { return unix.EOPNOTSUPP })
	if err := errors.Join(new(changes).planRSS(none), narrow(none), restore(none, "")); err != nil {
		t.Errorf("a port without RSS: %v", err)
	}
}

func TestRSSGoesToTheDefaultWhenTheRecordedTableCannotServe(t *testing.T) {
	released, ok := parseChanges("hcappliance offloads=41 promiscuous=true rss=true")
	if !ok || released != (changes{offloads: 0x41, promiscuous: true, rss: true}) {
		t.Fatalf("the first release's record was read as %+v", released)
	}
	ofMoreQueues := packTable([]uint32{0, 1, 2, 3})
	for _, packed := range []string{released.table, ofMoreQueues, "not a table"} {
		f := &fakeRSS{table: make([]uint32, 4), queues: 2, setByHand: true}
		if err := restore(f.call, packed); err != nil || f.setByHand || !slices.Equal(f.table, []uint32{0, 1, 0, 1}) {
			t.Errorf("%q gave %+v: %v", packed, f, err)
		}
	}
}
