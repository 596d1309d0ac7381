package dissect

import (
	"bytes"
	"reflect"
	"slices"
	"testing"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/packet/digest"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// view is all that a caller can learn from a layout.
func view(l *Layout, frame []byte) []any {
	all := []any{l.Packet, l.Tunnels, l.EtherType, l.IsIP, l.Tagged, append([]Field{}, l.Fields()...), l.Order(frame), l.IsControl(frame)}
	if l.IsIP {
		all = append(all, l.Inner, *l.Outer())
	}
	return all
}

// One layout is used throughout, so what an earlier frame leaves behind would show too.
func TestParseWithItsShortcutEqualsParseAny(t *testing.T) {
	g, shortcuts := awkward.New(1, 2000), 0
	var reused Layout
	for range 30_000 {
		frame, _ := g.Next(nil)
		var fresh Layout
		fresh.parseAny(frame)
		if reused.Parse(frame); !reflect.DeepEqual(view(&reused, frame), view(&fresh, frame)) {
			t.Fatalf("%x is\n%v, and without the shortcut\n%v", frame, view(&reused, frame), view(&fresh, frame))
		}
		if new(Layout).parsePlain(frame) {
			shortcuts++
		}
	}
	if shortcuts < 10_000 {
		t.Errorf("the shortcut took only %d frames", shortcuts)
	}
}

func frames(t *testing.T, kind workload.Kind) (a, b []byte) {
	g, err := workload.New(kind, 2, 1)
	if err != nil {
		t.Fatal(err)
	}
	a, _ = g.Next(nil)
	b, _ = g.Next(nil)
	return a, b
}

func parse(frame []byte) *Layout {
	l := new(Layout)
	l.Parse(frame)
	return l
}

func TestThePacketIsFoundInEveryStack(t *testing.T) {
	numbered := []awkward.Layer{awkward.GTPUNumbered, awkward.GRENumbered, awkward.PseudowireNumbered}
	hasher := digest.New(1)
	for _, kind := range []workload.Kind{workload.Voice, workload.Voice6, workload.TCPAcks} {
		a, b := frames(t, kind)
		for _, stack := range awkward.Stacks() {
			x, y := stack.Wrap(bytes.Clone(a), 0, 1, 1), stack.Wrap(bytes.Clone(b), 0, 1, 2)
			lx, ly := parse(x), parse(y)
			if !lx.IsIP || !bytes.Equal(lx.Packet.Of(x), header.Ethernet(a).Payload()) {
				t.Fatalf("%v: found %x", stack, lx.Packet.Of(x))
			}
			if key := lx.Inner.Key(x, hasher); key != parse(a).Inner.Key(a, hasher) || key == ly.Inner.Key(y, hasher) {
				t.Errorf("%v: the key is not the inner flow's", stack)
			}
			together := slices.ContainsFunc(stack, func(l awkward.Layer) bool { return slices.Contains(numbered, l) })
			if bytes.Equal(lx.Order(x), ly.Order(y)) != together {
				t.Errorf("%v: keeping two flows in order is %v", stack, !together)
			}
			for n := range x {
				if l := parse(x[:n:n]); l.IsIP || l.Packet.End != n {
					t.Fatalf("%v: in the first %d bytes, found %+v", stack, n, l)
				}
			}
		}
	}
}

func TestPastALimitTheRestIsPayload(t *testing.T) {
	frame, _ := frames(t, workload.Voice)
	for _, test := range []struct {
		layer                 awkward.Layer
		depth, start, tunnels int
		ip                    bool
	}{
		{awkward.GRE, MaxTunnels, 14 + 3*24, 3, true},
		{awkward.GRE, MaxTunnels + 1, 14 + 3*24, 3, true},
		{awkward.VLAN, MaxTags, 14 + 4*4, 0, true},
		{awkward.VLAN, MaxTags + 1, 14 + 4*4, 0, false},
		{awkward.VXLAN6, 3, 14 + 2*70, 2, true},       // a third would end at byte 224
		{awkward.GTPUExtended, 3, 14 + 2*52, 2, true}, // each has 8 fields
		{awkward.MPLS, 46, 14 + 46*4, 0, true},
		{awkward.MPLS, 47, 14 + 46*4, 0, false},
	} {
		l := parse(slices.Repeat(awkward.Stack{test.layer}, test.depth).Wrap(bytes.Clone(frame), 0, 1, 1))
		if l.Packet.Start != test.start || l.Tunnels != test.tunnels || l.IsIP != test.ip {
			t.Errorf("%+v: found %+v in %d tunnels", test, l.Packet, l.Tunnels)
		}
	}
}

func TestFragmentsHaveNoPortsAndStayWithTheirFlow(t *testing.T) {
	whole, _ := frames(t, workload.Voice)
	fragment := bytes.Clone(whole)
	header.IPv4(header.Ethernet(fragment).Payload()).SetFlags(header.IPv4MoreFragments)
	if l := parse(fragment); !l.Inner.Fragment || l.Inner.Ports != 0 || !bytes.Equal(l.Order(fragment), parse(whole).Order(whole)) {
		t.Errorf("found %+v", l.Inner)
	}
}

func TestFlowNames(t *testing.T) {
	v4 := Flow{addresses: [32]byte{192, 0, 2, 1, 192, 0, 2, 2}, size: 4, ports: 5004<<16 | 80}
	v6 := Flow{addresses: [32]byte{0x20, 1, 0xd, 0xb8, 15: 1, 0x20, 1, 0xd, 0xb8, 31: 2}, size: 16, ports: 1<<16 | 2}
	with := func(f Flow, protocol uint8) Flow { f.protocol = protocol; return f }
	for want, f := range map[string]Flow{
		"udp 192.0.2.1:5004 > 192.0.2.2:80":     with(v4, header.ProtoUDP),
		"esp 192.0.2.1 > 192.0.2.2":             with(v4, header.ProtoESP),
		"protocol 89 192.0.2.1 > 192.0.2.2":     with(v4, 89),
		"tcp [2001:db8::1]:1 > [2001:db8::2]:2": with(v6, header.ProtoTCP),
	} {
		if f.String() != want {
			t.Errorf("got %q, not %q", f, want)
		}
	}
}

func TestQuickKeyEqualsKeyForPacketsWithPorts(t *testing.T) {
	g, hasher, taken := awkward.New(2, 2000), digest.New(1), 0
	for range 30_000 {
		frame, _ := g.Next(nil)
		e, l := header.Ethernet(frame), parse(frame)
		key, ok := QuickKey(e.Payload(), e.Type(), hasher)
		if !ok || l.IsIP && (l.Tunnels > 0 || !hasPorts(l.Inner.Protocol)) {
			continue
		}
		if taken++; !l.IsIP || l.Packet != (Span{header.EthernetLen, len(frame)}) || key != l.Inner.Key(frame, hasher) {
			t.Fatalf("%x has the wrong key, or should have none", frame)
		}
	}
	if taken < 5000 {
		t.Errorf("the shortcut took only %d frames", taken)
	}
}
