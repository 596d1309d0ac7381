// Package metrics turns an appliance's counters into what an operator sees: a
// [Report] for the status command, and the same figures for Prometheus.
//
// Nothing here is touched by the packet path. The counters are read when asked for.
package metrics
