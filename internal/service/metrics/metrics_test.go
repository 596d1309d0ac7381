package metrics

import (
	"encoding/json"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/bpf"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/dataplane/live"
)

// busy has sent 100 voice frames in 10 bundles, and has let others round its shards and dropped some.
func busy() *Report {
	s := &live.Status{Serving: true, Peer: link.Status{State: link.Up, OtherRules: true, Format: 2, HasStranger: true}}
	s.Link.Saved = link.Saved{LinkHeaders: 1400, IPHeaders: 3500, Payload: 100, Bundling: 400}
	s.Ports = [...]live.PortStatus{{Name: "a", MTU: 1500, Native: true, ZeroCopy: true}, {Name: "b", MTU: 1000, Carrier: true}}
	s.Link.Sent[link.ROHCRTP] = link.Traffic{Frames: 100, LANBytes: 7800, WANBytes: 2500}
	s.Link.WANOut = link.Count{Frames: 11, Bytes: 2800}
	s.Link.Fill, s.Link.FillBytes = [link.FillBuckets]uint64{0, 4, 6}, 2600
	s.Link.Uncompressed[link.Control], s.Link.Drops[link.Overload] = 1, 50
	s.Link.Received[link.ROHCTCP], s.Link.WANIn = link.Traffic{Frames: 10, LANBytes: 700, WANBytes: 100}, link.Count{Frames: 2, Bytes: 200}
	s.Classifier[bpf.LAN] = [...]struct{ Frames, Bytes uint64 }{
		bpf.Steered: {150, 11700}, bpf.Control: {2, 200}, bpf.Bypassed: {3, 1500}, bpf.FailedOpen: {4, 500}, bpf.Dropped: {5, 320},
	}
	s.Classifier[bpf.WAN][bpf.FailedOpen].Frames, s.Classifier[bpf.WAN][bpf.FailedOpen].Bytes = 1, 300
	s.Classifier[bpf.WAN][bpf.Dropped].Frames, s.Kernel[bpf.WAN].RingFull = 6, 9
	s.Rate = dataplane.RateStatus{Source: dataplane.RadioRate, Ceiling: 4000, Current: 1600, BadNotifications: 3}
	s.Link.Queues[link.RealTimeClass] = link.Queue{Waits: [link.WaitBuckets]uint64{5, 9: 1}, Waited: 0.5, Drops: 7, Marks: 8}
	s.TopFlows = []link.FlowReport{{Flow: "192.0.2.1:1 > 192.0.2.2:2", LANBytes: 7800, WANBytes: 2500}}
	return NewReport(s, Build{}, Reloads{Bad: 2, LastError: "bad"})
}

// gather returns each of our series as `name label=value ...`, without the prefix.
func gather(t *testing.T, r *Report) map[string]float64 {
	t.Helper()
	families, err := NewRegistry(func() *Report { return r }).Gather()
	if err != nil {
		t.Fatal(err)
	}
	series := map[string]float64{}
	for _, family := range families {
		name, ours := strings.CutPrefix(family.GetName(), "hcappliance_")
		for _, m := range family.Metric {
			id := name
			for _, label := range m.Label {
				id += " " + label.GetName() + "=" + label.GetValue()
			}
			if ours {
				series[id] = m.GetCounter().GetValue() + m.GetGauge().GetValue() + m.GetHistogram().GetSampleSum()
			}
			if h := m.GetHistogram(); name == "bundle_fill_ratio" && r.Bundles.Sent > 0 {
				for i, bucket := range h.GetBucket() {
					if want := uint64([]int{0, 4, 10}[min(i, 2)]); bucket.GetCumulativeCount() != want || bucket.GetUpperBound() != float64(i+1)/8 {
						t.Errorf("bucket %d is %v, and should count %d", i, bucket, want)
					}
				}
			}
		}
	}
	return series
}

func TestSavingCountsOverheadAndForwardedFramesButNotDrops(t *testing.T) {
	r := busy()
	// Sent: 1 - (2800+2200)/(7800+2200). Received: 1 - (200+300)/(700+300).
	if r.Sent.Saving != 0.5 || r.Received.Saving != 0.5 {
		t.Errorf("the savings are %v and %v, want 0.5", r.Sent.Saving, r.Received.Saving)
	}
}

func TestSeries(t *testing.T) {
	got := gather(t, busy())
	for id, want := range map[string]float64{
		"saved_bytes cause=ip_headers": 3500, "saved_bytes cause=overhead": -400, "peer_link_format": 2, "third_appliance": 1,
		"rate_source source=eth-bn": 1, "rate_source source=fixed": 0, "rate_bytes_per_second": 200, "rate_ceiling_bytes_per_second": 500,
		"rate_notifications_total result=bad": 3, "remote_rate_bytes_per_second peer=peer": 200, "queue_delay_seconds class=real_time": 0.5,
		"queue_drops_total class=real_time": 7, "queue_marks_total class=real_time": 8, "queue_drops_total class=ordinary": 0,
		"frames_total direction=in port=lan": 109, "bytes_total direction=in port=lan": 10000,
		"frames_total direction=out port=wan": 20, "bytes_total direction=out port=wan": 5000,
		"bytes_total direction=in port=wan": 500, "bytes_total direction=out port=lan": 1000,
		"profile_frames_total direction=sent profile=plain":                9,
		"profile_bytes_total direction=sent port=wan profile=rohc_rtp":     2500,
		"profile_bytes_total direction=received port=lan profile=rohc_tcp": 700,
		"uncompressed_frames_total reason=control":                         3,
		"uncompressed_frames_total reason=failed_open":                     4,
		"classifier_frames_total port=lan verdict=steered":                 150,
		"drops_total reason=overload":                                      50, "drops_total reason=no_shard": 11,
		"kernel_drops_total port=wan reason=ring_full": 9, "bundle_fill_ratio": 2.6,
		"peer_state state=up": 1, "peer_state state=searching": 0, "peer_mismatch setting=rules": 1, "peer_mismatch setting=context": 0,
		"port_info copy=zero-copy interface=a port=lan xdp=native": 1, "port_info copy=copy interface=b port=wan xdp=generic": 1,
		"port_carrier port=lan": 0, "port_carrier port=wan": 1, "reloads_total result=bad": 2, "last_reload_failed": 1,
	} {
		if value, ok := got[id]; !ok || value != want {
			t.Errorf("%s is %v (present: %v), want %v", id, value, ok, want)
		}
	}
}

func TestTrafficAddsNoSeries(t *testing.T) {
	ids := func(r *Report) []string {
		return slices.DeleteFunc(slices.Sorted(maps.Keys(gather(t, r))), func(id string) bool { return strings.HasPrefix(id, "port_info") })
	}
	if idle, busy := ids(NewReport(&live.Status{}, Build{}, Reloads{})), ids(busy()); !slices.Equal(idle, busy) {
		t.Errorf("idle:\n%q\nbusy:\n%q", idle, busy)
	}
}

func TestThePageHasEveryMetricAndLabel(t *testing.T) {
	text, err := os.ReadFile("../../../docs/metrics.md")
	if err != nil {
		t.Fatal(err)
	}
	page, listed := string(text), map[string]string{}
	for _, row := range regexp.MustCompile("(?m)^\\| `hcappliance_(\\w+)` \\|([^|]*)\\|").FindAllStringSubmatch(page, -1) {
		listed[row[1]] = strings.Join(slices.Sorted(slices.Values(regexp.MustCompile(`\w+`).FindAllString(row[2], -1))), " ")
	}
	exported := map[string]string{}
	for id := range gather(t, busy()) {
		fields := strings.Fields(id)
		var labels []string
		for _, field := range fields[1:] {
			label, value, _ := strings.Cut(field, "=")
			if labels = append(labels, label); label != "interface" && fields[0] != "build_info" && !strings.Contains(page, "`"+value+"`") {
				t.Errorf("the page does not explain %s", id)
			}
		}
		exported[fields[0]] = strings.Join(labels, " ")
	}
	if !maps.Equal(listed, exported) {
		t.Errorf("the page has\n%q\nand the code has\n%q", listed, exported)
	}

	var fields map[string]any
	if data, err := json.Marshal(busy()); err != nil || json.Unmarshal(data, &fields) != nil {
		t.Fatalf("the report is not JSON: %v", err)
	}
	_, status, _ := strings.Cut(page, "## status --json")
	for field := range fields {
		if !strings.Contains(status, "`"+field+"`") {
			t.Errorf("the page lacks the field %s", field)
		}
	}
}

func TestAPortOfAnyNameKeepsItsSeries(t *testing.T) {
	s := &live.Status{}
	s.Ports[bpf.LAN].Name = "l\xe9\x1b"
	got := gather(t, NewReport(s, Build{}, Reloads{}))
	if id := `port_info copy=copy interface=l\xe9\x1b port=lan xdp=generic`; got[id] != 1 {
		t.Errorf("there is no %s", id)
	}
}
