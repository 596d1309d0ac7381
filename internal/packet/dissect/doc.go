// Package dissect finds the innermost IP packet of an Ethernet frame.
//
// Everything in front of that packet is its envelope: MAC addresses, VLAN
// tags, MPLS labels, PPPoE, and the outer headers of GTP-U, VXLAN, GRE and
// MPLS pseudowires. An envelope is the same from one frame to the next except
// in a few fields, which the dissector lists.
//
// A wrong guess about a frame costs only bytes, since an envelope is restored
// from its own bytes and never from what they were taken to mean.
package dissect
