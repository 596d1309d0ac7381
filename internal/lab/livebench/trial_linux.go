package livebench

import (
	"bytes"
	"runtime"
	"runtime/metrics"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

const (
	maxLoss = 0.0001
	// quietTime without an arrival ends a trial.
	quietTime = 15 * time.Millisecond
)

// A trial is one rate, offered once.
type trial struct {
	offered, pps, loss float64
	lagged             bool // whether the subject fell behind, and only its buffers hid that
	cpu                float64
	median, p99        float64
	arrived            int
	mismatches         int
	collections        int
}

func (t trial) passed() bool { return t.loss < maxLoss && !t.lagged }

// bench is a subject that is running, and what it is fed.
type bench struct {
	*rig
	plain   *script
	scripts []*script // taken in turn, so that each trial of bundles is a new generation
	turn    int
	restore *emulate.Node // for what arrives compressed
	judge   func(frame []byte)
}

// try offers a rate, in bursts of at least so many frames of the LAN.
func (b *bench) try(rate float64, least int) trial {
	s := b.scripts[b.turn%len(b.scripts)]
	b.turn++
	frames := min(max(int(rate*b.Trial.Seconds()), 1), len(b.plain.ends))
	count, _ := slices.BinarySearch(s.upTo, frames)
	frames = s.upTo[min(count, len(s.upTo)-1)]

	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	cpu, collections := othersCPU(), gcCycles()
	b.cores.generate(func() { b.play(s, min(count+1, len(s.upTo)), rate, least) })
	t := trial{cpu: float64(othersCPU()-cpu) / float64(frames), collections: gcCycles() - collections}
	b.score(&t, frames)
	return t
}

// play sends the first count frames of a script on time, and keeps what arrives.
func (b *bench) play(s *script, count int, rate float64, least int) {
	b.arrivals.bytes, b.arrivals.ends, b.arrivedAt = b.arrivals.bytes[:0], b.arrivals.ends[:0], b.arrivedAt[:0]
	batch, start := make([][]byte, dataplane.BatchSize), time.Now()
	next, sent, active := 0, 0, time.Duration(0)
	for now := active; now-active < quietTime || next < count && now < 10*b.Trial+time.Second; now = time.Since(start) {
		for _, frame := range batch[:b.sink.Receive(batch)] {
			if len(b.arrivals.bytes)+len(frame) <= cap(b.arrivals.bytes) && len(b.arrivedAt) < cap(b.arrivedAt) {
				b.arrivals.add(frame)
				b.arrivedAt, active = append(b.arrivedAt, now), now
			}
		}
		due, n := int(now.Seconds()*rate)/least*least+least, 0
		for ; n < len(batch) && next+n < count && s.upTo[next+n] <= due; n++ {
			batch[n] = s.frame(next + n)
		}
		if ready := b.generator.Ready(); n == 0 || !ready {
			continue
		}
		next, active = next+b.generator.Send(batch[:n]), now
		for ; next > 0 && sent < s.upTo[next-1]; sent++ {
			b.sentAt[sent] = now
		}
	}
}

// score compares each frame that arrived with the one sent.
func (b *bench) score(t *trial, frames int) {
	now, lastSent := time.Duration(0), max(b.sentAt[frames-1], time.Microsecond)
	b.delays = b.delays[:0]
	b.judge = func(frame []byte) {
		switch n := numberOf(frame); {
		case !bytes.HasPrefix(frame, b.plain.frame(0)[:12]): // a real network's own chatter
		case n >= len(b.plain.ends) || !bytes.Equal(frame, b.plain.frame(n)):
			t.mismatches++
		case n < frames && b.sentAt[n] <= now: // The rest are stragglers from the last trial.
			b.delays, b.sentAt[n] = append(b.delays, now-b.sentAt[n]), link.Never
		}
	}
	for i := range b.arrivals.ends {
		if now = b.arrivedAt[i]; b.restore != nil {
			b.restore.FromWAN(b.arrivals.frame(i), 0)
		} else {
			b.judge(b.arrivals.frame(i))
		}
	}
	t.arrived = len(b.delays)
	if t.loss = 1 - float64(len(b.delays))/float64(frames); len(b.delays) == 0 {
		return
	}
	lag := max(now-lastSent-b.hold, 0)
	t.offered, t.pps = float64(frames)/lastSent.Seconds(), float64(len(b.delays))/(lastSent+lag).Seconds()
	t.lagged = lag > lastSent/20+time.Millisecond
	// As in RFC 2544 section 26.2, latency is that of a stream under way. In the first tenth the subject wakes and contexts start.
	delays := b.delays[len(b.delays)/10:]
	slices.Sort(delays)
	t.median, t.p99 = delays[len(delays)/2].Seconds()*1e6, delays[len(delays)*99/100].Seconds()*1e6
}

// othersCPU returns the processor time of all threads but the caller's.
func othersCPU() time.Duration {
	var process, thread unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &process) // Linux always has both clocks.
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &thread)
	return time.Duration(process.Nano() - thread.Nano())
}

func gcCycles() int {
	sample := []metrics.Sample{{Name: "/gc/cycles/total:gc-cycles"}}
	metrics.Read(sample)
	return int(sample[0].Value.Uint64())
}
