// Package emulate is a link without a network: a [Wire] that delays and loses
// frames, a [Node] that runs one end's shards on ports in memory, and a [Link]
// that joins two nodes by two wires. A [Network] joins the sites of a hub and
// its remotes, over IP or on one Ethernet segment. All run on a clock that is passed in, and
// give the same result for the same seed.
package emulate
