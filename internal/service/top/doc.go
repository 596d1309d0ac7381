// Package top ranks the flows and hosts that use the link, for `hcappliance top`.
//
// It counts every frame that the shards carry, in both directions, and only for as long
// as somebody looks. The channels' own flow tables would miss short flows and all that is received.
package top
