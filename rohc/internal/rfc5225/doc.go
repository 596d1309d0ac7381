// Package rfc5225 implements the six ROHCv2 profiles of RFC 5225, with errata
// 2703, 3185 and 3248. Section numbers are that RFC's, and the names of formats
// and fields are those of its section 6.8.2.4.
//
// A context is a copy of the flow's last headers, with a [state] that says where
// each header starts and holds the control fields. A profile is a row of [traits].
// Each file of wire formats holds the writer and the reader side by side:
//
//	static.go, dynamic.go, irregular.go   the three chains
//	formats.go, common.go                 the pt_* base headers, and co_common
//	list.go                               CSRC lists
//	feedback.go                           FEEDBACK-1 and FEEDBACK-2
//
// The compressor finds a packet's headers (parse.go) and its flow (classify.go),
// learns how its fields behave (learn.go), and sends the smallest format that
// every reference in its window can decode (window.go, encode.go).
// The decompressor rebuilds and verifies the headers (decode.go), and keeps what
// late packets need (reorder.go). The steady*.go files are a shortcut for plain headers.
package rfc5225
