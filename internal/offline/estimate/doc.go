// Package estimate says what a pair of appliances would save on a capture.
//
// It reads the capture once, and gives each frame to one end of several
// emulated links: the one that was asked about, and others that differ from it
// in scheme or in hold time. What leaves the other end is checked against what
// went in. Memory is bounded, whatever the length of the capture and the number of its flows.
package estimate
