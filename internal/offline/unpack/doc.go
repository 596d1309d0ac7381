// Package unpack reads a stream that may be compressed with gzip, zstd, lz4, xz
// or bzip2, and bounds the memory and the work that a small file can demand.
package unpack
