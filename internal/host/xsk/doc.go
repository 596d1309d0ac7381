// Package xsk is AF_XDP sockets, as the kernel's
// Documentation/networking/af_xdp.rst describes them. It holds all of the
// project's unsafe code and raw system calls.
//
// A socket receives only from the queue that it is bound to, so a [Device] gives
// every shard a socket on every queue, and a [Port] joins one shard's sockets.
// The sockets of a queue share its UMEM, with its one fill ring and its one
// completion ring. A shard that finds another using those two rings does not
// wait: it comes back on its next round.
//
// A frame never changes hands. Received frames go back to the fill ring, and
// what is sent is copied into frames that belong to the sending socket.
package xsk
