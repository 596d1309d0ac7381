package xsk

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"golang.org/x/sys/unix"
)

func checkFrames(t *testing.T, got, want [][]byte) {
	t.Helper()
	if !slices.EqualFunc(got, want, bytes.Equal) {
		t.Errorf("got %d frames, which are not the %d wanted in their order", len(got), len(want))
	}
}

func checkChunks(t *testing.T, k *fakeKernel) {
	t.Helper()
	if total, accounted := k.Chunks(); accounted != total {
		t.Errorf("%d of %d chunks are accounted for", accounted, total)
	}
}

func receiveAll(p *Port) (frames [][]byte) {
	batch := make([][]byte, 64)
	for n := p.Receive(batch); n > 0; n = p.Receive(batch) {
		for _, frame := range batch[:n] {
			frames = append(frames, slices.Clone(frame))
		}
	}
	return frames
}

func TestReadyPortTakesAWholeBatchHoweverSlowTheDriver(t *testing.T) {
	for _, length := range []int{60, 9014} {
		k := newFakeKernel(Options{FrameLen: length})
		p, frames := k.Port(0), numbered(20000*60/length, length)
		k.allowed = 0
		if !p.Ready() || p.Send(frames[:len(frames)-1]) != len(frames)-1 {
			t.Fatal("an empty port did not take every frame")
		}
		if p.Ready() || p.Flushed() {
			t.Error("the port is ready with a full ring")
		}
		// This one must not overtake those that wait.
		k.allowed = 100
		p.Send(frames[len(frames)-1:])
		for round := 0; !p.Flushed() && round < len(frames); round++ {
			k.allowed = 37
		}
		checkFrames(t, k.sent, frames)
		checkChunks(t, k)
		if !p.Ready() || k.Stats().Send != 0 {
			t.Errorf("at the end the port is not ready, or has refused some: %+v", k.Stats())
		}
	}
}

func TestOverflowIsBoundedAndGivenBack(t *testing.T) {
	k := newFakeKernel(Options{FrameLen: 1514})
	p, frames := k.Port(0), slices.Repeat(numbered(1, 1514), 30000)
	k.allowed = 0
	taken := p.Send(frames)
	if taken == len(frames) || taken*1514 < maxOverflow {
		t.Errorf("the port took %d frames", taken)
	}
	waiting := p.overflow.frames
	p.DropWaiting()
	if refused := k.Stats().Send; int(refused) != waiting || cap(p.overflow.data) != 0 {
		t.Errorf("%d of %d frames were counted, and %d bytes kept", refused, waiting, cap(p.overflow.data))
	}
}

func TestSendingDoesNotAllocate(t *testing.T) {
	k := newFakeKernel(Options{})
	p, frames := k.Port(0), numbered(2*txChunks, 60)
	s, busy := p.tx, false
	s.kick = func() unix.Errno {
		for !busy && s.ring.length() > 0 {
			s.completion.put(s.ring.get().Addr)
		}
		return 0
	}
	allocations := testing.AllocsPerRun(10, func() {
		busy = true
		p.Send(frames)
		busy = false
		p.Ready()
	})
	if allocations != 0 || !p.Flushed() {
		t.Errorf("%v allocations, or frames are left", allocations)
	}
}

func TestPortIsStuckOnlyWhileItCannotSend(t *testing.T) {
	for name, c := range map[string]struct {
		fault func(k *fakeKernel)
		stuck bool
	}{
		"a driver that works":           {func(*fakeKernel) {}, false},
		"a driver that takes nothing":   {func(k *fakeKernel) { k.allowed = 0 }, true},
		"completions that never come":   {func(k *fakeKernel) { k.losesCompletions = true }, true},
		"an error at every call":        {func(k *fakeKernel) { k.errno = unix.EINVAL }, true},
		"a socket that lost its device": {func(k *fakeKernel) { k.errno = unix.ENXIO }, true},
		"an interface that is down":     {func(k *fakeKernel) { k.errno = unix.ENETDOWN }, false},
		"no carrier":                    {func(k *fakeKernel) { k.allowed = 0; k.SetCarrier(false) }, false},
	} {
		k := newFakeKernel(Options{})
		c.fault(k)
		p := k.Port(0)
		p.Send(numbered(txChunks, 60))
		p.Stuck()
		if p.Stuck() != c.stuck {
			t.Errorf("with %s, stuck is %t", name, !c.stuck)
		}
	}
	k := newFakeKernel(Options{})
	k.allowed = 0
	k.Port(0).Send(numbered(2*txChunks, 60))
	for range 20 {
		k.allowed = 1
		if k.Port(0).Stuck() {
			t.Fatal("a driver that is only slow counts as stuck")
		}
	}
}

func TestZeroCopyPortRefusesFramesWithoutCarrier(t *testing.T) {
	k := newFakeKernel(Options{ZeroCopy: true})
	p, frames := k.Port(0), numbered(10, 60)
	k.allowed = 0
	k.SetCarrier(false)
	if !p.Ready() || p.Send(frames) != 0 {
		t.Error("the port kept frames for a driver that would hold them until carrier returns")
	}
	k.allowed = math.MaxInt
	k.SetCarrier(true)
	p.Send(frames[5:])
	checkFrames(t, k.sent, frames[5:])
}

func TestPortComesBackAfterBeingDown(t *testing.T) {
	k := newFakeKernel(Options{})
	p, frames := k.Port(0), numbered(3, 60)
	k.errno = unix.ENETDOWN
	p.Send(frames[:1])
	if p.Send(frames[1:2]) != 0 {
		t.Error("a port that is down took a frame")
	}
	k.errno = 0
	p.Send(frames[2:])
	checkFrames(t, k.sent, [][]byte{frames[0], frames[2]})
}

func TestFrameTooLongForTheSocketIsCounted(t *testing.T) {
	k := newFakeKernel(Options{FrameLen: 1514})
	frames := append(numbered(1, copyChunkSize+1), numbered(1, copyChunkSize)...)
	k.Port(0).Send(frames)
	checkFrames(t, k.sent, frames[1:])
	if k.Stats().Send != 1 {
		t.Errorf("the drops are %+v", k.Stats())
	}
}

func TestSocketsOfOneQueueSendInTurn(t *testing.T) {
	k := newFakeKernel(Options{Shards: 2})
	k.queues[0].sendInTurn = true
	frames := numbered(2, 60)
	k.whileSending = func() {
		if k.Port(1).Send(frames[1:]) != 1 || len(k.sent) != 0 {
			t.Error("the second socket lost its frame, or sent it out of turn")
		}
	}
	k.Port(0).Send(frames[:1])
	if !k.Port(1).Sending() || !k.Port(1).Ready() {
		t.Error("the second socket does not know that it has a frame to send")
	}
	checkFrames(t, k.sent, frames)
	checkChunks(t, k)
}

func TestQueuesAreMergedByTheirStamps(t *testing.T) {
	k := newFakeKernel(Options{RxQueues: 4, FrameLen: 9014, Stamped: true})
	random := rand.New(rand.NewPCG(1, 1))
	var got, want [][]byte
	for n, frame := range numbered(3000, 9014) {
		frame = frame[:[]int{60, 1514, 9014}[random.IntN(3)]]
		want = append(want, frame)
		if !k.deliver(random.IntN(4), 0, append(binary.NativeEndian.AppendUint64(nil, uint64(n+1)), frame...)) {
			t.Fatalf("no chunk for frame %d", n)
		}
		if n%150 == 149 {
			got = append(got, receiveAll(k.Port(0))...)
		}
	}
	checkFrames(t, got, want)
	checkChunks(t, k)
}

func TestShardThatHangsDoesNotStarveTheOthers(t *testing.T) {
	k := newFakeKernel(Options{Shards: 2})
	frames := numbered(10000, 60)
	for k.deliver(0, 0, frames[0]) {
	}
	var got [][]byte
	for batch := range slices.Chunk(frames, 100) {
		for _, frame := range batch {
			k.deliver(0, 1, frame)
		}
		got = append(got, receiveAll(k.Port(1))...)
	}
	checkFrames(t, got, frames)
}

func TestZeroCopyDriverKeepsItsBuffersWhenEveryShardHangs(t *testing.T) {
	const shards, driverRing = 5, 1024
	k := newFakeKernel(Options{Shards: shards, ZeroCopy: true, DriverRing: driverRing})
	frame := numbered(1, 60)[0]
	for shard := range shards {
		for k.deliver(0, shard, frame) {
		}
		k.Port(shard).Receive(make([][]byte, largeRing))
		for k.deliver(0, shard, frame) {
		}
	}
	if left := k.queues[0].fill.length(); left < driverRing {
		t.Errorf("%d chunks are left for the driver", left)
	}
}
