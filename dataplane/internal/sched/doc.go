// Package sched holds LAN frames until the link's rate allows them. All overload is dropped
// here, before any context sees it. It knows nothing of the formats on the wire.
//
// A frame goes through these files in order: classify.go finds its flow's class, store.go keeps it in
// that flow's queue, pacer.go says which class may send, fair.go picks one of the class's flows
// (RFC 8290), and codel.go decides whether to drop or mark the frame (RFC 8289). sched.go joins them.
package sched
