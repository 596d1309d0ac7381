package sched

import "github.com/hcappliance/hcappliance/internal/packet/steer"

const (
	// quantum is the bytes that a flow may send in a round. Hosts share it among
	// their flows, up to maxHostLoad of them, which bounds the work for each frame sent.
	quantum     = 1514
	maxHostLoad = 64
	// maxSparseRun is how many bytes new flows may send while an old one waits.
	// Each flow has a queue of its own, so otherwise a stream of new ones would starve the rest.
	maxSparseRun = 4 * quantum
	hostSlots    = 1024
)

// hostTable counts the active flows of each source, and of each destination.
type hostTable [2][hostSlots]uint16

// fairQueue is the active flows of one class, served as in RFC 8290 section 4.2.
// Unlike there, a flow's quantum is divided by the number of flows of its busier host.
type fairQueue struct {
	newFlows, oldFlows list[flow]
	hosts              *hostTable // nil until the class is used
	frames             int
	sparseRun          int
}

func (q *fairQueue) hostLoad(f *flow) int {
	return int(max(q.hosts[0][f.hosts[0]], q.hosts[1][f.hosts[1]]))
}

func (q *fairQueue) quantumOf(f *flow) int { return quantum / min(q.hostLoad(f), maxHostLoad) }

// activate starts to serve a flow that has frames.
func (q *fairQueue) activate(e *element[flow], id *steer.Flow) {
	if q.hosts == nil {
		q.hosts = new(hostTable)
	}
	f := &e.value
	f.hosts = [2]uint16{uint16(id.Source % hostSlots), uint16(id.Destination % hostSlots)}
	q.hosts[0][f.hosts[0]]++
	q.hosts[1][f.hosts[1]]++
	if q.hostLoad(f) > maxHostLoad { // A flow of one frame would be gone before it had paid for its turn.
		f.deficit = -f.backlog
		move(e, &q.oldFlows)
		return
	}
	f.deficit = q.quantumOf(f)
	move(e, &q.newFlows)
}

// deactivate moves a flow to the idle list.
func (q *fairQueue) deactivate(e *element[flow], idle *list[flow]) {
	q.hosts[0][e.value.hosts[0]]--
	q.hosts[1][e.value.hosts[1]]--
	move(e, idle)
}

// pick returns the flow whose turn it is. The class must have a frame.
func (q *fairQueue) pick(idle *list[flow]) *flow {
	for {
		e := q.newFlows.first
		if e == nil || q.sparseRun > maxSparseRun && q.oldFlows.first != nil {
			e = q.oldFlows.first
		}
		switch f := &e.value; {
		case f.deficit <= 0:
			f.deficit += q.quantumOf(f)
			move(e, &q.oldFlows)
		case f.head != nil:
			return f
		case f.in == &q.newFlows: // If it left now, it could come back as new again and again.
			move(e, &q.oldFlows)
		default:
			q.deactivate(e, idle)
		}
	}
}

// charge counts what a flow has sent.
func (q *fairQueue) charge(f *flow, cost int) {
	f.deficit -= cost
	if f.in == &q.newFlows {
		q.sparseRun += cost
	} else {
		q.sparseRun = 0
	}
}

// rest makes every flow idle. It is for a class with no frame, in which no flow is owed anything.
func (q *fairQueue) rest(idle *list[flow]) {
	for q.oldFlows.first != nil {
		q.deactivate(q.oldFlows.first, idle)
	}
	for q.newFlows.first != nil {
		q.deactivate(q.newFlows.first, idle)
	}
	q.sparseRun = 0
}
