//go:build !linux

package attach

// attached leaves it to the appliance to say that it needs Linux.
func attached(...string) (bool, error) { return false, nil }
