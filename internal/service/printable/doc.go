// Package printable keeps text that a user or the kernel supplied, such as the
// name of a port or a file, from steering a terminal or spoiling a metric.
package printable
