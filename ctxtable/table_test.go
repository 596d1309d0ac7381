package ctxtable_test

import (
	"maps"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/ctxtable"
)

// model is what the documentation promises, on a map.
type model struct {
	*testing.T
	ctxtable.Config
	table    *ctxtable.Table[uint64]
	contexts map[int]context
	left     map[int]uint64 // what each identifier's last owner left
	stats    ctxtable.Stats
}

type context struct {
	key  uint64
	used time.Duration
}

func (m *model) find(key uint64) int {
	for id, c := range m.contexts {
		if c.key == key {
			return id
		}
	}
	return -1
}

func (m *model) insert(key uint64, now time.Duration) {
	lowest, unprotected, oldest := 0, 0, now
	for _, taken := m.contexts[lowest]; taken; _, taken = m.contexts[lowest] {
		lowest++
	}
	for _, c := range m.contexts {
		if oldest = min(oldest, c.used); now-c.used >= m.Protect {
			unprotected++
		}
	}
	const sample = 16
	id, value := m.table.Insert(key, now)
	switch victim := m.contexts[id]; {
	case lowest < m.Capacity:
		if id != lowest {
			m.Fatalf("got identifier %d while %d was free", id, lowest)
		}
	case id < 0:
		if value != nil || unprotected > max(0, m.Capacity-sample) {
			m.Fatalf("refused with %d contexts unprotected", unprotected)
		}
		m.stats.Refused++
		return
	case now-victim.used < m.Protect, m.Capacity <= sample && victim.used != oldest:
		m.Fatalf("at %v evicted a context of %v, and the oldest is of %v", now, victim.used, oldest)
	default:
		m.stats.Evicted++
	}
	if *value != m.left[id] {
		m.Fatalf("context %d holds %d, and its last owner left %d", id, *value, m.left[id])
	}
	*value, m.left[id], m.contexts[id] = key, key, context{key, now}
	m.stats.Inserted++
}

// expire sweeps the whole table, in steps.
func (m *model) expire(now time.Duration) {
	for range m.Capacity/7 + 1 {
		m.table.Expire(now, 7)
	}
	for id, c := range m.contexts {
		if m.Idle > 0 && now-c.used >= m.Idle {
			delete(m.contexts, id)
			m.stats.Expired++
		}
	}
}

func (m *model) compare() {
	var ids []int
	for id, value := range m.table.All() {
		if c := m.contexts[id]; *value != c.key || m.table.Find(c.key) != id || m.table.LastUse(id) != c.used {
			m.Fatalf("context %d holds %d, not %+v", id, *value, c)
		}
		ids = append(ids, id)
	}
	if m.stats.Len = len(m.contexts); !slices.Equal(ids, slices.Sorted(maps.Keys(m.contexts))) || m.table.Stats() != m.stats {
		m.Fatalf("the table has %v and %+v, and the model %v and %+v", ids, m.table.Stats(), m.contexts, m.stats)
	}
}

func TestTableFollowsItsModel(t *testing.T) {
	for _, config := range []ctxtable.Config{
		{Capacity: 1}, {Capacity: 2, Idle: 5}, {Capacity: 16, Protect: 20}, {Capacity: 64, Protect: 150, Idle: 200}, {Capacity: 130, Idle: 250},
	} {
		table, err := ctxtable.New[uint64](config)
		if err != nil {
			t.Fatal(err)
		}
		m := model{T: t, Config: config, table: table, contexts: map[int]context{}, left: map[int]uint64{}}
		r, keys := rand.New(rand.NewPCG(1, 1)), make([]uint64, 3*config.Capacity)
		for i := range keys[1:] { // The last key is 0.
			keys[i] = r.Uint64()
		}
		for now := time.Duration(-5000); now < 15_000; now++ {
			key := keys[r.IntN(len(keys))]
			switch id, op := m.find(key), r.IntN(2000); {
			case table.Find(key) != id:
				t.Fatalf("found %d, not %d", table.Find(key), id)
			case op == 0:
				table.Clear()
				clear(m.contexts)
			case op < 50:
				m.expire(now)
			case op < 200:
				id = r.IntN(config.Capacity+2) - 1
				table.Remove(id)
				if delete(m.contexts, id); table.At(id) != nil {
					t.Fatalf("context %d is still there", id)
				}
			case id < 0:
				m.insert(key, now)
			default:
				m.contexts[id] = context{*table.Use(id, now), now}
			}
			if now%8 == 0 {
				m.compare()
			}
		}
		if m.stats.Evicted == 0 || config.Protect > 0 && m.stats.Refused == 0 || config.Idle > 0 && m.stats.Expired == 0 {
			t.Errorf("%+v: the run did only %+v", config, m.stats)
		}
	}
}

func TestBadConfigurations(t *testing.T) {
	for _, config := range []ctxtable.Config{{}, {Capacity: ctxtable.MaxCapacity + 1}, {Capacity: 1, Protect: -1}, {Capacity: 1, Idle: -1}} {
		if _, err := ctxtable.New[int](config); err == nil {
			t.Errorf("%+v was taken", config)
		}
	}
}

func TestChurnDoesNotAllocate(t *testing.T) {
	table, err := ctxtable.New[int](ctxtable.Config{Capacity: 100, Idle: 50})
	if err != nil {
		t.Fatal(err)
	}
	hasher, door, snapshot := ctxtable.NewHasher(1), ctxtable.NewDoorkeeper(100), new(ctxtable.Snapshot[ctxtable.Stats])
	var now time.Duration
	allocations := testing.AllocsPerRun(1, func() {
		for range 1000 {
			now++
			key, stats := hasher.Mix(0, uint64(now), 0), table.Stats()
			door.Seen(key)
			table.Insert(key, now)
			table.Expire(now, int(now%2))
			snapshot.Publish(&stats)
		}
		table.Clear()
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func TestMemoryFollowsUseAndContextsStayPut(t *testing.T) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	table, err := ctxtable.New[[64]int](ctxtable.Config{Capacity: ctxtable.MaxCapacity})
	if err != nil {
		t.Fatal(err)
	}
	_, first := table.Insert(0, 0)
	runtime.ReadMemStats(&after)
	if taken := after.TotalAlloc - before.TotalAlloc; taken > 64<<10 {
		t.Errorf("a table with one context took %d bytes", taken)
	}
	for key := range uint64(1000) {
		if id, _ := table.Insert(1+key, 0); id != 1+int(key) {
			t.Fatalf("key %d got identifier %d", 1+key, id)
		}
	}
	if table.At(0) != first {
		t.Error("a context moved as the table grew")
	}
}
