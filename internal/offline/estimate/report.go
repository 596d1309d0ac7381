package estimate

import (
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/offline/artefact"
)

// Report is an estimate. Every count of bytes takes a frame as max(length, 60) + 4.
// docs/estimate.md describes its JSON.
type Report struct {
	// Capture is the file's name, for the caller to fill in.
	Capture  string `json:"capture"`
	Frames   uint64 `json:"frames"`
	LANBytes uint64 `json:"lan_bytes"`
	Result
	Seconds float64 `json:"seconds"`
	Link    Link    `json:"link"`
	// UpkeepBytes is the part of WANBytes that is hellos and feedback. No kind, flow or reason includes it.
	UpkeepBytes uint64 `json:"upkeep_bytes"`
	Saved       Saved  `json:"saved_bytes"`

	Directions   [2]Share `json:"directions"`
	Kinds        []Share  `json:"kinds"`
	Flows        []Share  `json:"top_flows"`
	Uncompressed []Reason `json:"uncompressed"`
	Schemes      []Result `json:"schemes"`
	Holds        []Result `json:"hold_times"`
	Timeline     Timeline `json:"timeline"`
	Warnings     []string `json:"warnings"`
	// Guesses says how the capture was changed before the estimate, for the caller to fill in.
	Guesses []artefact.Guess `json:"guesses"`
}

// Result is how the whole capture fared with one scheme and one hold time.
type Result struct {
	WANBytes uint64  `json:"wan_bytes"`
	Saving   float64 `json:"saving"`
	// Mismatches counts the frames that arrived wrong, or went missing on a link that loses none.
	Mismatches uint64      `json:"mismatches"`
	Lost       uint64      `json:"lost"`
	Scheme     link.Scheme `json:"scheme"`
	HoldMS     float64     `json:"hold_ms"`
	AddedDelay Delay       `json:"added_delay_ms"`
}

// Delay is how long frames were held, in milliseconds.
type Delay struct {
	Mean float64 `json:"mean"`
	P99  float64 `json:"p99"`
	Max  float64 `json:"max"`
}

// Link describes the link that was emulated.
type Link struct {
	TwoWay  bool    `json:"two_way"`
	Loss    float64 `json:"loss"`
	DelayMS float64 `json:"delay_ms"`
	Format  int     `json:"format"`
	Routed  bool    `json:"routed"`
}

// Saved splits the saving by cause, as link.Saved does. The first five, less Overhead, are LANBytes less WANBytes.
type Saved struct {
	LinkHeaders int64 `json:"link_headers"`
	IPHeaders   int64 `json:"ip_headers"`
	Payload     int64 `json:"payload"`
	Audio       int64 `json:"audio"`
	Bundling    int64 `json:"bundling"`
	Overhead    int64 `json:"overhead"`
}

// Share is a part of the traffic.
type Share struct {
	Name     string  `json:"name"`
	Frames   uint64  `json:"frames"`
	LANBytes uint64  `json:"lan_bytes"`
	WANBytes uint64  `json:"wan_bytes"`
	Saving   float64 `json:"saving"`
}

func newShare(name string, t link.Traffic) Share {
	return Share{name, t.Frames, t.LANBytes, t.WANBytes, link.Saving(t.LANBytes, t.WANBytes)}
}

// Reason is the traffic whose packets were not compressed for one reason, which is named as in the metrics.
type Reason struct {
	Reason string `json:"reason"`
	Share
}

// Timeline is the bytes in each of some equal steps of time.
type Timeline struct {
	StepSeconds float64  `json:"step_seconds"`
	LANBytes    []uint64 `json:"lan_bytes"`
	WANBytes    []uint64 `json:"wan_bytes"`
}

// Faulty returns a result with mismatches, if any of the links had one.
func (r *Report) Faulty() (Result, bool) {
	for _, results := range [][]Result{{r.Result}, r.Schemes, r.Holds} {
		for _, result := range results {
			if result.Mismatches > 0 {
				return result, true
			}
		}
	}
	return Result{}, false
}
