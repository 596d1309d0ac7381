package hub

import (
	"container/heap"
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/link"
)

// appointment is a member's place in the agenda.
type appointment struct {
	due     time.Duration
	at      int // in the heap
	touched bool
}

// agenda says which members a step must serve: those that it has touched, and those whose
// deadline has come. A step thus costs the same however many others there are.
type agenda struct {
	timers  timers
	touched []*member
	served  int // how many of touched have been handed out
}

func (a *agenda) add(m *member) {
	m.due = link.Never
	heap.Push(&a.timers, m)
}

func (a *agenda) remove(m *member) {
	heap.Remove(&a.timers, m.at)
	if at := slices.Index(a.touched[a.served:], m); at >= 0 {
		a.touched = slices.Delete(a.touched, a.served+at, a.served+at+1)
	}
}

func (a *agenda) touch(m *member) {
	if !m.touched {
		m.touched = true
		a.touched = append(a.touched, m)
	}
}

func (a *agenda) touchDue(now time.Duration) { a.touchFrom(0, now) }

func (a *agenda) touchFrom(at int, now time.Duration) {
	if at < len(a.timers) && a.timers[at].due <= now {
		a.touch(a.timers[at])
		a.touchFrom(2*at+1, now)
		a.touchFrom(2*at+2, now)
	}
}

// nextTouched returns a member to serve, or nil.
func (a *agenda) nextTouched() *member {
	if a.served == len(a.touched) {
		clear(a.touched)
		a.touched = a.touched[:0]
		a.served = 0
		return nil
	}
	m := a.touched[a.served]
	a.served++
	m.touched = false
	return m
}

func (a *agenda) plan(m *member, due time.Duration) {
	if due != m.due {
		m.due = due
		heap.Fix(&a.timers, m.at)
	}
}

func (a *agenda) deadline() time.Duration {
	switch {
	case len(a.touched) > a.served:
		return 0
	case len(a.timers) == 0:
		return link.Never
	}
	return a.timers[0].due
}

// timers is a heap of members, by their deadlines.
type timers []*member

func (t timers) Len() int           { return len(t) }
func (t timers) Less(i, j int) bool { return t[i].due < t[j].due }

func (t timers) Swap(i, j int) {
	t[i], t[j] = t[j], t[i]
	t[i].at = i
	t[j].at = j
}

func (t *timers) Push(m any) {
	m.(*member).at = len(*t)
	*t = append(*t, m.(*member))
}

func (t *timers) Pop() any {
	last := len(*t) - 1
	m := (*t)[last]
	*t = slices.Delete(*t, last, last+1)
	return m
}
