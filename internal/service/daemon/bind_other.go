//go:build !linux

package daemon

import "syscall"

func bindFreely(_, _ string, _ syscall.RawConn) error { return nil }
