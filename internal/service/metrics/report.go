package metrics

import (
	"net"

	"github.com/hcappliance/hcappliance/bpf"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/dataplane/live"
	"github.com/hcappliance/hcappliance/internal/service/printable"
)

// Build says which program is running.
type Build struct {
	Version    string `json:"version"`
	Revision   string `json:"revision"`
	Go         string `json:"go"`
	LinkFormat int    `json:"link_format"`
}

// Reloads counts the times that the configuration was read again.
type Reloads struct {
	Good uint64 `json:"good"`
	Bad  uint64 `json:"bad"`
	// LastError is why the last reload failed, or empty if it did not.
	LastError string `json:"last_error,omitempty"`
	// NeedRestart lists the keys that have changed, and wait for a restart.
	NeedRestart []string `json:"need_restart,omitempty"`
}

// Count is a number of frames, and their cost on an Ethernet: max(length, 60) + 4 bytes each.
type Count struct {
	Frames uint64 `json:"frames"`
	Bytes  uint64 `json:"bytes"`
}

func (c Count) plus(other Count) Count { return Count{c.Frames + other.Frames, c.Bytes + other.Bytes} }

// Profile is the traffic of one form. Its WAN bytes leave out the headers and padding of bundles.
type Profile struct {
	Frames   uint64 `json:"frames"`
	LANBytes uint64 `json:"lan_bytes"`
	WANBytes uint64 `json:"wan_bytes"`
}

// Direction is the traffic that goes one way. LAN counts only frames that were
// carried, so that a drop never looks like a saving. WAN counts everything, hellos and feedback too.
type Direction struct {
	LAN      Count              `json:"lan"`
	WAN      Count              `json:"wan"`
	Saving   float64            `json:"saving"`
	Profiles map[string]Profile `json:"profiles"`
}

// Port is the state of one port.
type Port struct {
	// Name has any control character or stray byte spelt out, since a label must be UTF-8.
	Name    string `json:"name"`
	Carrier bool   `json:"carrier"`
	MTU     int    `json:"mtu"`
	Queues  int    `json:"queues"`
	// XDP is "native" or "generic", and Copy is "zero-copy" or "copy".
	XDP  string `json:"xdp"`
	Copy string `json:"copy"`
	// Classifier counts all that arrived, by verdict.
	Classifier  map[string]Count  `json:"classifier"`
	KernelDrops map[string]uint64 `json:"kernel_drops"`
}

// Peer is what is known about the far end.
type Peer struct {
	State         string `json:"state"`
	Explanation   string `json:"explanation"`
	MAC           string `json:"mac,omitempty"`
	MTU           int    `json:"mtu"`
	Workers       int    `json:"workers"`
	Restarts      uint64 `json:"restarts"`
	OtherContexts bool   `json:"other_contexts"`
	OtherRules    bool   `json:"other_rules"`
	// Format is the link format that this end sends, or 0 while it sends no bundles.
	Format int `json:"format"`
	// ThirdAppliance is the address of another appliance that was heard on the WAN in the last minute.
	ThirdAppliance string `json:"third_appliance,omitempty"`
}

// Saved splits the bytes saved on what is sent by cause, as link.Saved does. Overhead is to be taken from the others.
type Saved struct {
	LinkHeaders int64 `json:"link_headers"`
	IPHeaders   int64 `json:"ip_headers"`
	Payload     int64 `json:"payload"`
	Audio       int64 `json:"audio"`
	Bundling    int64 `json:"bundling"`
	Overhead    int64 `json:"overhead"`
}

// Flow is one of the largest flows that this end sends.
type Flow struct {
	Flow     string `json:"flow"`
	LANBytes uint64 `json:"lan_bytes"`
	WANBytes uint64 `json:"wan_bytes"`
}

// Bundles describes the bundles sent, and those that did not arrive.
type Bundles struct {
	Sent  uint64 `json:"sent"`
	Bytes uint64 `json:"bytes"`
	// Fill counts those sent by the eighths of the MTU that they fill.
	Fill [link.FillBuckets]uint64 `json:"fill"`
	Lost uint64                   `json:"lost"`
}

// Report is what an appliance is doing. Its JSON is the output of `status --json`.
type Report struct {
	Build   Build       `json:"build"`
	Uptime  float64     `json:"uptime_seconds"`
	Serving bool        `json:"serving"`
	Healthy bool        `json:"healthy"`
	Workers int         `json:"workers"`
	Peer    Peer        `json:"peer"`
	Link    Link        `json:"link"`
	Peers   []NamedPeer `json:"peers"`
	LAN     Port        `json:"lan"`
	WAN     Port        `json:"wan"`
	// Sent is from the LAN to the WAN, and Received the other way.
	Sent         Direction         `json:"sent"`
	Received     Direction         `json:"received"`
	Saved        Saved             `json:"saved_bytes"`
	Foreign      uint64            `json:"foreign_frames"`
	Uncompressed map[string]uint64 `json:"uncompressed"`
	Drops        map[string]uint64 `json:"drops"`
	Bundles      Bundles           `json:"bundles"`
	Repairs      uint64            `json:"repairs"`
	Flows        uint64            `json:"flows"`
	Contexts     uint64            `json:"contexts"`
	Envelopes    uint64            `json:"envelopes"`
	Evictions    uint64            `json:"evictions"`
	Panics       uint64            `json:"panics"`
	Rebuilds     uint64            `json:"rebuilds"`
	UMEMFrames   int               `json:"umem_frames"`
	UMEMFree     int               `json:"umem_free_frames"`
	Pacing       Pacing            `json:"pacing"`
	Reloads      Reloads           `json:"reloads"`
	TopFlows     []Flow            `json:"top_flows"`
}

// noShard is the reason for a drop by a classifier.
const noShard = "no_shard"

// NewReport joins the counts of the shards with those of the classifiers.
func NewReport(s *live.Status, build Build, reloads Reloads) *Report {
	l := &s.Link
	r := &Report{
		Build: build, Uptime: s.Uptime.Seconds(), Serving: s.Serving, Healthy: s.Healthy, Workers: s.Workers,
		Peer: newPeer(s.Peer), LAN: newPort(s, bpf.LAN), WAN: newPort(s, bpf.WAN),
		Sent:         newDirection(&l.Sent, l.WANOut, forwarded(s, bpf.LAN)),
		Received:     newDirection(&l.Received, l.WANIn, forwarded(s, bpf.WAN)),
		Uncompressed: map[string]uint64{}, Drops: map[string]uint64{},
		Bundles: Bundles{Bytes: l.FillBytes, Fill: l.Fill, Lost: l.Lost}, Repairs: l.Repairs,
		Flows: l.Flows, Contexts: l.Contexts, Envelopes: l.Envelopes, Evictions: l.Evictions,
		Panics: s.Panics, Rebuilds: s.Rebuilds, UMEMFrames: s.Buffers, UMEMFree: s.FreeBuffers,
		Pacing: newPacing(s), Reloads: reloads, TopFlows: []Flow{},
	}
	r.Saved = Saved{l.Saved.LinkHeaders, l.Saved.IPHeaders, l.Saved.Payload, l.Saved.Audio, l.Saved.Bundling, l.Overhead()}
	r.Foreign = l.Foreign
	for why := link.Compressed + 1; why < link.NumWhys; why++ {
		r.Uncompressed[why.String()] = l.Uncompressed[why]
	}
	for _, verdict := range forwarding {
		r.Uncompressed[verdict.String()] += s.Classifier[bpf.LAN][verdict].Frames
	}
	for drop := range link.NumDrops {
		r.Drops[drop.String()] = l.Drops[drop]
	}
	r.Drops[noShard] = s.Classifier[bpf.LAN][bpf.Dropped].Frames + s.Classifier[bpf.WAN][bpf.Dropped].Frames
	for _, n := range l.Fill {
		r.Bundles.Sent += n
	}
	for _, f := range s.TopFlows {
		r.TopFlows = append(r.TopFlows, Flow(f))
	}
	r.addPeers(s)
	return r
}

// forwarding lists the verdicts with which a frame crosses as it is, unseen by any shard.
var forwarding = [...]bpf.Verdict{bpf.Control, bpf.Bypassed, bpf.FailedOpen}

func forwarded(s *live.Status, from bpf.Side) (c Count) {
	for _, verdict := range forwarding {
		c = c.plus(Count(s.Classifier[from][verdict]))
	}
	return c
}

func newDirection(forms *[link.NumForms]link.Traffic, wan link.Count, forwarded Count) Direction {
	d := Direction{WAN: Count(wan).plus(forwarded), Profiles: map[string]Profile{}}
	for form := range link.NumForms {
		t := forms[form]
		if form == link.Plain {
			t.Add(link.Traffic{Frames: forwarded.Frames, LANBytes: forwarded.Bytes, WANBytes: forwarded.Bytes})
		}
		d.Profiles[form.String()], d.LAN = Profile(t), d.LAN.plus(Count{t.Frames, t.LANBytes})
	}
	d.Saving = link.Saving(d.LAN.Bytes, d.WAN.Bytes)
	return d
}

func newPort(s *live.Status, side bpf.Side) Port {
	status, kernel := s.Ports[side], s.Kernel[side]
	p := Port{
		Name: printable.String(status.Name), Carrier: status.Carrier && s.Serving, MTU: status.MTU, Queues: status.Queues, XDP: "generic", Copy: "copy",
		Classifier:  map[string]Count{},
		KernelDrops: map[string]uint64{"ring_full": kernel.RingFull, "receive": kernel.Receive, "send": kernel.Send, "nic": kernel.NIC},
	}
	if status.Native {
		p.XDP = "native"
	}
	if status.ZeroCopy {
		p.Copy = "zero-copy"
	}
	for verdict := range bpf.NumVerdicts {
		p.Classifier[verdict.String()] = Count(s.Classifier[side][verdict])
	}
	return p
}

func newPeer(s link.Status) Peer {
	p := Peer{
		State: s.State.String(), Explanation: s.State.Explain(), MTU: s.MTU, Workers: s.Lanes,
		Restarts: s.Restarts, OtherContexts: s.OtherContexts, OtherRules: s.OtherRules, Format: s.Format,
	}
	if s.HasStranger {
		p.ThirdAppliance = net.HardwareAddr(s.Stranger[:]).String()
	}
	if s.MAC != [6]byte{} {
		p.MAC = net.HardwareAddr(s.MAC[:]).String()
	}
	return p
}
