// Package offload finishes the checksums that a sender left to its NIC.
//
// A container or a virtual machine has no NIC. Its frames keep a note, beside
// their bytes, that the checksum is still to be computed, and the receiving
// kernel trusts them. XDP loses that note, so such a frame would cross the link
// and be thrown away by its receiver.
//
// The frame itself shows what was left: a TCP or UDP checksum field holds the sum
// of the pseudo-header alone, and that of SCTP holds zero. One wrong checksum in
// 65,536 looks the same, so this package is not for frames that came from a wire.
package offload
