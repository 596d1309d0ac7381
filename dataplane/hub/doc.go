// Package hub runs sealed links with a set of peers. A [Node] is a hub, a remote, or one end of
// an encrypted bridged link: they differ only in their peers.
//
//	                  +- sched > lane > seal -+
//	LAN port > switch +- sched > lane > seal -+ UDP socket, or WAN port
//	                  +- sched > lane > seal -+
//
// Each peer has its own queues, rate, contexts, session and counters. The switch learns which
// peer each station is behind, and floods other frames within their VLAN.
//
//	A routed hub              NewRouted     a Peer for each remote
//	A routed remote           NewRouted     one Peer, with Hubs
//	An encrypted bridged end  NewBridged    one Peer, with Calls; Config.Encrypt
//	A hub on a segment        NewBridged    a Peer for each remote
//	A remote on a segment     NewBridged    one Peer, with Calls
//
// A routed link fails closed, and so does a bridged one with Config.Encrypt: a frame for which
// there is no peer is dropped and counted. On a segment without Encrypt, such a frame crosses as it is.
//
// Like a dataplane.Shard, a Node is given its ports and its clock. One goroutine calls
// [Node.Step] whenever a port has input and at each [Node.Deadline]. Any goroutine may change the
// peers and read their status. docs/sealed-format.md has the bytes, and docs/security.md what they protect.
package hub
