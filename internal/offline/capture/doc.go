// Package capture reads capture files as people bring them, and writes classic
// pcap.
//
// A Reader streams pcap and pcapng, gzipped or not, through one fixed buffer.
// It parses both itself: pcapgo's pcapng reader allocates for packet options
// and keeps every name record, so its memory grows with the file.
package capture
