package daemon

import (
	"errors"
	"syscall"
)

// bindFreely lets a socket of either family bind to an address that no interface has.
func bindFreely(_, _ string, socket syscall.RawConn) (err error) {
	controlErr := socket.Control(func(fd uintptr) { err = syscall.SetsockoptInt(int(fd), syscall.SOL_IP, syscall.IP_FREEBIND, 1) })
	return errors.Join(controlErr, err)
}
