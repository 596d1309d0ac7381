package top

import "github.com/hcappliance/hcappliance/dataplane/link"

// Traffic is what went one way in one interval. Bytes are counted as max(length, 60) + 4 for each frame.
type Traffic struct {
	Frames   uint64 `json:"frames"`
	LANBytes uint64 `json:"lan_bytes"`
	WANBytes uint64 `json:"wan_bytes"`
	// The rates are in bits a second.
	LANRate float64 `json:"lan_rate"`
	WANRate float64 `json:"wan_rate"`
	Saving  float64 `json:"saving"`
}

func newTraffic(t link.Traffic, seconds float64) Traffic {
	return Traffic{
		Frames: t.Frames, LANBytes: t.LANBytes, WANBytes: t.WANBytes,
		LANRate: 8 * float64(t.LANBytes) / seconds, WANRate: 8 * float64(t.WANBytes) / seconds, Saving: link.Saving(t.LANBytes, t.WANBytes),
	}
}

// Both is the traffic that this end sent over the link, and that it received.
type Both struct {
	Sent     Traffic `json:"sent"`
	Received Traffic `json:"received"`
}

// Host is an IP address, or the MAC address in frames that hold no IP.
type Host struct {
	Address string `json:"address"`
	// Peer is the one that a far host is behind.
	Peer string `json:"peer,omitempty"`
	// Flows counts each direction apart.
	Flows int `json:"flows"`
	Both
}

// Flow is one direction of a conversation.
type Flow struct {
	// Name is text such as "udp 192.0.2.1:5004 > 192.0.2.2:5004".
	Name string `json:"flow"`
	Peer string `json:"peer,omitempty"`
	// Direction is "sent" or "received".
	Direction       string `json:"direction"`
	Source          string `json:"source"`
	Destination     string `json:"destination"`
	SourcePort      uint16 `json:"source_port,omitempty"`
	DestinationPort uint16 `json:"destination_port,omitempty"`
	// Protocol is set for IP, and EtherType for anything else.
	Protocol  uint8  `json:"protocol,omitempty"`
	EtherType uint16 `json:"ethertype,omitempty"`
	Traffic
}

// View is who used the link in one interval. Its lists have the largest first.
type View struct {
	Seconds float64 `json:"seconds"`
	// Total is that of all flows, listed or not.
	Total Both `json:"total"`
	// Kernel is what the kernel forwarded without a shard. It is in no flow, and not in Total.
	Kernel Both `json:"kernel"`
	// Hosts are on this end's LAN, and FarHosts across the link.
	Hosts     []Host `json:"hosts"`
	FarHosts  []Host `json:"far_hosts"`
	Flows     []Flow `json:"flows"`
	FlowCount int    `json:"flow_count"`
	// Unranked counts the frames of flows past MaxFlows. They are in Total, and in their hosts as far as there is room.
	Unranked uint64 `json:"unranked_frames"`
	// Missed counts the frames that came too fast to be counted at all.
	Missed uint64 `json:"missed_frames"`
}
