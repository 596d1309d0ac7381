// Package lowpan compresses IPv6 headers as 6LoWPAN does (RFC 6282), and has the
// adaptation layer that carries the result in small frames (RFC 4944). It also
// reads the older LOWPAN_HC1 of RFC 4944, and never sends it.
//
// The compression is stateless. The ends share at most 16 fixed prefixes, so the
// first packet is as short as the last and loss cannot put them out of step.
//
// A [Compressor] and a [Decompressor] are enough for a link that can carry any
// packet whole and knows its length. For IEEE 802.15.4, a [Fragmenter] and a
// [Reassembler] do the same work and add fragmentation.
//
// Every method that takes dst appends to it, keeps no slice that it was given,
// and allocates only if dst has too little spare capacity, in which it may
// scribble. On error it returns dst at its old length. dst must not overlap the
// input.
package lowpan

import "encoding/binary"

var be = binary.BigEndian
