// Package steer computes the steering hash, which chooses the lane of a frame.
//
// The hash is part of the link protocol. A frame that crosses uncompressed must
// reach the shard that receives the bundles of the lane that sent it, so both
// ends have to find the same hash, whatever their versions. It covers the
// innermost IP addresses and no ports, because a fragment has no ports.
//
// The classifiers compute it in bpf/parse.h. The tests hold both that and this
// package to testdata/hashes.txt, which the first release computed.
package steer
