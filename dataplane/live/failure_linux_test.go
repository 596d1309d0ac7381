package live_test

import (
	"context"
	"os/exec"
	"path/filepath"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

// site is one end, run by the real command with its default settings.
type site struct {
	t      *testing.T
	box    *testbed.Namespace
	binary string
	flags  []string
	cmd    *exec.Cmd
}

func buildCommand(t *testing.T) string {
	binary := filepath.Join(t.TempDir(), "hcappliance")
	build := exec.Command("go", "build", "-o", binary, "./cmd/hcappliance")
	build.Dir = testenv.ModuleRoot(t)
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return binary
}

func (s *site) start() {
	s.cmd = exec.Command(s.binary, "run", "--lan", testbed.LAN, "--wan", testbed.WAN, "--control-socket", filepath.Join(s.t.TempDir(), "s"))
	s.cmd.Args = append(s.cmd.Args, s.flags...)
	s.cmd.Stderr = s.t.Output()
	must(s.t, s.box.Start(s.cmd))
}

func (s *site) signal(signal syscall.Signal) { must(s.t, s.cmd.Process.Signal(signal)) }

func (s *site) stop(signal syscall.Signal) {
	if s.cmd.ProcessState == nil {
		s.signal(signal)
		if err := s.cmd.Wait(); err != nil && signal != syscall.SIGKILL {
			s.t.Errorf("the appliance exited with %v", err)
		}
	}
}

// stream is calls that run all through a test, from host 0 to host 1.
type stream struct {
	bed     *testbed.Bed
	arrived atomic.Int64
	mutex   sync.Mutex
	last    time.Time
	gap     time.Duration
}

const streamCalls = 100

func (s *stream) note() {
	s.arrived.Add(1)
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.gap, s.last = max(s.gap, time.Since(s.last)), time.Now()
}

// longestGap returns the longest silence since it was last called.
func (s *stream) longestGap() (gap time.Duration) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	gap, s.gap = s.gap, 0
	return gap
}

// await waits until all calls arrive, compressed or not.
func (s *stream) await(t *testing.T, compressed bool) {
	t.Helper()
	eventually(t, map[bool]string{true: "calls arrive compressed", false: "calls arrive as they are"}[compressed], func() bool {
		arrived, carried := s.arrived.Load(), s.bed.Sky.Carried(0).Bytes
		time.Sleep(200 * time.Millisecond)
		arrived, carried = s.arrived.Load()-arrived, s.bed.Sky.Carried(0).Bytes-carried
		return arrived > 8*streamCalls && (carried < 50*uint64(arrived)) == compressed
	})
}

func TestTrafficSurvivesEveryFailure(t *testing.T) {
	bed := newBed(t, testbed.Options{Sky: &emulate.Impairments{Delay: 20 * time.Millisecond}})
	binary := buildCommand(t)
	var sites [2]*site
	for end := range sites {
		sites[end] = &site{t: t, box: bed.Boxes[end], binary: binary}
		sites[end].start()
		defer sites[end].stop(syscall.SIGKILL)
	}
	recorder, err := bed.Record()
	must(t, err)
	calls := &stream{bed: bed, last: time.Now()}
	ctx, hangUp := context.WithTimeout(t.Context(), 5*time.Minute)
	var running sync.WaitGroup
	defer running.Wait()
	defer hangUp()
	running.Go(func() {
		if _, _, err := bed.Call(ctx, testbed.Calls{To: testbed.IPv4[1], Count: streamCalls, Payload: 20, RTP: true, Arrived: calls.note}, time.Second); err != nil {
			t.Error(err)
		}
	})
	calls.await(t, true)

	for end, s := range sites {
		flap := func(plug testbed.Plug) func() {
			return func() {
				must(t, plug.Link(netlink.LinkSetDown))
				time.Sleep(300 * time.Millisecond)
				must(t, plug.Link(netlink.LinkSetUp))
			}
		}
		for _, event := range []struct {
			name       string
			do         func()
			compressed bool
		}{
			{"kill -9", func() { s.stop(syscall.SIGKILL) }, false},
			{"a start", s.start, true},
			{"SIGSTOP", func() { s.signal(syscall.SIGSTOP) }, false},
			{"SIGCONT", func() { s.signal(syscall.SIGCONT) }, true},
			{"kill -9 and a start", func() { s.stop(syscall.SIGKILL); s.start() }, true},
			{"a WAN flap", flap(bed.WAN(end)), true},
			{"a LAN flap", flap(bed.LAN(end)), true},
			{"an orderly restart", func() { s.stop(syscall.SIGTERM); s.start() }, true},
		} {
			calls.longestGap()
			event.do()
			calls.await(t, event.compressed)
			gap := calls.longestGap()
			t.Logf("end %d, %s: the longest silence was %v", end, event.name, gap.Round(time.Millisecond))
			if gap > 3*time.Second {
				t.Errorf("end %d, %s: traffic stopped for %v", end, event.name, gap)
			}
		}
	}
	hangUp()
	running.Wait()
	// A bundle that reached a LAN would count as wrong.
	if verdict, err := recorder.Stop(); err != nil || verdict.Wrong != 0 {
		t.Errorf("%+v: %v", verdict, err)
	}
}

func TestLANComesBackHoweverTheProcessEnds(t *testing.T) {
	bed := newBed(t, testbed.Options{})
	s := &site{t: t, box: bed.Boxes[0], binary: buildCommand(t), flags: []string{"--pass-carrier"}}
	hostHas := func(carrier bool) func() bool {
		return func() bool { return settingsOf(t, bed.Host(0)).carrier == carrier }
	}
	s.start()
	defer s.stop(syscall.SIGKILL)
	for _, signal := range []syscall.Signal{syscall.SIGSTOP, syscall.SIGKILL} {
		s.signal(syscall.SIGCONT)
		must(t, bed.WAN(1).Link(netlink.LinkSetDown))
		eventually(t, "the host loses carrier", hostHas(false))
		s.signal(signal)
		eventually(t, "the host has carrier after "+signal.String(), hostHas(true))
	}
	must(t, bed.WAN(1).Link(netlink.LinkSetUp))
	start(t, bed, 1, defaults())
	resolve(t, bed)
}

func TestOrderlyRestartLosesLittle(t *testing.T) {
	bed := newBed(t, testbed.Options{Sky: &emulate.Impairments{Delay: 300 * time.Millisecond}})
	ends := startBoth(t, bed, defaults())
	calls := testbed.Calls{To: testbed.IPv4[1], Count: streamCalls, Payload: 20, RTP: true}

	resolve(t, bed)

	ctx, hangUp := context.WithTimeout(t.Context(), time.Minute)
	var running sync.WaitGroup
	defer running.Wait()
	defer hangUp()
	running.Go(func() {
		sent, received, err := bed.Call(ctx, calls, 2*time.Second)
		t.Logf("%d of %d datagrams were lost in two restarts", sent-received, sent)
		if tenthOfASecond := int64(5 * streamCalls); err != nil || sent == 0 || sent-received > tenthOfASecond {
			t.Errorf("%d of %d datagrams arrived: %v", received, sent, err)
		}
	})
	for end := range ends {
		time.Sleep(500 * time.Millisecond)
		must(t, ends[end].Stop())
		ends[end] = start(t, bed, end, defaults())
		must(t, ends[end].AwaitPeer(ctx))
	}
	time.Sleep(time.Second)
}
