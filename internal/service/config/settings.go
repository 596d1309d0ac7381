package config

import (
	"slices"

	"github.com/spf13/pflag"

	"github.com/hcappliance/hcappliance/dataplane"
)

// Group names some flags that go together.
type Group uint8

// The groups.
const (
	// Codec is --scheme, --cids, --rtp-ports, --context, --rules and --direction.
	Codec Group = 1 << iota
	// Link is --link and the timing that it sets, --ethertype, --max-flows, --mode, --bypass and --rtp.
	Link
	// Ports is --lan and --wan.
	Ports
	// Control is --control-socket.
	Control
	// Peering is --peer, --listen, --encrypt and what else says who is at the far end, and the keys.
	Peering
	// Live is all else that a running appliance can be told.
	Live
	// State is --state-dir.
	State

	// All is every group.
	All = Codec | Link | Ports | Control | Peering | Live | State
)

// Settings is what a command was told.
type Settings struct {
	flags  *pflag.FlagSet
	groups Group
	file   string
	routed bool
	// given keeps the command line as text, so that it can be laid over the file at each reading.
	given map[string][]string
	last  *values
}

// Bind adds --config and the flags of some groups to a command.
func Bind(flags *pflag.FlagSet, groups Group) *Settings {
	s := &Settings{flags: flags, groups: groups, given: map[string][]string{}, last: newValues(groups)}
	flags.StringVar(&s.file, "config", "", "YAML `file` with a key for each flag; flags win")
	s.last.flags.VisitAll(func(f *pflag.Flag) {
		bound := *f
		bound.Value = &recorder{f.Value, f.Name, s.given}
		flags.AddFlag(&bound)
		offerCompletions(&bound)
	})
	return s
}

// recorder notes what the command line gives to a flag.
type recorder struct {
	pflag.Value
	name  string
	given map[string][]string
}

func (r *recorder) Set(text string) error {
	r.given[r.name] = append(r.given[r.name], text)
	return r.Value.Set(text)
}

// Load finishes reading the settings once the flags are parsed, and returns the data plane's.
func (s *Settings) Load() (dataplane.Config, error) {
	if err := s.read(); err != nil {
		return dataplane.DefaultConfig(), err
	}
	c, err := s.last.dataplane()
	if err != nil {
		return c, err
	}
	return c, c.Check()
}

// LinkName returns what --link was set to: "satellite", "microwave" or nothing.
func (s *Settings) LinkName() string { return s.last.link }

// LoadPorts reads the settings, and returns the names of the ports. Either may be empty.
func (s *Settings) LoadPorts() (lan, wan string, err error) {
	err = s.read()
	return s.last.lan, s.last.wan, err
}

// LoadControlSocket reads the settings, and returns the path of the control socket, or "" if it is off.
func (s *Settings) LoadControlSocket() (string, error) {
	err := s.read()
	return s.last.controlSocket, err
}

// read lays the command line over the file as it is now.
func (s *Settings) read() error {
	v := newValues(s.groups)
	v.emulateRouted = s.routed
	entries, err := readFile(s.file)
	if err != nil {
		return err
	}
	for _, e := range entries {
		switch {
		case s.given[e.key] != nil:
		case v.flags.Lookup(e.key) != nil:
			err = e.apply(v.flags)
		case slices.Contains(slices.Concat(emulationKeys, guessKeys), e.key) && s.flags.Lookup(e.key) != nil && !s.flags.Changed(e.key):
			err = e.apply(s.flags)
		}
		if err != nil {
			return err
		}
	}
	for name, texts := range s.given {
		if err := (entry{name, texts}).apply(v.flags); err != nil {
			return err
		}
	}
	s.last = v
	return nil
}
