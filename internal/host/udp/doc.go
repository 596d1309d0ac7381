// Package udp is the socket of a routed link, and the names of its hubs.
//
// A [Socket] serves IPv4 and IPv6 at once and never blocks. It moves datagrams in
// batches, and lets the kernel segment (GSO) and merge (GRO) those of one size
// where it can. Nothing that it sends may be fragmented, and it ignores what ICMP
// says of the path's MTU, since the link finds that for itself.
package udp
