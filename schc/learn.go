package schc

import (
	"cmp"
	"errors"
	"maps"
	"math"
	"math/bits"
	"slices"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

const (
	// fixedRules are the no-compression rule and the two No-ACK rules.
	fixedRules          = 3
	defaultLearnedRules = 256 - fixedRules
	mostLearnedRules    = 2048 - fixedRules
	mostFlows           = 1 << 15
)

// LearnOptions configures a Learner.
type LearnOptions struct {
	// Direction is Up or Down if all the packets travel that way. By default the
	// Learner works out which hosts are on the Dev side.
	Direction Direction
	// MaxRules bounds the compression rules, up to 2045. The default is 253, so
	// that with the three other rules a RuleID fits in a byte.
	MaxRules int
}

// A Learner writes rules that fit some traffic. They match every IPv6 packet
// that it was shown, if MaxRules is 6 or more, and never alter a packet.
//
// It counts up to 32,768 flows, a flow being one set of header values. Past
// that, it merges the quietest into rules that send whatever varies among them.
type Learner struct {
	options LearnOptions
	flows   map[flowKey]*flow
	merged  [shapes]mergedFlows
	seen    int // IPv6 packets
	longest int
}

// shape separates the packets that cannot share a rule.
type shape uint8

const (
	shapeUDP         shape = iota
	shapeUDPChecksum       // one that is wrong or zero, and so must be sent
	shapeIPv6
	shapes
)

// learnedFields are those that tell flows apart. The fields with a role come
// first, so that ties split traffic by conversation.
var learnedFields = [...]FieldID{
	IPv6DevPrefix, IPv6DevIID, IPv6AppPrefix, IPv6AppIID, UDPDevPort, UDPAppPort,
	IPv6NextHeader, IPv6TrafficClass, IPv6FlowLabel, IPv6HopLimit,
}

// values holds something for each of learnedFields.
type values [len(learnedFields)]uint64

// swapped exchanges the roles of Dev and App.
func (v values) swapped() (swapped values) {
	for i, id := range learnedFields {
		swapped[slices.Index(learnedFields[:], id.opposite())] = v[i]
	}
	return swapped
}

type flowKey struct {
	shape  shape
	values values
}

// A flow has the source as its Dev until it is given a direction.
type flow struct {
	flowKey
	first, packets int
	direction      Direction
}

// mergedFlows is what remains of the flows that did not fit.
type mergedFlows struct {
	sample, varying values
	packets         int
}

func (m *mergedFlows) add(f *flow) {
	if m.packets == 0 {
		m.sample = f.values
	}
	for i, v := range f.values {
		m.varying[i] |= v ^ m.sample[i]
	}
	m.packets += f.packets
}

// NewLearner returns a Learner that has seen nothing.
func NewLearner(options LearnOptions) (*Learner, error) {
	options.MaxRules = cmp.Or(options.MaxRules, defaultLearnedRules)
	err := cmp.Or(
		inRange("schc: the direction", int(options.Direction), 0, int(Down)),
		inRange("schc: the number of rules", options.MaxRules, 1, mostLearnedRules),
	)
	if err != nil {
		return nil, err
	}
	return &Learner{options: options, flows: map[flowKey]*flow{}}, nil
}

// trimmed drops any link-layer padding after an IP packet.
func trimmed(packet []byte) []byte { return packet[:cmp.Or(header.IPLen(packet), len(packet))] }

// Add shows the Learner an IP packet. Only IPv6 gives rise to rules.
func (l *Learner) Add(packet []byte) {
	packet = trimmed(packet)
	l.longest = max(l.longest, len(packet))
	var w words
	key := flowKey{shape: shapeIPv6}
	switch length := parseHeaders(&w, packet); {
	case length == 0:
		return
	case length == udpHeadersLen && w.checksumHolds(packet):
		key.shape = shapeUDP
	case length == udpHeadersLen:
		key.shape = shapeUDPChecksum
	}
	for i, id := range learnedFields {
		key.values[i] = w.get(id.place(Up)) & ones(id.width())
	}
	f := l.flows[key]
	if f == nil {
		if len(l.flows) == mostFlows {
			l.mergeQuietHalf()
		}
		f = &flow{flowKey: key, first: l.seen}
		l.flows[key] = f
	}
	f.packets++
	l.seen++
}

func (l *Learner) mergeQuietHalf() {
	flows := slices.SortedFunc(maps.Values(l.flows), func(a, b *flow) int {
		return cmp.Or(a.packets-b.packets, a.first-b.first)
	})
	for _, f := range flows[:len(flows)/2] {
		l.merged[f.shape].add(f)
		delete(l.flows, f.flowKey)
	}
}

// Rules returns rules for the packets so far. RuleID 0 is the no-compression
// rule, and the last two are No-ACK fragmentation rules for Up and Down.
func (l *Learner) Rules() (*RuleSet, error) {
	if l.seen == 0 {
		return nil, errors.New("there are no whole IPv6 packets to learn from, and SCHC rules describe only IPv6 and UDP")
	}
	flows := make([]*flow, 0, len(l.flows))
	for _, f := range l.flows {
		flows = append(flows, new(*f))
	}
	slices.SortFunc(flows, func(a, b *flow) int { return a.first - b.first })
	twoWay := assignDirections(flows, l.options.Direction)
	slices.SortStableFunc(flows, func(a, b *flow) int { return b.packets - a.packets })
	clusters := refine(l.roots(flows, twoWay), l.options.MaxRules)
	if twoWay {
		clusters = withMirrors(clusters, l.options.MaxRules)
	}

	rules := []Rule{{Nature: NoCompression}}
	for _, c := range clusters {
		rules = append(rules, Rule{Fields: c.fields()})
	}
	length := learnedIDLength(len(clusters))
	for _, d := range directions {
		// The DTag rounds the fragment header up to whole bytes.
		rules = append(rules, noACKRule(d, 2+padding(length+3), min(max(l.longest, DefaultMaxPacket), math.MaxUint16)))
	}
	for i := range rules {
		rules[i].ID = RuleID{uint32(i), length}
	}
	return NewRuleSet(rules...)
}

func learnedIDLength(clusters int) int { return bits.Len(uint(clusters + fixedRules - 1)) }

// roots returns the fewest clusters that cover the traffic, or the busiest of
// them if even those are too many.
func (l *Learner) roots(flows []*flow, twoWay bool) []*cluster {
	var roots []*cluster
	for s := range shapes {
		if own, _ := partition(flows, func(f *flow) bool { return f.shape == s }); len(own) > 0 {
			roots = append(roots, newCluster(own))
		}
		if m := &l.merged[s]; m.packets > 0 {
			roots = append(roots, mergedCluster(s, m, cmp.Or(l.options.Direction, Up), twoWay))
		}
	}
	slices.SortStableFunc(roots, busiestFirst)
	return roots[:min(len(roots), l.options.MaxRules)]
}
