package udp

import (
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/hcappliance/hcappliance/dataplane/datagram"
)

const (
	// sendBatch is the most datagrams of one system call. It is also the most segments that older kernels take in a message.
	sendBatch = 64
	// maxRun is the most bytes in a message: the longest IPv4 packet, less its header and UDP's.
	maxRun = 65507
)

// outbox describes one batch to the kernel. It points at the caller's data, and copies none.
type outbox struct {
	messages [sendBatch]message
	vectors  [sendBatch]unix.Iovec
	names    [sendBatch]sockaddr
	controls [sendBatch]control
	// segments is whether a run of datagrams goes as one message.
	segments bool
	// full is whether the kernel last refused a message for want of room.
	full bool
}

// Send sends the datagrams in order, and returns how many the kernel took.
// One that it refuses, as for want of a route, does not keep the others back.
func (s *Socket) Send(datagrams []datagram.Datagram) (sent int) {
	for rest := datagrams; len(rest) > 0; {
		batch := rest[:min(len(rest), sendBatch)]
		taken, errno, failed := s.sendSome(batch, s.out.segments)
		sent += taken
		if failed > 1 && errno != unix.EAGAIN {
			sent += s.sendApart(batch[taken:][:failed], errno)
		}
		rest = rest[taken+failed:]
	}
	return sent
}

// sendApart is the fall-back for a run that was refused as one message.
func (s *Socket) sendApart(run []datagram.Datagram, cause unix.Errno) (sent int) {
	// Before Linux 6.11, this is the answer on an interface that cannot finish checksums. It would be so every time.
	if cause == unix.EIO {
		s.out.segments = false
	}
	for len(run) > 0 {
		taken, _, failed := s.sendSome(run, false)
		sent += taken
		run = run[taken+failed:]
	}
	return sent
}

// sendSome makes one system call. It returns how many datagrams were taken,
// or else why the first message was refused and how many datagrams that held.
func (s *Socket) sendSome(batch []datagram.Datagram, segments bool) (taken int, errno unix.Errno, failed int) {
	messages := s.describe(batch, segments)
	n, errno := s.transfer(unix.SYS_SENDMMSG, messages)
	s.out.full = errno == unix.EAGAIN
	if errno != 0 {
		return 0, errno, int(messages[0].Iovlen)
	}
	for i := range n {
		taken += int(messages[i].Iovlen)
	}
	return taken, 0, 0
}

func (s *Socket) describe(batch []datagram.Datagram, segments bool) []message {
	out := &s.out
	for i := range batch {
		out.vectors[i].Base = unsafe.SliceData(batch[i].Payload)
		out.vectors[i].SetLen(len(batch[i].Payload))
	}
	count := 0
	for first := 0; first < len(batch); count++ {
		d := &batch[first]
		length, segment := 1, 0
		if segments {
			length = runLength(batch[first:])
		}
		if length > 1 {
			segment = len(d.Payload)
		}
		m := &out.messages[count]
		m.Name = &out.names[count][0]
		m.Namelen = s.encode(&out.names[count], d.Remote)
		m.Iov = &out.vectors[first]
		m.SetIovlen(length)
		m.Control = &out.controls[count].bytes()[0]
		m.SetControllen(out.controls[count].write(d, segment))
		first += length
	}
	return out.messages[:count]
}

// runLength returns how many of the datagrams can go as one message: they have
// the same headers, and the same size but for the last, which may be shorter.
func runLength(datagrams []datagram.Datagram) int {
	first := &datagrams[0]
	size := len(first.Payload)
	n := 1
	for ; n < len(datagrams) && (n+1)*size <= maxRun; n++ {
		d := &datagrams[n]
		switch {
		case d.Remote != first.Remote || d.Local != first.Local || d.TOS != first.TOS:
			return n
		case len(d.Payload) == 0 || len(d.Payload) > size:
			return n
		case len(d.Payload) < size:
			return n + 1
		}
	}
	return n
}

// Ready reports whether the kernel has room. Once it has had none, that is when half its buffer is free again.
func (s *Socket) Ready() bool {
	if s.out.full {
		fds := [...]unix.PollFd{{Fd: int32(s.fd), Events: unix.POLLOUT}}
		n, _ := unix.Ppoll(fds[:], &unix.Timespec{}, nil) // After a signal the caller asks again.
		s.out.full = n < 1
	}
	return !s.out.full
}
