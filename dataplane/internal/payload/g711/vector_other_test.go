//go:build !amd64

package g711

import "testing"

// checkTwins has nothing to compare where the Go routines are the only ones.
func checkTwins(*testing.T, []byte, Law, []byte) {}
