//go:build !linux

package live

import (
	"context"
	"errors"

	"github.com/hcappliance/hcappliance/dataplane/rule"
)

var errNotLinux = errors.New("the live appliance needs Linux: on this system use estimate, compress and decompress")

// Appliance cannot be started on this system.
type Appliance struct{}

// Start fails on this system.
func Start(Config) (*Appliance, error) { return nil, errNotLinux }

// Run fails on this system.
func (*Appliance) Run(context.Context) error { return errNotLinux }

// Status is empty on this system.
func (*Appliance) Status() Status { return Status{} }

// SetRules fails on this system.
func (*Appliance) SetRules(rule.Set) error { return errNotLinux }

// SetRate fails on this system.
func (*Appliance) SetRate(int64) error { return errNotLinux }

// SetPeers fails on this system.
func (*Appliance) SetPeers(Peering) error { return errNotLinux }

// SetKeys fails on this system.
func (*Appliance) SetKeys(_, _ []byte) error { return errNotLinux }

// Detach fails on this system.
func Detach(...string) ([]string, error) { return nil, errNotLinux }
