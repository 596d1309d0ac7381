// Package codecbench times compression and decompression on frames in memory.
//
// It measures as librohc_driver does, so that the two can be compared: one
// untimed pass checks every frame, and then the time is the median of seven
// runs, each with new codecs that are built before its clock starts.
package codecbench
