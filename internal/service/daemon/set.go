package daemon

import (
	"context"
	"fmt"

	"github.com/hcappliance/hcappliance/internal/service/config"
	"github.com/hcappliance/hcappliance/internal/service/control"
)

const setCommand = "set"

// RateKey is the one setting that Set can change.
const RateKey = "wan-rate"

// Setting is a key of the configuration, and a value as the file would have it.
type Setting struct {
	Key   string `json:"key"`
	Value string `json:"value"`
}

func (s Setting) rate() (int64, error) {
	if s.Key != RateKey {
		return 0, fmt.Errorf("%q cannot be set: set %s, or change the configuration file and reload", s.Key, RateKey)
	}
	rate, err := config.ParseRate(s.Value)
	if err != nil {
		return 0, fmt.Errorf("%q is no %s: %w", s.Value, s.Key, err)
	}
	return rate, nil
}

// Set changes a setting of the appliance at a control socket, until its next reload or restart.
func Set(ctx context.Context, socket string, s Setting) error {
	if _, err := s.rate(); err != nil {
		return err
	}
	reply, err := control.Call(ctx, socket, setCommand, s)
	if err != nil {
		return err
	}
	return reply.Close()
}

// setter returns the appliance's end of Set.
func (d *daemon) setter() control.Command {
	return control.NewCommand(setCommand, func(s Setting) (control.Stream, error) {
		rate, err := s.rate()
		if err == nil {
			err = d.appliance.SetRate(rate)
		}
		if err == nil {
			d.log.Info("the WAN rate was set", "bits_a_second", rate)
		}
		return nil, err
	})
}
