package xsk

import (
	"math/bits"

	"golang.org/x/sys/unix"
)

const (
	copyChunkSize = 2048
	// In zero-copy, igb, igc and the 82599 round what a chunk holds down to whole
	// kilobytes. That would leave 1,024 bytes of the smaller size.
	zeroCopyChunkSize = 4096
	// txChunks is the number of chunks of a sending socket, and the size of its ring. All sending sockets have the same,
	// because the kernel sizes a zero-copy driver's batch array by the ring of whichever is bound first.
	txChunks = 512
	// maxFrame is the length of the longest frame, in any number of chunks.
	maxFrame = 10 << 10
	// maxFrameChunks is the most chunks that one frame takes.
	maxFrameChunks = 6

	// largeRing holds 4 ms of a million frames a second.
	largeRing    = 4096
	smallRing    = 512
	zeroCopyRing = 128
	// defaultDriverRing is taken for a driver that does not tell the size of its receive ring.
	defaultDriverRing = 2048
)

// Options describes the sockets of one network interface.
type Options struct {
	Ifindex            int
	RxQueues, TxQueues int
	// RelayIfindex, unless it is 0, is an interface with one queue that receives the frames in place of Ifindex.
	RelayIfindex int
	Shards       int
	// FrameLen is the length of the longest frame. Past one chunk it needs Linux 6.6.
	FrameLen int
	// ZeroCopy has the driver work in the UMEM itself. It needs a program attached in native mode.
	ZeroCopy bool
	// DriverRing is the number of buffers that the driver keeps in each of its own receive rings, or 0 if that is not known.
	DriverRing int
	// Stamped says that, with several queues, the XDP program puts a 64-bit time in front of each frame.
	Stamped bool
}

// A layout says which sockets one queue has, and how much memory.
type layout struct {
	ifindex, id int
	chunkSize   int
	// flags are those with which the queue's first socket is bound. XDP_USE_NEED_WAKEUP is never among them. Copy mode
	// does not need it, and with it Intel's zero-copy drivers stop serving a whole queue when one socket's ring is full.
	flags uint16
	// senders lists the shards that send on the queue. A shard keeps to one queue, so that its frames stay in order.
	senders []int
	// receivers is the number of shards, or 0 on a queue that only sends.
	receivers        int
	rxRing, rxChunks int
}

// layouts returns the receive queues in order, and then any queues that only send.
func (o Options) layouts() []layout {
	var receiving, sending []layout
	if o.RelayIfindex == 0 {
		for id := range o.RxQueues {
			receiving = append(receiving, o.receiving(o.Ifindex, id))
		}
		o.assignSenders(receiving[:min(o.RxQueues, o.TxQueues)])
		return receiving
	}
	for id := range min(o.TxQueues, o.Shards) {
		sending = append(sending, o.bare(o.Ifindex, id))
	}
	o.assignSenders(sending)
	return append([]layout{o.receiving(o.RelayIfindex, 0)}, sending...)
}

func (o Options) assignSenders(queues []layout) {
	for shard := range o.Shards {
		l := &queues[shard%len(queues)]
		l.senders = append(l.senders, shard)
	}
}

func (o Options) bare(ifindex, id int) layout {
	l := layout{ifindex: ifindex, id: id, chunkSize: copyChunkSize, flags: unix.XDP_COPY}
	if o.ZeroCopy {
		l.chunkSize = zeroCopyChunkSize
		l.flags = unix.XDP_ZEROCOPY
	}
	if o.FrameLen > l.chunkSize-unix.XDP_PACKET_HEADROOM-stampLen {
		l.flags |= unix.XDP_USE_SG
	}
	return l
}

func (o Options) receiving(ifindex, id int) layout {
	l := o.bare(ifindex, id)
	l.receivers = o.Shards
	// The first queue gets all frames without IP, and on the WAN all frames. The others share as much again.
	l.rxRing = largeRing
	if id > 0 {
		l.rxRing = max(powerOfTwo(largeRing/o.RxQueues), smallRing)
	}
	if !o.ZeroCopy {
		// One shard can fill its ring without starving the others.
		l.rxChunks = l.rxRing + min(l.rxRing/2, smallRing/2*o.Shards)
		return l
	}
	// A zero-copy queue has no other buffers. So that the kernel can forward while
	// the process hangs, the driver's share must remain when every shard holds all that it can.
	l.rxRing = max(powerOfTwo(l.rxRing/o.Shards), zeroCopyRing)
	driverRing := o.DriverRing
	if driverRing == 0 {
		driverRing = defaultDriverRing
	}
	l.rxChunks = o.Shards*(l.rxRing+l.maxHeld()+maxFrameChunks) + driverRing
	return l
}

// maxHeld is the number of received chunks at which a socket takes no more frames until it has given some back.
func (l *layout) maxHeld() int { return min(l.rxRing/2, smallRing) }

// firstRxChunk is where receiving starts in the UMEM, after the chunks of the senders.
func (l *layout) firstRxChunk() int { return len(l.senders) * txChunks }

func (l *layout) chunks() int { return l.firstRxChunk() + l.rxChunks }

// powerOfTwo returns the least power of two that is at least n.
func powerOfTwo(n int) int { return 1 << bits.Len(uint(max(n, 1)-1)) }
