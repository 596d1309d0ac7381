package xsk

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// releaseTime is how long the kernel may take to free a queue after its last socket closes.
const releaseTime = 3 * time.Second

// ErrUnsupported means that the kernel has no AF_XDP.
var ErrUnsupported = errors.New("the kernel has no AF_XDP sockets")

// Device is all the sockets on one network interface.
type Device struct {
	queues []*queue
	ports  []*Port
}

// Open binds the sockets of every shard.
func Open(o Options) (*Device, error) {
	if o.Shards < 1 || o.RxQueues < 1 || o.TxQueues < 1 || o.FrameLen > maxFrame {
		return nil, fmt.Errorf("AF_XDP cannot serve %d shards on %d receive and %d transmit queues with frames of %d bytes",
			o.Shards, o.RxQueues, o.TxQueues, o.FrameLen)
	}
	d := new(Device)
	for _, l := range o.layouts() {
		q, err := openWhenFree(l)
		if err != nil {
			d.Close()
			return nil, fmt.Errorf("queue %d: %w", l.id, err)
		}
		d.queues = append(d.queues, q)
	}
	d.joinPorts(o)
	return d, nil
}

func openWhenFree(l layout) (*queue, error) {
	for start := time.Now(); ; time.Sleep(10 * time.Millisecond) {
		q := newQueue(l)
		err := q.open()
		if err == nil {
			return q, nil
		}
		q.close()
		if !errors.Is(err, unix.EBUSY) || time.Since(start) > releaseTime {
			return nil, err
		}
	}
}

func (d *Device) joinPorts(o Options) {
	for range o.Shards {
		d.ports = append(d.ports, new(Port))
	}
	for _, q := range d.queues {
		for shard, r := range q.receivers {
			d.ports[shard].rx = append(d.ports[shard].rx, r)
		}
		for i, s := range q.senders {
			d.ports[q.layout.senders[i]].tx = s
		}
	}
	for _, p := range d.ports {
		p.stamped = o.Stamped && len(p.rx) > 1
		p.waiting = make([]*receiver, 0, len(p.rx))
		if d.queues[0].flags&unix.XDP_USE_SG != 0 {
			p.joined = make([]byte, 0, 16*maxFrame)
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

// Port returns a shard's sockets.
func (d *Device) Port(shard int) *Port { return d.ports[shard] }

// FD returns the socket through which a shard reads a queue.
func (d *Device) FD(queue, shard int) int { return d.queues[queue].receivers[shard].fd }

// SetCarrier tells the ports whether the link has carrier. Any goroutine may call it. Without carrier
// a zero-copy driver reports no error and keeps what it is given, so the ports must refuse frames themselves.
func (d *Device) SetCarrier(carrier bool) {
	for _, p := range d.ports {
		p.noCarrier.Store(!carrier)
	}
}

// Stats counts the frames that the kernel dropped.
type Stats struct {
	// RingFull is frames for which a socket's receive ring had no room.
	RingFull uint64
	// Receive is frames that found no chunk, or did not fit one.
	Receive uint64
	// Send is frames that the driver refused.
	Send uint64
}

// Stats sums the sockets' counters. Any goroutine may call it.
func (d *Device) Stats() (sum Stats) {
	// The option fails only on a closed socket, which has nothing to add.
	for _, q := range d.queues {
		for _, r := range q.receivers {
			kernel, _ := getOption[unix.XDPStatistics](r.fd, unix.XDP_STATISTICS)
			sum.RingFull += kernel.Rx_ring_full
			sum.Receive += kernel.Rx_dropped + kernel.Rx_invalid_descs
		}
		for _, s := range q.senders {
			kernel, _ := getOption[unix.XDPStatistics](s.fd, unix.XDP_STATISTICS)
			sum.Send += kernel.Tx_invalid_descs + s.refused.Load()
		}
	}
	return sum
}

// Chunks returns how many chunks the device has, and how many of them are in a
// ring or a free list. While no frame moves, the two differ only by what a
// zero-copy driver holds and by the few that each port last received.
func (d *Device) Chunks() (total, accounted int) {
	for _, q := range d.queues {
		total += q.chunks()
		accounted += int(q.fill.length() + q.completion.length())
		for _, r := range q.receivers {
			accounted += int(r.ring.length())
		}
		for _, s := range q.senders {
			accounted += int(s.freed.Load() - s.ring.consumer.Load())
		}
	}
	return total, accounted
}

// Close closes every socket. No port may be in use.
func (d *Device) Close() {
	// The kernel waits some milliseconds for each socket that closes, but those waits can overlap.
	var closing sync.WaitGroup
	for _, q := range d.queues {
		closing.Go(q.close)
	}
	closing.Wait()
}
