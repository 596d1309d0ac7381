package xsk

import (
	"errors"
	"fmt"
	"math/bits"
	"time"

	"golang.org/x/sys/unix"
)

const (
	chunkSize = 2048
	// chunkRoom is what a received chunk holds of a frame, after the kernel's headroom and any stamp.
	chunkRoom = chunkSize - unix.XDP_PACKET_HEADROOM - stampLen
	txChunks  = 2048
	// driverChunks is what a zero-copy driver may keep in its own receive ring.
	driverChunks = 2048
	// maxFrame is the length of the longest frame, in any number of chunks.
	maxFrame = 10 << 10
	// releaseTime is how long the kernel may take to free a queue after its last socket closes.
	releaseTime = 3 * time.Second
)

// ErrUnsupported means that the kernel has no AF_XDP.
var ErrUnsupported = errors.New("the kernel has no AF_XDP sockets")

// Options describes the sockets of one network interface.
type Options struct {
	Ifindex            int
	RxQueues, TxQueues int
	Shards             int
	// FrameLen is the length of the longest frame. Past one chunk it needs Linux 6.6.
	FrameLen int
	// CopyOnly does not try zero-copy, which needs a program attached in native mode.
	CopyOnly bool
	// Stamped says that, with several queues, the XDP program puts a 64-bit time in front of each frame.
	Stamped bool
}

// Device is all the sockets on one network interface.
type Device struct {
	queues []*queue
	ports  []*Port
}

// Open binds a socket for each shard to each receive queue: zero-copy if the driver has it, and else copy.
func Open(o Options) (*Device, error) {
	if o.Shards < 1 || o.RxQueues < 1 || o.TxQueues < 1 || o.FrameLen > maxFrame {
		return nil, fmt.Errorf("AF_XDP cannot serve %d shards on %d receive and %d transmit queues with frames of %d bytes",
			o.Shards, o.RxQueues, o.TxQueues, o.FrameLen)
	}
	d := new(Device)
	for id := range o.RxQueues {
		q, err := openAnyMode(o, id)
		if err != nil {
			d.Close()
			return nil, fmt.Errorf("queue %d: %w", id, err)
		}
		d.queues = append(d.queues, q)
	}
	for shard := range o.Shards {
		p := &Port{tx: d.queues[o.txQueue(shard)].sockets[shard], stamped: o.Stamped && o.RxQueues > 1}
		for _, q := range d.queues {
			p.rx = append(p.rx, q.sockets[shard])
		}
		p.waiting = make([]*socket, 0, len(p.rx))
		if o.FrameLen > chunkRoom {
			p.joined = make([]byte, 0, 16*maxFrame)
		}
		d.ports = append(d.ports, p)
	}
	return d, nil
}

// txQueue returns the one queue on which a shard sends, which keeps its frames in order.
func (o Options) txQueue(shard int) int { return shard % min(o.RxQueues, o.TxQueues) }

// rxRingSize shares a fixed amount of memory among the queues.
func (o Options) rxRingSize() int {
	return 1 << bits.Len(uint(min(max(32768/o.RxQueues, 1024), 8192)-1))
}

// rxChunks lets one socket of a queue fill its ring without starving the others.
func (o Options) rxChunks() int { return o.rxRingSize() + driverChunks + 256*o.Shards }

func openAnyMode(o Options, id int) (q *queue, err error) {
	modes := []uint16{unix.XDP_ZEROCOPY, unix.XDP_COPY}
	if o.CopyOnly {
		modes = modes[1:]
	}
	for start := time.Now(); ; time.Sleep(10 * time.Millisecond) {
		for _, mode := range modes {
			if q, err = openQueue(o, id, mode); err == nil {
				return q, nil
			}
		}
		if !errors.Is(err, unix.EBUSY) || time.Since(start) > releaseTime {
			return nil, err
		}
	}
}

// Probe reports whether this process can make AF_XDP sockets.
func Probe() error {
	fd, err := newSocketFD()
	if err != nil {
		return err
	}
	return unix.Close(fd)
}

func newSocketFD() (int, error) {
	fd, err := unix.Socket(unix.AF_XDP, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
	if errors.Is(err, unix.EAFNOSUPPORT) {
		return -1, ErrUnsupported
	}
	return fd, err
}

// Port returns a shard's sockets.
func (d *Device) Port(shard int) *Port { return d.ports[shard] }

// FD returns the socket through which a shard reads a queue.
func (d *Device) FD(queue, shard int) int { return d.queues[queue].sockets[shard].fd }

// ZeroCopy reports whether the driver works in the UMEM itself.
func (d *Device) ZeroCopy() bool { return d.queues[0].zeroCopy }

// Stats counts the frames that the kernel dropped.
type Stats struct {
	// RingFull is frames for which a socket's receive ring had no room.
	RingFull uint64
	// Receive is frames that found no chunk, or did not fit one.
	Receive uint64
	// Send is frames that the driver refused.
	Send uint64
}

// Add adds other to s.
func (s *Stats) Add(other Stats) {
	s.RingFull += other.RingFull
	s.Receive += other.Receive
	s.Send += other.Send
}

// Stats sums the sockets' counters. Any goroutine may call it.
func (d *Device) Stats() (sum Stats) {
	for _, q := range d.queues {
		for _, s := range q.sockets {
			// It fails only on a closed socket, which has nothing to add.
			kernel, _ := getOption[unix.XDPStatistics](s.fd, unix.XDP_STATISTICS)
			sum.Add(Stats{kernel.Rx_ring_full, kernel.Rx_dropped + kernel.Rx_invalid_descs, kernel.Tx_invalid_descs + s.refused.Load()})
		}
	}
	return sum
}

// Chunks returns how many chunks the device has, and how many of them are in a
// ring or a free list. While no frame moves, the two differ only by what a
// zero-copy driver holds and by the few that each port last received.
func (d *Device) Chunks() (total, accounted int) {
	for _, q := range d.queues {
		total += len(q.umem) / chunkSize
		accounted += int(q.fill.length() + q.completion.length())
		for _, s := range q.sockets {
			accounted += int(s.rx.length() + s.freed.Load() - s.tx.consumer.Load())
		}
	}
	return total, accounted
}

// Close closes every socket. No port may be in use.
func (d *Device) Close() {
	for _, q := range d.queues {
		q.close()
	}
}
