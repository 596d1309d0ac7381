package dissect

import "github.com/hcappliance/hcappliance/dataplane/rule"

// Traffic returns what a rule can see of a frame: its outer tag and, if IsIP, one of its IP headers.
func (l *Layout) Traffic(frame []byte, ip *IP) (t rule.Traffic) {
	if l.Tagged {
		t.VLAN = l.Tag(frame).ID()
	}
	if l.IsIP {
		flow := ip.Flow(frame)
		t.Source, t.Destination = flow.Addresses()
		t.SourcePort, t.DestinationPort = flow.Ports()
		t.DSCP = ip.DSCP(frame)
	}
	return t
}
