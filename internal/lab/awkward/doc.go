// Package awkward makes seeded traffic that is hard on a header compressor.
//
// Its flows are steady for long enough to earn contexts, and then change:
// counters wrap and jump, checksums go wrong or absent, options and extension
// headers come and go. They travel in every stack of tags and tunnels that the
// link knows, and in some that are too deep for it. Among them are fragments,
// trailers, truncated headers, control frames, frames that are not IP, and
// frames with the link's own EtherType.
//
// IP addresses are those set aside for documentation, and unicast MAC addresses are local ones.
package awkward
