// Package xsk is AF_XDP sockets, as the kernel's
// Documentation/networking/af_xdp.rst describes them.
//
// A socket receives only from the queue that it is bound to, so a [Device] gives
// every shard a receiving socket on every queue, and one sending socket. A
// [Port] joins one shard's sockets. The sockets of a queue share its UMEM, with
// its one fill ring and its one completion ring. A shard that finds another
// using those rings does not wait: it comes back on its next round.
//
// A chunk of the UMEM never changes hands. Received chunks go back to the fill
// ring, and what is sent is copied into chunks that belong to the sending socket.
package xsk
