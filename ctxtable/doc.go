// Package ctxtable holds the contexts of a header compressor: lookup by flow,
// allocation of context identifiers, idle expiry and eviction.
//
// A [Table] has a fixed capacity, and allocates only when the number of its
// contexts doubles. One goroutine writes it, so it needs no lock. Other goroutines call
// [Table.Stats], or read what the writer puts in a [Snapshot]; neither can
// make the writer wait.
//
// A key is a 64-bit digest of a flow's identity, made by a [Hasher]. The table
// does not keep the identity, since a context holds it already: the owner
// compares each packet with the context that it finds, and starts that context
// afresh in the rare case that two flows share a key.
package ctxtable
