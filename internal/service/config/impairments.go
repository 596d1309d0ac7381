package config

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

// share is a part of a whole, written as a percentage or as a fraction.
type share float64

func (s *share) Type() string   { return "share" }
func (s *share) String() string { return strconv.FormatFloat(float64(*s), 'g', -1, 64) }

func (s *share) Set(text string) error {
	number, percent := strings.CutSuffix(strings.TrimSpace(text), "%")
	v, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if percent {
		v /= 100
	}
	if err != nil || !(v >= 0 && v < 1) {
		return errors.New("write a percentage such as 2%, or a fraction below 1 such as 0.02")
	}
	*s = share(v)
	return nil
}

const maxDelay = 2 * time.Second

// emulationKeys describe an emulated link. Settings.Load gives a command's flags of these names their values from the file.
var emulationKeys = []string{"loss", "delay", "simplex"}

// Emulation is what a command was told about the link that it emulates.
type Emulation struct {
	flags *pflag.FlagSet
	loss  share
	delay time.Duration
}

// BindEmulation adds --loss and --delay to a command.
func BindEmulation(flags *pflag.FlagSet) *Emulation {
	e := &Emulation{flags: flags}
	flags.Var(&e.loss, "loss", "frames that the emulated link loses, such as 2%")
	one(flags, &e.delay, "delay", "0", duration(0, maxDelay), "one-way `time` of the emulated link (default: that of --link)")
	return e
}

// Impairments returns the link to emulate. Without --delay, a link that --link names has half its round-trip time.
func (e *Emulation) Impairments(linkName string, timing link.Timing) (emulate.Impairments, error) {
	i := emulate.Impairments{Loss: float64(e.loss), Delay: e.delay}
	if linkName != "" && !e.flags.Changed("delay") {
		i.Delay = timing.RoundTrip / 2
	}
	if i.Delay > maxDelay {
		return i, fmt.Errorf("half the round-trip time is %v, and an emulated link's delay is at most %v: give --delay", i.Delay, maxDelay)
	}
	return i, nil
}
