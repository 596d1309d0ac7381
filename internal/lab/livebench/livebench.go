// Package livebench measures the appliance through real AF_XDP sockets, beside
// a plain AF_XDP forwarder and an AF_PACKET loop.
//
//	generator -- lan [subject] wan -- sink
//
// One thread is both generator and sink, so one clock times both, and it checks
// every frame that arrives. That thread also runs the far end of the appliance's
// link, with hellos and feedback: behind the sink for compression, and in front
// of the generator for decompression, where the subject's ports swap roles.
package livebench

import (
	"fmt"
	"slices"
	"time"

	"github.com/hcappliance/hcappliance/dataplane"
)

// Subject is what is measured.
type Subject string

// The subjects.
const (
	Forwarder  Subject = "af_xdp_forwarder"
	PacketLoop Subject = "af_packet_loop"
	Compress   Subject = "compress"
	Decompress Subject = "decompress"
)

// Traffic is a mix of frame lengths, all of them RTP over UDP and IPv4.
type Traffic string

// mixes gives the lengths, without FCS, that each kind of traffic cycles through.
var mixes = map[Traffic][]int{
	"voice": {74},
	"64":    {60},
	"imix":  {60, 590, 60, 60, 590, 60, 1514, 60, 590, 60, 60, 590},
	"1514":  {1514},
}

// AllTraffic lists every kind of traffic.
func AllTraffic() []Traffic { return []Traffic{"voice", "64", "imix", "1514"} }

// Ports names a user's own ports. Generator is cabled to LAN, and WAN to Sink.
type Ports struct{ Generator, LAN, WAN, Sink string }

// Options describes a run.
type Options struct {
	Config   dataplane.Config
	Traffic  []Traffic
	Flows    int
	Workers  int
	BusyPoll bool
	// Trial is how long one rate is offered, and Rounds how many searches give each median.
	Trial  time.Duration
	Rounds int
	// Ports is empty for veth pairs in namespaces of the benchmark's own.
	Ports Ports
}

// Check reports the first thing that is wrong.
func (o *Options) Check() error {
	for _, t := range o.Traffic {
		if mixes[t] == nil {
			return fmt.Errorf("no traffic %q: choose from %v, or all", t, AllTraffic())
		}
	}
	names := []string{o.Ports.Generator, o.Ports.LAN, o.Ports.WAN, o.Ports.Sink}
	slices.Sort(names)
	switch {
	case o.Ports != Ports{} && (names[0] == "" || len(slices.Compact(names)) < 4):
		return fmt.Errorf("your own ports must be four different ones: give --generator, --lan, --wan and --sink")
	case o.Flows < 1 || o.Flows > 100_000:
		return fmt.Errorf("%d flows are outside 1 to 100000", o.Flows)
	case o.Rounds < 1 || o.Trial < 10*time.Millisecond || o.Trial > 10*time.Second:
		return fmt.Errorf("the benchmark needs at least 1 round, and trials of 10ms to 10s")
	}
	return nil
}

// Result is the median of the rounds for one subject. Rates count the frames of the LAN.
type Result struct {
	Traffic Traffic `json:"traffic"`
	Subject Subject `json:"subject"`
	// PPS is the highest rate at which under 0.01% was lost, and Loss the share that was.
	PPS  float64 `json:"pps"`
	Loss float64 `json:"loss"`
	// OfForwarder and OfPacketLoop are PPS over that of each baseline.
	OfForwarder  float64 `json:"of_forwarder"`
	OfPacketLoop float64 `json:"of_packet_loop"`
	// GeneratorLimited says that the generator could offer no more.
	GeneratorLimited bool `json:"generator_limited"`
	// CostPPS is the rate at which the figures below were taken. It is half the lowest PPS of the
	// three subjects that use AF_XDP, or for the AF_PACKET loop half its own if that is less.
	CostPPS float64 `json:"cost_pps"`
	// CPU is the subject's time for each frame, in the kernel too, and CPUOfForwarder is that over the forwarder's.
	CPU            float64 `json:"cpu_ns"`
	CPUOfForwarder float64 `json:"cpu_of_forwarder"`
	// The latencies are with a hold time of 0. The appliance's include the work of its far end.
	Median float64 `json:"latency_median_us"`
	P99    float64 `json:"latency_p99_us"`
	// Mismatches counts frames that arrived wrong, and Collections garbage collections, in all trials.
	Mismatches  int `json:"mismatches"`
	Collections int `json:"collections"`

	// longestWhole is the most frames that one trial carried without losing any, at whatever rate.
	longestWhole int
}

// Report is the outcome of a run.
type Report struct {
	Results []Result `json:"results"`
	// Native and ZeroCopy are the modes of the appliance's LAN port.
	Native   bool `json:"native_xdp"`
	ZeroCopy bool `json:"zero_copy"`
	// IdleCPU is the share of one core that an appliance uses with no traffic.
	IdleCPU float64 `json:"idle_cpu"`
}
