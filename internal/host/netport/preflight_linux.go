package netport

import (
	"errors"
	"fmt"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/hcappliance/hcappliance/internal/host/xsk"
)

// HasCapability reports whether the calling thread has a capability in effect.
func HasCapability(capability int) bool {
	var sets [2]unix.CapUserData
	if unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0]) != nil {
		return false
	}
	return sets[capability/32].Effective>>(capability%32)&1 != 0
}

// HasPerfmon reports whether the verifier will judge programs by its laxer rules. Under the others it may refuse the classifiers.
func HasPerfmon() bool { return HasCapability(unix.CAP_PERFMON) || HasCapability(unix.CAP_SYS_ADMIN) }

// Privileges reports the capabilities that the appliance needs and lacks.
func Privileges() error {
	var missing []string
	if !HasCapability(unix.CAP_NET_ADMIN) {
		missing = append(missing, "CAP_NET_ADMIN")
	}
	if !HasCapability(unix.CAP_NET_RAW) {
		missing = append(missing, "CAP_NET_RAW")
	}
	if !HasCapability(unix.CAP_BPF) && !HasCapability(unix.CAP_SYS_ADMIN) {
		missing = append(missing, "CAP_BPF")
	}
	if len(missing) > 0 {
		return fmt.Errorf("missing privileges: run as root, or with %s", strings.Join(missing, ", "))
	}
	return nil
}

// Preflight reports what keeps this process from running an appliance on any port.
func Preflight() error {
	if err := Privileges(); err != nil {
		return err
	}
	return Explain(xsk.Probe())
}

// Explain adds the cure to an error from loading programs or opening sockets, if one is known.
func Explain(err error) error {
	switch {
	case errors.Is(err, xsk.ErrUnsupported):
		return fmt.Errorf("%w: boot one built with CONFIG_XDP_SOCKETS, and let the service use AF_XDP", err)
	case errors.Is(err, unix.ENOBUFS):
		return fmt.Errorf("%w: too little memory may be locked, so raise the limit (ulimit -l) or grant CAP_IPC_LOCK", err)
	case errors.Is(err, unix.EBUSY):
		return fmt.Errorf("%w: the port is in use by another AF_XDP program, so stop that one first", err)
	case errors.Is(err, unix.EPERM):
		return fmt.Errorf("%w: run as root, outside any user namespace", err)
	}
	return err
}
