//go:build !linux

package control

import (
	"errors"
	"net"
)

// Listen fails on this system, which cannot run an appliance.
func Listen(string) (net.Listener, error) { return nil, errors.ErrUnsupported }
