package main

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/service/metrics"
)

// statusPage lays out a report, with rates since an earlier one.
type statusPage struct {
	*tabwriter.Writer
	before, now *metrics.Report
}

func statusTable(before, now *metrics.Report) string {
	var text strings.Builder
	p := statusPage{tabwriter.NewWriter(&text, 0, 0, 3, ' ', 0), before, now}
	p.summary()
	p.ports()
	p.traffic()
	p.queues()
	p.causes()
	p.peers()
	p.profiles()
	p.reasons("NOT COMPRESSED", before.Uncompressed, now.Uncompressed)
	p.reasons("DROPPED", statusDrops(before), statusDrops(now))
	p.flows()
	p.Flush()
	return text.String()
}

// row prints one line. Every string in a report came over a socket, so none is trusted to be printable.
func (p statusPage) row(format string, args ...any) {
	for i, arg := range args {
		if text, ok := arg.(string); ok {
			args[i] = inert(text)
		}
	}
	fmt.Fprintf(p, format+"\n", args...)
}

func (p statusPage) perSecond(before, now uint64) float64 {
	return float64(now-min(before, now)) / (p.now.Uptime - p.before.Uptime)
}

func (p statusPage) summary() {
	r, state := p.now, "serving"
	if !r.Healthy {
		state = "NOT HEALTHY: a shard is not making progress"
	} else if !r.Serving {
		state = "NOT SERVING: waiting for the ports"
	}
	p.row("Appliance\t%s; version %s, up %v, workers %d", state, r.Build.Version, time.Duration(r.Uptime)*time.Second, r.Workers)
	p.link()
	if r.Peer.Format != 0 {
		p.row("\tlink format %d", r.Peer.Format)
	}
	if r.Peer.ThirdAppliance != "" {
		p.row("\ta THIRD APPLIANCE, %s, is on the WAN and is ignored: give each pair its own --ethertype", r.Peer.ThirdAppliance)
	}
	if r.Peer.OtherContexts {
		p.row("\tits 6LoWPAN contexts differ: give both ends the same --context")
	}
	if r.Peer.OtherRules {
		p.row("\tits SCHC rules differ: give both ends the same --rules")
	}
	p.path()
	p.rate()
	p.row("Contexts\t%d, of %d flows; %d evicted", r.Contexts, r.Flows, r.Evictions)
	p.row("Bundles\t%d sent; %d of the peer's lost, %d repairs asked for", r.Bundles.Sent, r.Bundles.Lost, r.Repairs)
	if r.Panics+r.Rebuilds+r.Peer.Restarts > 0 {
		p.row("Events\tshard panics %d, port changes %d, peer restarts %d", r.Panics, r.Rebuilds, r.Peer.Restarts)
	}
	if r.Reloads.LastError != "" {
		p.row("Reload\tFAILED: %s", r.Reloads.LastError)
	}
	if len(r.Reloads.NeedRestart) > 0 {
		p.row("Restart\tneeded for %s", strings.Join(r.Reloads.NeedRestart, ", "))
	}
}

func (p statusPage) ports() {
	p.row("\nPORT\tINTERFACE\tCARRIER\tXDP\tAF_XDP\tQUEUES\tMTU")
	for i, port := range []metrics.Port{p.now.LAN, p.now.WAN} {
		if i == 1 && p.now.Link.Carrier == metrics.UDP {
			break
		}
		carrier := map[bool]string{true: "yes", false: "NO"}[port.Carrier]
		p.row("%s\t%s\t%s\t%s\t%s\t%d\t%d", [...]string{"lan", "wan"}[i], port.Name, carrier, port.XDP, port.Copy, port.Queues, port.MTU)
	}
}

func (p statusPage) traffic() {
	p.row("\nTRAFFIC\tFRAMES/S\tLAN\tWAN\tSAVING NOW\tSINCE START")
	direction := func(name string, before, now metrics.Direction) {
		p.row("%s\t%.0f\t%s\t%s\t%s\t%s", name, p.perSecond(before.LAN.Frames, now.LAN.Frames),
			statusRate(p.perSecond(before.LAN.Bytes, now.LAN.Bytes)), statusRate(p.perSecond(before.WAN.Bytes, now.WAN.Bytes)),
			statusSaving(now.LAN.Bytes-before.LAN.Bytes, now.WAN.Bytes-before.WAN.Bytes), statusSaving(now.LAN.Bytes, now.WAN.Bytes))
	}
	direction("sent", p.before.Sent, p.now.Sent)
	direction("received", p.before.Received, p.now.Received)
}

func (p statusPage) causes() {
	lan, s := p.now.Sent.LAN.Bytes, p.now.Saved
	if lan == 0 {
		return
	}
	p.row("\nSAVED ON SENT BY\tBYTES\tSINCE START")
	names := [...]string{"link headers", "IP headers", "payload", "audio", "bundling", "overhead"}
	for i, bytes := range [...]int64{s.LinkHeaders, s.IPHeaders, s.Payload, s.Audio, s.Bundling, -s.Overhead} {
		p.row("%s\t%d\t%.1f%%", names[i], bytes, 100*float64(bytes)/float64(lan))
	}
}

func (p statusPage) profiles() {
	frames := map[string]uint64{}
	for name, sent := range p.now.Sent.Profiles {
		frames[name] = sent.Frames + p.now.Received.Profiles[name].Frames
	}
	for i, name := range largestFirst(frames) {
		if i == 0 {
			p.row("\nPROFILE\tFRAMES SENT\tFRAMES RECEIVED")
		}
		p.row("%s\t%d\t%d", name, p.now.Sent.Profiles[name].Frames, p.now.Received.Profiles[name].Frames)
	}
}

func (p statusPage) reasons(title string, before, now map[string]uint64) {
	p.row("\n%s\tFRAMES\tFRAMES/S", title)
	names := largestFirst(now)
	for _, name := range names {
		p.row("%s\t%d\t%.0f", name, now[name], p.perSecond(before[name], now[name]))
	}
	if len(names) == 0 {
		p.row("none\t0\t0")
	}
}

func (p statusPage) flows() {
	for i, f := range p.now.TopFlows {
		if i == 0 {
			p.row("\nTOP FLOWS SENT\tLAN BYTES\tSAVING BEFORE BUNDLING")
		}
		p.row("%s\t%d\t%s", f.Flow, f.LANBytes, statusSaving(f.LANBytes, f.WANBytes))
	}
}

// statusDrops lists the kernel's drops with the appliance's own.
func statusDrops(r *metrics.Report) map[string]uint64 {
	drops := map[string]uint64{}
	maps.Copy(drops, r.Drops)
	for side, port := range map[string]metrics.Port{"lan": r.LAN, "wan": r.WAN} {
		for reason, n := range port.KernelDrops {
			drops[fmt.Sprintf("%s (kernel, %s)", reason, side)] = n
		}
	}
	return drops
}

// largestFirst returns the names whose counts are not 0.
func largestFirst(counts map[string]uint64) []string {
	names := slices.DeleteFunc(slices.Sorted(maps.Keys(counts)), func(name string) bool { return counts[name] == 0 })
	slices.SortStableFunc(names, func(a, b string) int { return cmp.Compare(counts[b], counts[a]) })
	return names
}

func statusSaving(lan, wan uint64) string {
	if lan == 0 {
		return "-"
	}
	return fmt.Sprintf("%.1f%%", 100*link.Saving(lan, wan))
}

func statusRate(bytesPerSecond float64) string {
	rate, units := 8*bytesPerSecond, []string{"bit/s", "kbit/s", "Mbit/s", "Gbit/s"}
	for rate >= 1000 && len(units) > 1 {
		rate, units = rate/1000, units[1:]
	}
	return fmt.Sprintf("%.1f %s", rate, units[0])
}
