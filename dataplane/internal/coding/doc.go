// Package coding puts the header codecs behind one interface for each direction.
//
// A [Compressor] keeps a context for each flow, and can give it back. [Stateless]
// compresses the packets that have no context. A [Decompressor] restores all of
// them. The package takes only the numbers of the codings and of the kinds of
// feedback from package wire, and never sees a bundle.
package coding
