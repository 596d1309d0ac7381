// Package tcp is ROHC-TCP, profile 0x0006 (RFC 6846). Section numbers are that
// RFC's unless another is named.
//
// A packet goes through the compressor in four steps. It is parsed, and declined
// unless it can be restored exactly (packet.go). It is compared with the last
// packet of its flow (changes.go), and the control fields follow suit
// (control.go). The window says what the decompressor may not know yet
// (window.go). The encoder picks the smallest format that carries as much
// (encoder.go).
//
// The decoder rebuilds a header apart from its context, which changes only once
// the CRC has passed (decoder.go). steadysender.go and steadyreceiver.go have the
// shortcuts for flows in which little but the counters moves.
//
// The writer and the reader of each format share a file: baseheader.go,
// common.go and ir.go for the packets, chain.go for the chains, and ip.go,
// extension.go, gre.go, segment.go and list.go for their items.
package tcp
