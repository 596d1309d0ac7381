// Package control is the socket through which `hcappliance status` reads a running appliance.
//
// The appliance writes one JSON report to each connection and closes it. It
// reads nothing, so the socket cannot change what the appliance does.
package control
