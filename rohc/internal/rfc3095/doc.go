// Package rfc3095 implements the profiles that share the formats of RFC 3095:
// RTP, UDP and ESP, IP-only (RFC 3843) and the two for UDP-Lite (RFC 4019), all
// as RFC 4815 corrects them. A bare section number refers to RFC 3095.
//
// Both ends work on a [packet]: the [state] that a context holds, plus what
// belongs to one packet only.
//
// The compressor dissects a packet, learns from how it differs from the last
// one, and marks each difference in the [window] of references that the
// decompressor may hold. It then picks the smallest format that works against
// all of them. That one mechanism gives the IR, FO and SO states, the optimistic
// approach and the secure reference: the modes differ in when a reference leaves
// the window.
//
// The decompressor decodes a header over a copy of its context, assembles the
// packet, and keeps the copy only if the CRC holds.
//
// Each end has a steady path in front of all this, for flows in which only the
// counters move. steady.go describes it.
package rfc3095
