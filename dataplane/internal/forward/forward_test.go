package forward_test

import (
	"testing"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane/internal/forward"
	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/rule"
	"github.com/hcappliance/hcappliance/internal/packet/digest"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

func frameOfType(etherType uint16, length int) []byte {
	return append(header.AppendEthernet(nil, header.MAC{2}, header.MAC{4}, etherType), make([]byte, length-header.EthernetLen)...)
}

func TestEachFrameTakesItsWay(t *testing.T) {
	calls, err := workload.New(workload.Voice, 1, 1)
	if err != nil {
		t.Fatal(err)
	}
	call, _ := calls.Next(nil)
	plain := func(why tally.Why) forward.Verdict { return forward.Verdict{Action: forward.Plain, Why: why} }
	dropped := func(drop tally.Drop) forward.Verdict { return forward.Verdict{Action: forward.Drop, Drop: drop} }
	for name, test := range map[string]struct {
		frame         []byte
		linked, alone forward.Verdict
	}{
		"ARP":                 {frameOfType(header.EtherTypeARP, 60), forward.Verdict{}, plain(tally.NoPeer)},
		"LLDP":                {frameOfType(header.EtherTypeLLDP, 60), plain(tally.Control), plain(tally.NoPeer)},
		"bypassed":            {call, plain(tally.Bypassed), plain(tally.NoPeer)},
		"our EtherType":       {frameOfType(0x88b5, 60), forward.Verdict{Action: forward.Wrap}, dropped(tally.OwnEtherType)},
		"the agreed MTU":      {frameOfType(header.EtherTypeARP, 1014), forward.Verdict{}, plain(tally.NoPeer)},
		"past the agreed MTU": {frameOfType(header.EtherTypeARP, 1015), forward.Verdict{Action: forward.Wrap}, plain(tally.NoPeer)},
		"past the port's MTU": {frameOfType(header.EtherTypeARP, 1523), forward.Verdict{Action: forward.Wrap}, dropped(tally.TooBig)},
	} {
		table := forward.Table{EtherType: 0x88b5, PortMTU: 1500, MTU: 1000, Bypass: rule.List{{FirstPort: 5002, LastPort: 5002}}}
		var layout dissect.Layout
		layout.Parse(test.frame)
		alone := table.Route(test.frame, &layout)
		table.Bundling = true
		if linked := table.Route(test.frame, &layout); linked != test.linked || alone != test.alone {
			t.Errorf("%s: %+v with a peer, and %+v without", name, linked, alone)
		}
	}
}

func TestATunnelsFragmentsAllCrossTheSameWay(t *testing.T) {
	route := func(table *forward.Table, length int) forward.Verdict {
		frame := frameOfType(header.EtherTypeIPv4, length)
		ip := header.IPv4(header.Ethernet(frame).Payload())
		ip.SetHeaderLen(header.IPv4Len)
		ip.SetTotalLen(len(ip))
		ip.SetProtocol(header.ProtoUDP)
		ip.SetFlags(header.IPv4MoreFragments)
		var layout dissect.Layout
		layout.Parse(frame)
		return table.Route(frame, &layout)
	}
	if got := route(&forward.Table{Bundling: true, MTU: 1000}, 100); got != (forward.Verdict{}) {
		t.Errorf("with one channel, a fragment gets %+v", got)
	}
	table := &forward.Table{Bundling: true, MTU: 1000, Spread: true}
	plain, wrapped := forward.Verdict{Action: forward.Plain, Why: tally.Fragment, Alone: true}, forward.Verdict{Action: forward.Wrap, Alone: true}
	if got := [...]forward.Verdict{route(table, 1014), route(table, 100), route(table, 1015), route(table, 100)}; got != [...]forward.Verdict{plain, plain, wrapped, wrapped} {
		t.Errorf("the verdicts are %+v", got)
	}
}

func TestAFlowKeepsOneChannelOfItsClass(t *testing.T) {
	const flows, expedited = 300, 46
	table := forward.Table{Channels: 3, PriorityDSCP: 1 << expedited, Hasher: digest.New(1)}
	calls, err := workload.New(workload.Voice, flows, 1)
	if err != nil {
		t.Fatal(err)
	}
	var layout dissect.Layout
	var first [flows]int
	used := map[int]bool{}
	for i := range 2 * flows {
		frame, _ := calls.Next(nil)
		if i >= flows {
			header.IPv4(header.Ethernet(frame).Payload()).SetTOS(expedited << 2)
		}
		layout.Parse(frame)
		channel := table.Channel(frame, &layout)
		if used[channel] = true; i < flows {
			first[i] = channel
		} else if channel != first[i-flows]+table.Channels {
			t.Fatalf("a flow has channel %d, and %d with priority", first[i-flows], channel)
		}
	}
	if len(used) != 6 {
		t.Errorf("the channels used are %v", used)
	}
}
