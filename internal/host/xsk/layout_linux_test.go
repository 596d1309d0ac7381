package xsk

import (
	"slices"
	"testing"

	"golang.org/x/sys/unix"
)

func TestZeroCopyChunkHoldsAFullFrameInWholeKilobytes(t *testing.T) {
	l := Options{RxQueues: 1, TxQueues: 1, Shards: 1, FrameLen: 1522, ZeroCopy: true}.layouts()[0]
	if usable := (l.chunkSize - unix.XDP_PACKET_HEADROOM) &^ 1023; usable < 1522 || l.flags != unix.XDP_ZEROCOPY {
		t.Errorf("a chunk holds %d bytes, and the flags are %#x", usable, l.flags)
	}
}

func TestEveryShardSendsOnOneQueueOfThePortItself(t *testing.T) {
	for _, o := range []Options{
		{RxQueues: 1, TxQueues: 1}, {RxQueues: 8, TxQueues: 2}, {RxQueues: 2, TxQueues: 8}, {RxQueues: 4, TxQueues: 4, RelayIfindex: 9},
	} {
		o.Ifindex, o.Shards = 2, 3
		var senders []int
		for _, l := range o.layouts() {
			senders = append(senders, l.senders...)
			if len(l.senders) > 0 && (l.ifindex != o.Ifindex || l.id >= o.TxQueues) || l.receivers > 0 && o.RelayIfindex != 0 && l.ifindex != 9 {
				t.Errorf("%+v has the queue %+v", o, l)
			}
		}
		if slices.Sort(senders); !slices.Equal(senders, []int{0, 1, 2}) {
			t.Errorf("%+v has the senders %v", o, senders)
		}
	}
}

func TestLockedMemory(t *testing.T) {
	for _, c := range []struct{ queues, shards, mebibytes int }{{1, 1, 10}, {4, 3, 22}, {32, 16, 75}} {
		bytes := 0
		for _, l := range (Options{RxQueues: c.queues, TxQueues: c.queues, Shards: c.shards, FrameLen: 1522}).layouts() {
			bytes += l.chunks() * l.chunkSize
		}
		if bytes > c.mebibytes<<20 {
			t.Errorf("%d queues and %d shards take %d MiB", c.queues, c.shards, bytes>>20)
		}
	}
}
