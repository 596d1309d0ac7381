// Package daemon runs an appliance as a service: it serves metrics and the
// control socket, reloads the configuration, and keeps systemd informed.
package daemon
