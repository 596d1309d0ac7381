// Package tap carries what shards see to those who are looking, and never makes a shard wait.
//
// Shards show frames to a [Board]. A reader opens a [Capture] on it for copies of frames, or a
// [Meter] for what each frame cost. Every shard has a ring of its own to every reader, so that nothing
// is locked. When a ring is full, the reader loses what does not fit, and is told how much that was.
package tap
