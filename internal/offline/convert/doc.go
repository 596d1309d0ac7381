// Package convert compresses and decompresses capture files: one end of a
// link, one way, with no feedback, timed by the capture.
//
// It also owns what the other offline commands must do in the same way: the
// [Clock], the settings of an offline [End], and the table of standard framings.
package convert
