package config

import (
	"log/slog"
	"math"
	"time"

	"github.com/spf13/pflag"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/dataplane/rule"
	"github.com/hcappliance/hcappliance/rohc"
	"github.com/hcappliance/hcappliance/schc"
)

// Where a running appliance listens unless it is told otherwise.
const (
	DefaultMetricsAddr   = "127.0.0.1:9758"
	DefaultControlSocket = "/run/hcappliance/control.sock"
)

// values is one reading of the settings.
type values struct {
	flags *pflag.FlagSet

	scheme, cids, rules, direction string
	rtpPorts                       [][]uint16
	contexts                       []lowpanContext

	link, mode  string
	payload     string
	linkFormat  string
	timing      link.Timing
	etherType   uint16
	maxFlows    int
	bypass, rtp []rule.Rule

	lan, wan, controlSocket, stateDir string
	peeringValues

	workers, priorityTag                                          int
	rate                                                          int64
	rateSource                                                    string
	queueTime                                                     time.Duration
	priorityDSCP, priorityPCP                                     []uint64
	xdp, metricsAddr, logLevel, logFormat                         string
	simplex, passCarrier, busyPoll, zeroCopy, detachOnExit, pprof bool
}

// newValues returns the defaults, with flags that change those of some groups.
func newValues(groups Group) *values {
	v := &values{flags: newFlagSet()}
	for group, declare := range map[Group]func(*pflag.FlagSet){
		Codec: v.codecFlags, Link: v.linkFlags, Ports: v.portFlags, Control: v.controlFlags, Live: v.liveFlags, Peering: v.peeringFlags,
		State: v.stateFlags,
	} {
		if groups&group != 0 {
			declare(v.flags)
		} else {
			declare(newFlagSet())
		}
	}
	return v
}

func newFlagSet() *pflag.FlagSet { return pflag.NewFlagSet("", pflag.ContinueOnError) }

func (v *values) codecFlags(f *pflag.FlagSet) {
	var schemes []string
	for _, scheme := range link.Schemes() {
		schemes = append(schemes, string(scheme))
	}
	choice(f, &v.scheme, "scheme", string(link.Auto), "codecs that this end sends with", schemes...)
	choice(f, &v.cids, "cids", "large", "size of ROHC context identifiers (small holds 16 flows)", "small", "large")
	many(f, &v.rtpPorts, "rtp-ports", parsePorts, "UDP destination `ports` that carry RTP, such as 5004,16384-16400; added to automatic detection")
	many(f, &v.contexts, "context", parseContext, "a 6LoWPAN context, as `N=PREFIX`; may be repeated")
	path(f, &v.rules, "rules", "", parseText, "SCHC rule `file`")
	choice(f, &v.direction, "direction", schc.Up.String(), "SCHC direction of the packets that are compressed", schc.Up.String(), schc.Down.String())
}

func (v *values) linkFlags(f *pflag.FlagSet) {
	t := link.DefaultTiming()
	choice(f, &v.link, "link", "", "set hold time, windows and timers to suit a kind of link", "satellite", "microwave")
	one(f, &v.timing.Hold, "hold", t.Hold.String(), duration(0, link.MaxHold), "longest `time` that a frame waits for others to share its bundle")
	one(f, &v.timing.RoundTrip, "round-trip", t.RoundTrip.String(), duration(time.Microsecond, time.Minute), "round-trip `time` of the link, which paces feedback")
	one(f, &v.timing.Refresh, "refresh", t.Refresh.String(), duration(10*time.Millisecond, time.Hour), "`time` between unasked repairs of a context that has no feedback")
	count(f, &v.timing.Repetitions, "repetitions", t.Repetitions, 1, rohc.MaxWindow, "`number` of bundles that carry each change to a context")
	count(f, &v.timing.Window, "window", t.Window, 1, rohc.MaxWindow, "`number` of a flow's earlier bundles that each one can be decoded against")
	choice(f, &v.linkFormat, "link-format", "", "newest link format to send (default 2, but 1 for run --simplex)", "1", "2")
	choice(f, &v.payload, "payload", "auto", "payload coding, in link format 2 (auto is on, except on an encrypted link)", "auto", "on", "off")
	one(f, &v.etherType, "ethertype", hex(link.DefaultEtherType), parseEtherType, "EtherType of bundles, in `hex`")
	count(f, &v.maxFlows, "max-flows", 0, 0, math.MaxInt32, "`number` of flows that can hold a context (default 16384 for each worker)")
	choice(f, &v.mode, "mode", "O", "ROHC mode that this end asks for when it hears a peer", "U", "O", "R")
	many(f, &v.bypass, "bypass", parseRule, "a `rule` for traffic that crosses as it is, such as prefix=10.1.0.0/16,port=123,vlan=7,dscp=EF; may be repeated")
	many(f, &v.rtp, "rtp", parseRule, "a `rule`, as for --bypass, for traffic that is RTP; may be repeated")
}

func (v *values) portFlags(f *pflag.FlagSet) {
	one(f, &v.lan, "lan", "", parseInterface, "the `interface` that faces the hosts")
	one(f, &v.wan, "wan", "", parseInterface, "the `interface` that faces the modem")
}

func (v *values) controlFlags(f *pflag.FlagSet) {
	path(f, &v.controlSocket, "control-socket", DefaultControlSocket, parseSocketPath, "`path` of the socket for status, top and other commands, or off")
}

func (v *values) liveFlags(f *pflag.FlagSet) {
	count(f, &v.workers, "workers", 0, 0, link.MaxLanes, "`number` of shards (default: one for each LAN queue, leaving a core free)")
	toggle(f, &v.simplex, "simplex", "serve a one-way link: no hellos and no feedback")
	one(f, &v.rate, "wan-rate", "0", ParseRate, "pace the WAN port to the modem's `rate` in bits a second, such as 64k or 10M")
	choice(f, &v.rateSource, "rate-source", dataplane.FixedRate.String(), "what the pacer follows, with --wan-rate as its ceiling", "fixed", "delay", "eth-bn")
	one(f, &v.queueTime, "queue-time", dataplane.DefaultConfig().QueueTime.String(), duration(time.Millisecond, time.Minute), "longest `time` that a frame waits for --wan-rate to allow it")
	many(f, &v.priorityDSCP, "priority-dscp", parseDSCPs, "`DSCPs` that go first, or none (default with --wan-rate: "+defaultPriorityDSCP+")")
	many(f, &v.priorityPCP, "priority-pcp", parsePCPs, "802.1p `priorities` that go first, or none (default with --wan-rate: "+defaultPriorityPCP+")")
	count(f, &v.priorityTag, "priority-tag", 0, 0, maxPCP, "802.1p `priority` of an outer tag on priority bundles and hellos (default: no tag)")
	toggle(f, &v.passCarrier, "pass-carrier", "take the LAN port down while the WAN port has no carrier")
	toggle(f, &v.zeroCopy, "zero-copy", "ask the drivers for zero-copy sockets, in place of copy mode")
	toggle(f, &v.busyPoll, "busy-poll", "never let a shard sleep, at the cost of a core each")
	choice(f, &v.xdp, "xdp", "auto", "XDP mode (auto tries the driver's own first)", "auto", "generic")
	toggle(f, &v.detachOnExit, "detach-on-exit", "leave the ports as they were found on exit, which stops traffic")
	one(f, &v.metricsAddr, "metrics-addr", DefaultMetricsAddr, parseListenAddr, "`address` that serves /metrics, /healthz and /readyz, or off")
	toggle(f, &v.pprof, "pprof", "serve /debug/pprof/ on the metrics address")
	choice(f, &v.logLevel, "log-level", "info", "least level that is logged", "debug", "info", "warn", "error")
	choice(f, &v.logFormat, "log-format", "text", "format of the log on standard error", "text", "json")
}

var logLevels = map[string]slog.Level{"debug": slog.LevelDebug, "info": slog.LevelInfo, "warn": slog.LevelWarn, "error": slog.LevelError}
