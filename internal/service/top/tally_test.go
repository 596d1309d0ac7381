package top

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/internal/packet/tap"
)

func crossing(peer string, direction tap.Direction, from, to string, lan, wan int) *tap.Crossing {
	frame := header.AppendUDPFrame(nil, netip.MustParseAddrPort(from), netip.MustParseAddrPort(to), 0, nil)
	var layout dissect.Layout
	layout.Parse(frame)
	return &tap.Crossing{Name: tap.Name{Peer: peer, Direction: direction, IsIP: true, Flow: layout.Inner.Flow(frame)}, LANBytes: lan, WANBytes: wan}
}

func busyLink(r Request) *View {
	t := newTally(r)
	for port := 1; port <= 100; port++ {
		t.add(crossing("ship", tap.In, fmt.Sprint("10.0.0.1:", port), "10.1.0.1:53", 100, 100))
	}
	t.add(crossing("ship", tap.In, "10.0.0.2:1", "10.1.0.1:2", 9000, 1000))
	t.add(crossing("rig", tap.Out, "10.2.0.1:2", "10.0.0.2:1", 3000, 3000))
	t.add(&tap.Crossing{Name: tap.Name{Peer: "rig", Source: header.MAC{2}, Destination: header.MAC{4}, EtherType: 0x806}, LANBytes: 64, WANBytes: 64})
	return t.finish(2)
}

func TestAHostOfManyShortFlowsOutranksOneLargeFlow(t *testing.T) {
	v := busyLink(Request{Limit: 2, Sort: ByWAN})
	if len(v.Hosts) != 2 || len(v.Flows) != 2 || v.FlowCount != 103 || v.Total.Sent.WANBytes != 11064 {
		t.Fatalf("got %+v", v)
	}
	if h := v.Hosts[0]; h.Address != "10.0.0.1" || h.Flows != 100 || h.Sent.WANRate != 40000 {
		t.Errorf("the first host is %+v", h)
	}
	if h := v.Hosts[1]; h.Address != "10.0.0.2" || h.Sent.WANBytes != 1000 || h.Received.WANBytes != 3000 {
		t.Errorf("the second host is %+v", h)
	}
	if h := v.FarHosts[1]; h.Address != "10.2.0.1" || h.Peer != "rig" {
		t.Errorf("the second far host is %+v", h)
	}
	if f := v.Flows[0]; f.Name != "udp 10.2.0.1:2 > 10.0.0.2:1" || f.Direction != "received" || f.Saving != 0 {
		t.Errorf("the first flow is %+v", f)
	}
}

func TestAViewFollowsItsOrderAndItsPeer(t *testing.T) {
	for _, order := range []Order{ByLAN, BySaved} {
		if f := busyLink(Request{Limit: 1, Sort: order}).Flows[0]; f.LANBytes != 9000 {
			t.Errorf("by %s the first flow is %+v", order, f)
		}
	}
	v := busyLink(Request{Limit: 9, Sort: ByWAN, Peer: "rig"})
	if len(v.Flows) != 2 || v.Flows[1].Name != "ethertype 0x0806 02:00:00:00:00:00 > 04:00:00:00:00:00" {
		t.Errorf("got %+v", v.Flows)
	}
}

func TestAScanIsChargedToItsHostInBoundedMemory(t *testing.T) {
	const frames = 2*MaxFlows + 10
	scan := newTally(Request{Limit: 1, Sort: ByWAN})
	for n := range frames {
		scan.add(crossing("ship", tap.In, "10.0.0.1:1", fmt.Sprintf("11.%d.%d.%d:80", n>>16, byte(n>>8), byte(n)), 64, 64))
	}
	if len(scan.flows) > MaxFlows || len(scan.far) > MaxFlows {
		t.Errorf("it holds %d flows and %d hosts", len(scan.flows), len(scan.far))
	}
	if v := scan.finish(1); v.Hosts[0].Sent.Frames != frames || v.Unranked != frames-MaxFlows {
		t.Errorf("got %+v", v)
	}
}
