// Package attach makes the ports forward before the appliance runs, and when it cannot.
//
// The classifiers outlive the process but not a reboot. A box at a remote site may be
// the only way to reach that site, so a mistake in its configuration must not cut the
// link at the next power failure. The last good configuration is kept for that case.
package attach
