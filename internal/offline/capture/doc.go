// Package capture reads capture files as people bring them, and writes classic
// pcap. It goes by what a file says; package artefact makes the guesses.
//
// A Reader streams pcap, pcapng and snoop, compressed or not, through one fixed
// buffer. It parses them itself: pcapgo's pcapng reader allocates for packet
// options and keeps every name record, so its memory grows with the file, its
// snoop reader refuses packets over 4,096 bytes, and it has no modified pcap.
package capture
