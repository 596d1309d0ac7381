// Package sniff records the frames at a running appliance's ports, for `hcappliance capture`.
//
// The appliance sends them over the control socket, and the command writes the pcapng.
// The service therefore never opens a file that a client names.
package sniff
