// Package channel is one ordered stream of frames: its flows, the choice of whether a frame is
// worth compressing, the open bundle, and repairs. It knows nothing of ports, keys or peers.
//
// A frame goes through a [Sender] in the order of these files: policy.go decides how it crosses,
// record.go compresses it, and bundle.go adds it to the open bundle and sends that. steady.go is a
// shortcut past all three. At the far end, receiver.go puts bundles in order, restore.go turns
// their records back into frames, and feedback.go answers the sender, which acts on that in repair.go.
package channel
