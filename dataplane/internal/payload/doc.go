// Package payload codes the bytes of each record against earlier records of the same channel.
//
// A record is cut into literals and matches, and a range coder writes them with odds that both ends
// learn from the same records, so no table is ever sent. Matches and odds come only from bundles
// that the receiver has acknowledged, and matches also from the record's own bundle and a fixed
// vocabulary, so a lost bundle costs no other. docs/payload-coding.md gives the bytes and the
// bounds on memory.
//
// The sender calls Encode for each record, Commit if it puts the result in the open bundle, and
// Seal when the bundle is full. The receiver calls Open with the bundle's note, Decode for each
// record in order, and Close. The forms of note and acknowledgement differ by their lengths,
// which the caller must therefore carry. Flow.Skips counts down to the flow's next try, so it is
// asked at most once for each record.
//
// The package has no check on what it restores. After a restart a record can decode to wrong bytes,
// so the caller must check the bundle, and tell Close what it found.
package payload
