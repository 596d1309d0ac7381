package link_test

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/dataplane/rule"
)

func TestBadConfigurationsAreNamed(t *testing.T) {
	for want, spoil := range map[string]func(*link.Config){
		`no scheme "zip"`:    func(c *link.Config) { c.Scheme = "zip" },
		"needs rules":        func(c *link.Config) { c.Scheme = link.SCHC },
		"EtherType 0x8100":   func(c *link.Config) { c.EtherType = 0x8100 },
		"EtherType 0x05dc":   func(c *link.Config) { c.EtherType = 1500 },
		"key of 15 bytes":    func(c *link.Config) { c.Key = make([]byte, 15) },
		"set Origin":         func(c *link.Config) { c.Key = make([]byte, 16) },
		"MTU is 9217":        func(c *link.Config) { c.MTU = 9217 },
		"workers is 17":      func(c *link.Config) { c.Lanes = 17 },
		"hold time is -1ns":  func(c *link.Config) { c.Hold = -1 },
		"round-trip time":    func(c *link.Config) { c.RoundTrip = 0 },
		"refresh time is 2h": func(c *link.Config) { c.Refresh = 2 * time.Hour },
		"repetitions is 0":   func(c *link.Config) { c.Repetitions = 0 },
		"window is 9":        func(c *link.Config) { c.Window = 9 },
		"flows is -1":        func(c *link.Config) { c.MaxFlows = -1 },
		"priority tag is 8":  func(c *link.Config) { c.Priority.Tag = 8 },
		"ROHC mode":          func(c *link.Config) { c.Mode = 9 },
		"RTP rule 1":         func(c *link.Config) { c.Rules.RTP = rule.List{{}} },
	} {
		c := link.DefaultConfig()
		spoil(&c)
		if _, err := link.NewPeer(c, 0); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
	if _, err := must(link.NewPeer(link.DefaultConfig(), 0)).NewLane(1, nil, nil); err == nil {
		t.Error("lane 1 of 1 was made")
	}
}

func distinct[T interface {
	~uint8
	fmt.Stringer
}](t *testing.T, count T) {
	seen := map[string]bool{"": true}
	for v := T(0); v < count; v++ {
		if seen[v.String()] {
			t.Errorf("%T %d has no name of its own", v, v)
		}
		seen[v.String()] = true
	}
}

func TestEveryLabelHasItsOwnName(t *testing.T) {
	distinct(t, link.NumForms)
	distinct(t, link.NumWhys)
	distinct(t, link.NumDrops)
	distinct(t, link.NumStates)
}

func counters(v reflect.Value, visit func(reflect.Value)) {
	switch v.Kind() {
	case reflect.Struct:
		for _, field := range v.Fields() {
			counters(field, visit)
		}
	case reflect.Array:
		for i := range v.Len() {
			counters(v.Index(i), visit)
		}
	default:
		visit(v)
	}
}

func TestAddSumsEveryCounter(t *testing.T) {
	var one, sum link.Stats
	var n uint64
	counters(reflect.ValueOf(&one).Elem(), func(v reflect.Value) { n++; v.Set(reflect.ValueOf(n).Convert(v.Type())) })
	sum.Add(&one)
	sum.Add(&one)
	n = 0
	counters(reflect.ValueOf(sum), func(v reflect.Value) {
		if n++; v.Convert(reflect.TypeOf(n)).Uint() != 2*n {
			t.Errorf("counter %d is %v", n, v)
		}
	})
}

// One lane at the far end may have to receive every channel, and takes no more than 128.
func TestMaxFlowsNeedsNoMoreChannelsThanOneLaneReceives(t *testing.T) {
	for _, tc := range []struct {
		lanes, flows int
		dscp         uint64
		ok           bool
	}{{1, 1_000_000, 0, true}, {1, 2_000_000, 0, false}, {16, 2_000_000, 0, false}, {16, 1_900_000, 0, true}, {4, 900_000, 1, true}, {4, 1_000_000, 1, false}} {
		c := link.DefaultConfig()
		c.Lanes, c.MaxFlows, c.Priority.DSCP = tc.lanes, tc.flows, tc.dscp
		if err := c.Check(); (err == nil) != tc.ok {
			t.Errorf("%+v: %v", tc, err)
		}
	}
}
