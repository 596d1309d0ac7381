// Package schc implements Static Context Header Compression and fragmentation
// (RFC 8724) for IPv6, UDP and CoAP (RFC 8824).
//
// Both ends hold the same [RuleSet]. It comes from a rule file ([ParseRules]),
// from Go values ([NewRuleSet]) or from traffic ([Learner]). A [Compressor]
// replaces the headers of a packet with a RuleID and a residue, and a
// [Decompressor] restores them. Neither keeps anything from one packet to the
// next, so loss cannot put them out of step.
//
// A SCHC Packet that is too long for the link goes through a [Fragmenter] and
// a [Reassembler], in No-ACK, ACK-Always or ACK-on-Error mode. Their timers run
// on the clock that the caller passes in.
//
// The L2 Word is a byte, and padding bits are zero. Methods that take dst
// append to it, may write to its spare capacity, keep none of their arguments,
// and return dst at its old length on error. They do not allocate while dst has
// room for the result and 8 bytes more. Section numbers are those of RFC 8724.
package schc
