package config

import (
	"fmt"

	"github.com/spf13/pflag"

	"github.com/hcappliance/hcappliance/dataplane/rule"
)

// DefaultStateDir is the directory that the systemd unit provides.
const DefaultStateDir = "/var/lib/hcappliance"

func (v *values) stateFlags(f *pflag.FlagSet) {
	path(f, &v.stateDir, "state-dir", DefaultStateDir, parsePathOrOff, "`directory` that keeps usage by day and month, or off")
}

// LoadState reads the settings, and returns the paths of the control socket and the state directory. Each is "" if it is off.
func (s *Settings) LoadState() (controlSocket, stateDir string, err error) {
	err = s.read()
	return s.last.controlSocket, s.last.stateDir, err
}

// ParseFilters reads the filters of a capture, each of which is written like a bypass rule.
func ParseFilters(texts []string) (rule.List, error) {
	var list rule.List
	for _, text := range texts {
		r, err := parseRule(text)
		if err != nil {
			return nil, fmt.Errorf("--filter %q: %w", text, err)
		}
		list = append(list, r)
	}
	return list, nil
}
