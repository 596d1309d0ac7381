package udp

import (
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/hcappliance/hcappliance/dataplane/datagram"
)

const (
	// receiveBatch is the number of messages of one system call. Each has a buffer for the longest
	// run that the kernel can merge, but only the pages that are written to take memory.
	receiveBatch = 32
	maxMessage   = 1 << 16
)

// inbox holds the messages of the last system call, until Receive has handed them all out.
type inbox struct {
	messages [receiveBatch]message
	vectors  [receiveBatch]unix.Iovec
	names    [receiveBatch]sockaddr
	controls [receiveBatch]control
	buffers  []byte

	next, count int
	// current is the message that is being cut into datagrams of the segment size. Its Payload is what is left.
	current datagram.Datagram
	segment int
}

func (in *inbox) prepare() {
	in.buffers = make([]byte, receiveBatch*maxMessage)
	for i := range in.messages {
		in.vectors[i].Base = &in.buffers[i*maxMessage]
		in.vectors[i].SetLen(maxMessage)
		in.messages[i].Msghdr = unix.Msghdr{Name: &in.names[i][0], Iov: &in.vectors[i], Iovlen: 1, Control: &in.controls[i].bytes()[0]}
	}
	in.count = receiveBatch
	in.next = receiveBatch
}

// Receive fills the start of datagrams with those that are waiting, and returns how many.
// They are valid until the next call, and the caller may write over their data.
// If it fills the slice, it may hold more, and those do not wake a poll.
func (s *Socket) Receive(datagrams []datagram.Datagram) (n int) {
	in := &s.in
	if !s.pending() {
		s.refill()
	}
	for n < len(datagrams) && s.pending() {
		if len(in.current.Payload) == 0 && !s.openNext() {
			continue
		}
		length := min(in.segment, len(in.current.Payload))
		datagrams[n] = in.current
		datagrams[n].Payload = in.current.Payload[:length:length]
		in.current.Payload = in.current.Payload[length:]
		n++
	}
	return n
}

// pending reports whether Receive holds datagrams that it has not handed out.
func (s *Socket) pending() bool { return s.in.next < s.in.count || len(s.in.current.Payload) > 0 }

func (s *Socket) refill() {
	in := &s.in
	// The kernel wrote the lengths that it used over those of the room that it had.
	for i := range in.count {
		in.messages[i].Namelen = uint32(len(sockaddr{}))
		in.messages[i].SetControllen(int(unsafe.Sizeof(control{})))
	}
	in.next = 0
	in.count, _ = s.transfer(unix.SYS_RECVMMSG, in.messages[:]) // Whatever the error, nothing has arrived.
}

// openNext makes the next message the current one, and reports whether it is whole.
func (s *Socket) openNext() bool {
	in := &s.in
	i := in.next
	in.next++
	m := &in.messages[i]
	if m.Flags&(unix.MSG_TRUNC|unix.MSG_CTRUNC) != 0 {
		s.truncated.Add(1)
		return false
	}
	in.current = datagram.Datagram{Payload: in.buffers[i*maxMessage:][:m.length], Remote: s.decode(&in.names[i])}
	in.segment = in.controls[i].read(int(m.Controllen), &in.current)
	if in.segment == 0 {
		in.segment = int(m.length)
	}
	return true
}
