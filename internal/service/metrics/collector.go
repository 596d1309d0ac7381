package metrics

import (
	"cmp"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/hcappliance/hcappliance/dataplane/link"
)

// NewRegistry returns the appliance's metrics, with those of Go and of the process. Each scrape calls report once.
func NewRegistry(report func() *Report) *prometheus.Registry {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector(report), collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return registry
}

type collector func() *Report

// Describe promises nothing, since a hub's series come and go with its peers.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	r, s := c(), scrape(out)
	s.traffic("sent", "in", "out", &r.Sent)
	s.traffic("received", "out", "in", &r.Received)
	s.port("lan", &r.LAN)
	if r.Link.Carrier == UDP {
		s.kernelDrops("wan", &r.WAN)
	} else {
		s.port("wan", &r.WAN)
	}
	s.link(r)
	s.pacing(&r.Pacing)
	s.peer(&r.Peer)
	s.peers(r)
	s.process(r)
}

// scrape writes series. Labels are given as a name, its value, the next name and so on.
type scrape chan<- prometheus.Metric

func (s scrape) write(kind prometheus.ValueType, name, help string, value float64, labels []string) {
	var names, values []string
	for i := 0; i < len(labels); i += 2 {
		names, values = append(names, labels[i]), append(values, labels[i+1])
	}
	desc := prometheus.NewDesc("hcappliance_"+name, help, names, nil)
	metric, err := prometheus.NewConstMetric(desc, kind, value, values...)
	if err != nil {
		metric = prometheus.NewInvalidMetric(desc, err)
	}
	s <- metric
}

func (s scrape) counter(name, help string, value uint64, labels ...string) {
	s.write(prometheus.CounterValue, name, help, float64(value), labels)
}

func (s scrape) gauge(name, help string, value float64, labels ...string) {
	s.write(prometheus.GaugeValue, name, help, value, labels)
}

func (s scrape) flag(name, help string, set bool, labels ...string) {
	var value float64
	if set {
		value = 1
	}
	s.gauge(name, help, value, labels...)
}

func (s scrape) traffic(direction, atLAN, atWAN string, d *Direction) {
	for _, side := range []struct {
		port, direction string
		Count
	}{{"lan", atLAN, d.LAN}, {"wan", atWAN, d.WAN}} {
		s.counter("frames_total", "Frames carried.", side.Frames, "port", side.port, "direction", side.direction)
		s.counter("bytes_total", "Bytes carried, each frame counted as max(length, 60) + 4.", side.Bytes, "port", side.port, "direction", side.direction)
	}
	for name, p := range d.Profiles {
		const help = "Bytes of the frames of each profile. On the WAN, without the headers and padding of bundles."
		s.counter("profile_frames_total", "LAN frames carried, by the form in which they crossed.", p.Frames, "direction", direction, "profile", name)
		s.counter("profile_bytes_total", help, p.LANBytes, "port", "lan", "direction", direction, "profile", name)
		s.counter("profile_bytes_total", help, p.WANBytes, "port", "wan", "direction", direction, "profile", name)
	}
}

func (s scrape) port(side string, p *Port) {
	s.gauge("port_info", "The interface, and the XDP and copy modes in use.", 1, "port", side, "interface", p.Name, "xdp", p.XDP, "copy", p.Copy)
	s.flag("port_carrier", "Whether the port has carrier.", p.Carrier, "port", side)
	s.gauge("port_mtu_bytes", "The MTU of the port.", float64(p.MTU), "port", side)
	s.gauge("port_queues", "Receive queues served.", float64(p.Queues), "port", side)
	for verdict, n := range p.Classifier {
		s.counter("classifier_frames_total", "Frames that arrived, by what the classifier did with them.", n.Frames, "port", side, "verdict", verdict)
		s.counter("classifier_bytes_total", "Bytes that arrived, by what the classifier did with them.", n.Bytes, "port", side, "verdict", verdict)
	}
	s.kernelDrops(side, p)
}

func (s scrape) kernelDrops(side string, p *Port) {
	for reason, n := range p.KernelDrops {
		s.counter("kernel_drops_total", "Frames that the kernel dropped on the sockets, or the NIC before them.", n, "port", side, "reason", reason)
	}
}

func (s scrape) link(r *Report) {
	for reason, n := range r.Drops {
		s.counter("drops_total", "Frames that the appliance dropped.", n, "reason", reason)
	}
	for reason, n := range r.Uncompressed {
		s.counter("uncompressed_frames_total", "Frames sent without their packets being compressed.", n, "reason", reason)
	}
	s.counter("bundles_lost_total", "Bundles from the peer that never arrived.", r.Bundles.Lost)
	s.counter("repairs_total", "Contexts and envelopes that this end asked the peer to send again.", r.Repairs)
	s.counter("evictions_total", "Flows that lost their place to a new one.", r.Evictions)
	s.gauge("flows", "Flows that this end tracks as a sender.", float64(r.Flows))
	s.gauge("contexts", "Contexts that this end's compressors hold.", float64(r.Contexts))
	s.gauge("envelopes", "Link-layer headers that this end holds as a sender.", float64(r.Envelopes))
	s.counter("foreign_frames_total", "Link frames that were ignored because they were between other appliances.", r.Foreign)
	s.fill(r)
	s.saved(&r.Saved)
}

// saved writes gauges, since a step can add more bytes than it takes out.
func (s scrape) saved(saved *Saved) {
	for cause, bytes := range map[string]int64{
		"link_headers": saved.LinkHeaders, "ip_headers": saved.IPHeaders, "payload": saved.Payload,
		"audio": saved.Audio, "bundling": saved.Bundling, "overhead": -saved.Overhead,
	} {
		s.gauge("saved_bytes", "Bytes saved on what is sent, since the start, by cause. Overhead is negative.", float64(bytes), "cause", cause)
	}
}

// fill writes a histogram. Its sum takes every bundle against the MTU of the WAN port, and so is a little low.
func (s scrape) fill(r *Report) {
	buckets, below := map[float64]uint64{}, uint64(0)
	for i, n := range r.Bundles.Fill {
		below += n
		buckets[float64(i+1)/link.FillBuckets] = below
	}
	desc := prometheus.NewDesc("hcappliance_bundle_fill_ratio", "The share of the link's MTU that each bundle sent fills.", nil, nil)
	s <- prometheus.MustNewConstHistogram(desc, below, float64(r.Bundles.Bytes)/float64(cmp.Or(r.WAN.MTU, link.DefaultConfig().MTU)), buckets)
}

func (s scrape) peer(p *Peer) {
	for state := range link.NumStates {
		s.flag("peer_state", "1 for the state of the link to the peer, and 0 for the others.", p.State == state.String(), "state", state.String())
	}
	const help = "Whether the ends differ in a setting that they must share."
	s.flag("peer_mismatch", help, p.OtherContexts, "setting", "context")
	s.flag("peer_mismatch", help, p.OtherRules, "setting", "rules")
	s.gauge("peer_link_format", "The link format that this end sends, or 0 while it sends no bundles.", float64(p.Format))
	s.flag("third_appliance", "Whether another appliance was heard on the WAN in the last minute.", p.ThirdAppliance != "")
	s.counter("peer_restarts_total", "Times that the peer was found to have restarted.", p.Restarts)
}

func (s scrape) process(r *Report) {
	b := r.Build
	s.gauge("build_info", "The program that is running.", 1, "version", b.Version, "revision", b.Revision, "goversion", b.Go, "link_format", strconv.Itoa(b.LinkFormat))
	s.flag("serving", "Whether the shards hold both ports.", r.Serving)
	s.flag("healthy", "Whether every shard is making progress.", r.Healthy)
	s.gauge("workers", "Shards running.", float64(r.Workers))
	s.counter("panics_total", "Times that a shard was restarted after a panic.", r.Panics)
	s.counter("rebuilds_total", "Times that the sockets were rebuilt because a port changed or came back.", r.Rebuilds)
	s.gauge("umem_frames", "Packet buffers shared with the kernel.", float64(r.UMEMFrames))
	s.gauge("umem_free_frames", "Packet buffers that are in a ring or a free list.", float64(r.UMEMFree))
	const help = "Times that the configuration was read again."
	s.counter("reloads_total", help, r.Reloads.Good, "result", "good")
	s.counter("reloads_total", help, r.Reloads.Bad, "result", "bad")
	s.flag("last_reload_failed", "Whether the last reload was refused.", r.Reloads.LastError != "")
	s.flag("restart_needed", "Whether a reload found changes that wait for a restart.", len(r.Reloads.NeedRestart) > 0)
}
