package config

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/spf13/pflag"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/live"
)

// Appliance is all that a running appliance is told.
type Appliance struct {
	live.Config
	// MetricsAddr and ControlSocket are empty if they are off.
	MetricsAddr, ControlSocket string
	Pprof                      bool
	LogLevel                   slog.Level
	LogJSON                    bool
	// StateDir is empty if usage is kept only in memory.
	StateDir string
	// Warnings are about settings that work, but are unwise.
	Warnings []string

	texts map[string][]string
}

// LoadAppliance reads and checks every setting, and the files that they name. Each call reads the files afresh.
func (s *Settings) LoadAppliance() (*Appliance, error) {
	if err := s.read(); err != nil {
		return nil, err
	}
	v := s.last
	end, err := v.dataplane()
	if err != nil {
		return nil, err
	}
	a := &Appliance{
		Config: live.Config{
			Config: end, LAN: v.lan, WAN: v.wan, Workers: v.workers,
			BusyPoll: v.busyPoll, ZeroCopy: v.zeroCopy, GenericXDP: v.xdp == "generic", PassCarrier: v.passCarrier, DetachOnExit: v.detachOnExit,
		},
		MetricsAddr: v.metricsAddr, ControlSocket: v.controlSocket, StateDir: v.stateDir, Pprof: v.pprof,
		LogLevel: logLevels[v.logLevel], LogJSON: v.logFormat == "json", texts: map[string][]string{},
	}
	v.flags.VisitAll(func(f *pflag.Flag) { a.texts[f.Name] = f.Value.(*value).texts })
	if a.Warnings, err = v.readPeering(&a.Config); err != nil {
		return nil, err
	}
	if a.SCHCRules != nil {
		a.Warnings = append(a.Warnings, a.SCHCRules.Warnings()...)
	}
	if a.Pprof && a.MetricsAddr == "" {
		return nil, errors.New("pprof is served on the metrics address, which is off: give --metrics-addr")
	}
	if !v.paced() && a.RateSource != dataplane.FixedRate {
		return nil, fmt.Errorf("the rate source %v needs a ceiling: give the link's highest rate as --wan-rate", a.RateSource)
	}
	if !v.paced() && v.flags.Changed("queue-time") {
		a.Warnings = append(a.Warnings, "queue-time has no effect without wan-rate")
	}
	if p := a.Priority; p.Tag != 0 && p.DSCP == 0 && p.PCP == 0 {
		a.Warnings = append(a.Warnings, "no traffic has priority, so priority-tag marks none: set wan-rate, priority-dscp or priority-pcp")
	}
	return a, a.Check()
}

// reloadable lists the keys that take effect without a restart.
var reloadable = []string{"bypass", "rtp", "log-level", "wan-rate"}

// reloadablePeering lists those that also do, while the link stays of one kind and has a key.
var reloadablePeering = []string{"peers", "peer", "key-file", "old-key-file"}

// StaysKeyed reports whether a and next are both bridged links between two boxes, with a key.
func (a *Appliance) StaysKeyed(next *Appliance) bool { return len(a.Key) > 0 && len(next.Key) > 0 }

// NeedsRestart returns the keys in which next differs, and that a reload cannot change.
func (a *Appliance) NeedsRestart(next *Appliance) (keys []string) {
	for key, texts := range a.texts {
		differs := !slices.Equal(texts, next.texts[key])
		switch key {
		case "key-file":
			differs = !bytes.Equal(a.Key, next.Key)
		case "priority-dscp": // A first rate brings a default with it.
			differs = differs || next.Rate != 0 && a.Priority.DSCP != next.Priority.DSCP
		case "rules":
			differs = differs || a.SCHCRules != nil && a.SCHCRules.Fingerprint() != next.SCHCRules.Fingerprint()
		}
		if (a.CanBecome(&next.Peering) || a.StaysKeyed(next)) && slices.Contains(reloadablePeering, key) {
			continue
		}
		if differs && !slices.Contains(reloadable, key) {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return keys
}
