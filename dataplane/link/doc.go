// Package link is the protocol that two appliances speak across the WAN. It
// turns LAN frames into bundles and back, and does no I/O of its own.
// docs/link-protocol.md gives the formats and the rules.
//
// An appliance has one [Peer], which finds the far end, and one [Lane] for each
// shard. A lane sends on one or more channels and receives on any that the
// far end uses. Each channel has its own contexts and sequence numbers, and
// never changes the order of the frames that it is given.
//
// The package is a thin front for the stages in dataplane/internal, which
// docs/architecture.md describes.
//
// Time is a time.Duration on a clock that is passed in and never goes back.
package link
