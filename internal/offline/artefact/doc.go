// Package artefact removes from a capture what the way of capturing added, so
// that an estimate is of the frames that crossed the wire.
//
// Frames go one way through four steps: a mirror's feed is unwrapped, the FCS is
// removed, lengths left to segmentation offload are filled in, and a mirror's
// copies are dropped. Each step is a guess, so each is reported and can be turned
// off. A step that needs evidence reads a bounded way ahead for it, so a pipe is
// treated like a file and memory does not grow.
package artefact
