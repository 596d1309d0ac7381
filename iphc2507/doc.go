// Package iphc2507 is IP Header Compression as RFC 2507 defines it: chains of
// IPv4, IPv6, extension, IPsec, minimal encapsulation, UDP and TCP headers,
// over a link that may lose packets.
//
// The link has three duties. It carries each packet's [PacketType] beside the
// packet, it delivers the packet at its exact length, and it discards damaged
// packets. If it has a return path, it also takes what
// [Decompressor.AppendFeedback] gives to [Compressor.Feedback]. A link that cannot
// carry the type has [AppendTyped] put it into the packet.
//
// With no loss, every packet is restored byte for byte: one whose inferred
// fields would come out differently is sent as [Regular]. After a loss, a
// non-TCP packet is restored exactly or refused. A TCP segment is checked only
// by its own checksum, which leaves out fields such as the IPv4 Identification
// and the TTL. A link that must never deliver a wrong packet needs a check of
// its own, and calls [Compressor.Refresh] when that fails.
//
// A [Compressor] or [Decompressor] belongs to one goroutine. Its methods append
// to dst, may scribble in dst's spare capacity, keep neither slice, and
// allocate only if dst is too small or a new context needs room.
// The argument now is the time on any clock
// with a fixed origin. Section numbers are those of RFC 2507.
package iphc2507
