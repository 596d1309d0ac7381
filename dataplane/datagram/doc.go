// Package datagram is the UDP side of a routed link, as package hub sees it. Real sockets
// and the network in memory both implement [Socket], so both run the same data path.
package datagram
