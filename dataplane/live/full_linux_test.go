package live_test

import (
	"context"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

var (
	full              = flag.Bool("full", false, "run the TestFullLink cases, each of which takes up to a minute")
	congestionControl = flag.String("tcp", "cubic", "the congestion control of their downloads")
)

const shortTrip, longTrip = 100 * time.Millisecond, 600 * time.Millisecond

// fullLink is two appliances, and modems with a second of buffer.
type fullLink struct {
	*testbed.Bed
	t          *testing.T
	ends       [2]*testbed.Appliance
	modem      emulate.Impairments
	downloaded atomic.Int64
}

func newFullLink(t *testing.T, trip time.Duration, modem, ceiling int64, source dataplane.RateSource) *fullLink {
	// A shard keeps its thread while it waits, so each needs one, as it has in the daemon.
	const threads = 64
	if before := runtime.GOMAXPROCS(threads); !*full {
		t.Cleanup(func() { runtime.GOMAXPROCS(before) })
	}
	l := &fullLink{t: t, modem: emulate.Impairments{Rate: modem, Delay: trip / 2}}
	l.Bed = newBed(t, testbed.Options{Sky: &l.modem})
	config := defaults()
	config.Rate, config.RateSource = ceiling, source
	config.Priority.DSCP = 1 << 46
	l.ends = startBoth(t, l.Bed, config)
	return l
}

// eachTrip runs a long case on each of two round trips.
func eachTrip(t *testing.T, run func(t *testing.T, trip time.Duration)) {
	if !*full {
		t.Skip("this runs only with -full")
	}
	t.Parallel()
	for _, trip := range []time.Duration{shortTrip, longTrip} {
		t.Run(trip.String(), func(t *testing.T) {
			t.Parallel()
			run(t, trip)
		})
	}
}

func (l *fullLink) setModem(bits int64) {
	l.modem.Rate = bits
	l.Sky.Set(0, l.modem)
}

func (l *fullLink) rate() int64 { return l.ends[0].Status().Rate.Current }

// background runs something until the test ends, which then waits for it.
func (l *fullLink) background(run func(ctx context.Context)) {
	var running sync.WaitGroup
	running.Go(func() { run(l.t.Context()) })
	l.t.Cleanup(running.Wait)
}

func (l *fullLink) Write(data []byte) (int, error) {
	l.downloaded.Add(int64(len(data)))
	return len(data), nil
}

// download starts two TCP streams of random bytes from host 0, which end with the test.
func (l *fullLink) download() {
	var listener net.Listener
	must(l.t, l.Hosts[1].Do(func() (err error) {
		listener, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(testbed.IPv4[1], 0)))
		return err
	}))
	defer listener.Close()
	for stream := range uint8(2) {
		var client net.Conn
		must(l.t, l.Hosts[0].Do(func() (err error) {
			client, err = net.DialTimeout("tcp", listener.Addr().String(), 20*time.Second)
			return err
		}))
		l.t.Cleanup(func() { client.Close() })
		server, err := listener.Accept()
		must(l.t, err)
		l.t.Cleanup(func() { server.Close() })
		must(l.t, client.(*net.TCPConn).SetLinger(0))
		raw, err := client.(*net.TCPConn).SyscallConn()
		must(l.t, err)
		must(l.t, raw.Control(func(fd uintptr) {
			err = unix.SetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION, *congestionControl)
		}))
		must(l.t, err)
		go func() { _, _ = io.Copy(client, rand.NewChaCha8([32]byte{stream})) }()
		go func() { _, _ = io.Copy(l, server) }()
	}
}

// ping sends 10 pings a second for a time. It returns the share that came back, and the 95th percentile of what they gained.
func (l *fullLink) ping(d time.Duration) (answered float64, gained time.Duration) {
	count := int(10 * d.Seconds())
	// It fails if pings are lost, which the caller judges.
	out, _ := l.Hosts[0].Run(testenv.Tool(l.t, "ping"), "-n", "-i", "0.1", "-W", "2", "-c", strconv.Itoa(count), testbed.IPv4[1].String())
	var trips []time.Duration
	for _, match := range regexp.MustCompile(`time=([\d.]+) ms`).FindAllStringSubmatch(out, -1) {
		trip, err := time.ParseDuration(match[1] + "ms")
		must(l.t, err)
		trips = append(trips, trip)
	}
	if len(trips) == 0 {
		l.t.Fatalf("no ping came back: %s", out)
	}
	slices.Sort(trips)
	l.t.Logf("the median ping gained %v", trips[len(trips)/2]-2*l.modem.Delay)
	return float64(len(trips)) / float64(count), trips[len(trips)*95/100] - 2*l.modem.Delay
}

// watchForStalls adds up how long a sleeper is kept waiting, until the function that it returns is called.
// The emulated link stops with the machine, so such time counts against every figure.
func watchForStalls() (total func() time.Duration) {
	const nap, late = 2 * time.Millisecond, 20 * time.Millisecond
	var done atomic.Bool
	result := make(chan time.Duration)
	go func() {
		var sum time.Duration
		for !done.Load() {
			start := time.Now()
			time.Sleep(nap)
			if took := time.Since(start); took > late {
				sum += took
			}
		}
		result <- sum.Round(time.Millisecond)
	}()
	return func() time.Duration {
		done.Store(true)
		return <-result
	}
}

// wantUsable requires that for a time data takes a share of the modem's rate, and pings gain little.
func (l *fullLink) wantUsable(d time.Duration, share float64, delay time.Duration) {
	start, before := time.Now(), l.downloaded.Load()
	stalled := watchForStalls()
	answered, gained := l.ping(d)
	got := 8 * float64(l.downloaded.Load()-before) / time.Since(start).Seconds() / float64(l.modem.Rate)
	l.t.Logf("%.1f%% of %d bit/s carried data; %.0f%% of pings came back, and gained %v", 100*got, l.modem.Rate, 100*answered, gained)
	l.t.Logf("the machine stood still for %v of that time", stalled())
	// The share is a target on a short round trip. On a satellite's it is only reported, since TCP takes long to fill the link.
	if got < share && l.modem.Delay < 100*time.Millisecond || gained > delay {
		l.t.Errorf("want at least %.0f%%, and at most %v", 100*share, delay)
	}
}

// talk runs unmarked G.729 calls for a time, and returns the share of their packets that was lost.
func (l *fullLink) talk(calls int, d time.Duration) float64 {
	sent, received, err := l.Call(within(l.t, d), testbed.Calls{To: testbed.IPv4[1], Count: calls, Payload: 20, RTP: true}, 2*time.Second)
	if err != nil {
		l.t.Error(err)
	}
	return 1 - float64(received)/float64(sent)
}

func (l *fullLink) awaitRate(what string, holds func(bits int64) bool) {
	l.t.Helper()
	eventually(l.t, what, func() bool { return holds(l.rate()) })
}

// Its limits are loose enough for a busy machine. Without the queues, pings would gain a second.
func TestAFullLinkFollowsTheRadioAndStaysUsable(t *testing.T) {
	l := newFullLink(t, shortTrip, 2_000_000, 4_000_000, dataplane.RadioRate)
	radio := tap(t, l.Sky.Modems[0])
	must(t, radio.Send(emulate.Notification(4, 0, time.Second)))
	must(t, radio.Send(emulate.Notification(4, 2, time.Minute)))
	eventually(t, "both notifications", func() bool {
		s := l.ends[0].Status().Rate
		return s.Notifications == 1 && s.BadNotifications == 1
	})
	l.download()
	l.wantUsable(3*time.Second, 0.3, 500*time.Millisecond)
	must(t, l.ends[0].SetRate(1_000_000))
	l.awaitRate("the rate that was set", func(bits int64) bool { return bits == 1_000_000 })
}

func TestFullLinkAtAFixedRate(t *testing.T) {
	eachTrip(t, func(t *testing.T, trip time.Duration) {
		l := newFullLink(t, trip, 2_000_000, 1_950_000, dataplane.FixedRate)
		l.download()
		time.Sleep(10 * time.Second)
		lost := make(chan float64, 1)
		go func() { lost <- l.talk(2, 25*time.Second) }()
		l.wantUsable(25*time.Second, 0.88, 30*time.Millisecond)
		share := <-lost
		t.Logf("the calls lost %.2f%%", 100*share)
		if share >= 0.005 {
			t.Error("want under 0.5%")
		}
	})
}

func TestFullLinkInAnUnannouncedFade(t *testing.T) {
	eachTrip(t, func(t *testing.T, trip time.Duration) {
		l := newFullLink(t, trip, 4_000_000, 4_000_000, dataplane.DelayRate)
		l.download()
		time.Sleep(10 * time.Second)
		l.setModem(1_500_000)
		time.Sleep(10 * time.Second)
		l.wantUsable(20*time.Second, 0.8, 80*time.Millisecond)
		l.setModem(4_000_000)
		rose := time.Now()
		for l.rate() < 3_800_000 && time.Since(rose) < 20*time.Second {
			time.Sleep(100 * time.Millisecond)
		}
		took := time.Since(rose)
		t.Logf("95%% of the rate was back in %v", took)
		if took >= 20*time.Second {
			t.Errorf("the rate is %d", l.rate())
		}
	})
}

func TestFullLinkInAnAnnouncedFade(t *testing.T) {
	eachTrip(t, func(t *testing.T, trip time.Duration) {
		l := newFullLink(t, trip, 4_000_000, 4_000_000, dataplane.RadioRate)
		radio := tap(t, l.Sky.Modems[0])
		l.download()
		time.Sleep(10 * time.Second)
		l.setModem(2_000_000)
		fade, endFade := context.WithCancel(t.Context())
		defer endFade()
		l.background(func(context.Context) {
			for time.Sleep(time.Second); fade.Err() == nil; time.Sleep(time.Second) {
				_ = radio.Send(emulate.Notification(4, 2, time.Second)) // The rate shows whether it went.
				_ = radio.Send(emulate.Notification(4, 5, time.Second))
			}
		})
		time.Sleep(10 * time.Second)
		l.wantUsable(20*time.Second, 0.88, 30*time.Millisecond)
		endFade()
		l.awaitRate("the ceiling", func(bits int64) bool { return bits == 4_000_000 })
		if s := l.ends[0].Status().Rate; s.Notifications < 25 || s.BadNotifications != s.Notifications {
			t.Errorf("half of the notifications were absurd: %+v", s)
		}
	})
}

func TestFullLinkOfPriorityTraffic(t *testing.T) {
	eachTrip(t, func(t *testing.T, trip time.Duration) {
		l := newFullLink(t, trip, 500_000, 500_000, dataplane.FixedRate)
		l.background(func(ctx context.Context) { l.flood(ctx, 172, 520_000) })
		time.Sleep(3 * time.Second)
		out, err := l.Hosts[0].Run(testenv.Tool(t, "ip"), "neighbour", "flush", "all")
		if err != nil {
			t.Fatal(err, out)
		}
		answered, _ := l.ping(10 * time.Second)
		dropped := l.ends[0].Status().Link.Queues[link.PriorityClass].Drops
		t.Logf("%.0f%% of pings came back, while %d priority frames were dropped", 100*answered, dropped)
		if answered < 0.99 || dropped == 0 {
			t.Error("want all pings, and priority traffic over the rate")
		}
	})
}

// flood sends datagrams of random bytes from host 0, marked EF.
func (l *fullLink) flood(ctx context.Context, size int, bits int64) {
	err := l.Hosts[0].Do(func() error {
		fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		defer unix.Close(fd)
		if err := unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, 0xb8); err != nil {
			return err
		}
		discard := &unix.SockaddrInet4{Addr: testbed.IPv4[1].As4(), Port: 9}
		random, data, gap := rand.NewChaCha8([32]byte{}), make([]byte, size), time.Duration(int64(size)*8e9/bits)
		for next := time.Now(); ctx.Err() == nil; next = next.Add(gap) {
			time.Sleep(time.Until(next))
			_, _ = random.Read(data)
			_ = unix.Sendto(fd, data, 0, discard) // One that fails only lightens the load.
		}
		return nil
	})
	if err != nil {
		l.t.Error(err)
	}
}

// callsWithoutARate keeps calls going, and returns the count of their packets that arrive and the bits a second that they take.
func (l *fullLink) callsWithoutARate(calls int) (arrived *atomic.Int64, bits float64) {
	arrived = new(atomic.Int64)
	l.ping(time.Second) // This resolves the address.
	l.background(func(ctx context.Context) {
		c := testbed.Calls{To: testbed.IPv4[1], Count: calls, Payload: 20, RTP: true, Arrived: func() { arrived.Add(1) }}
		if _, _, err := l.Call(ctx, c, 0); err != nil {
			l.t.Error(err)
		}
	})
	time.Sleep(3 * time.Second)
	start, before := time.Now(), l.Sky.Carried(0).Bytes
	time.Sleep(5 * time.Second)
	return arrived, 8 * float64(l.Sky.Carried(0).Bytes-before) / time.Since(start).Seconds()
}

// lossWhileUp returns the share of the calls' packets that fail to arrive in a time, in all of which both ends must be up.
func (l *fullLink) lossWhileUp(arrived *atomic.Int64, calls int, d time.Duration) float64 {
	start, before := time.Now(), arrived.Load()
	for ; time.Since(start) < d; time.Sleep(50 * time.Millisecond) {
		if states := fmt.Sprint(l.ends[0].Status().Peer.State, l.ends[1].Status().Peer.State); states != "up up" {
			l.t.Fatalf("after %v the ends are %s", time.Since(start), states)
		}
	}
	return 1 - float64(arrived.Load()-before)/(50*float64(calls)*time.Since(start).Seconds())
}

func TestFullLinkOverloadedWithoutARate(t *testing.T) {
	eachTrip(t, func(t *testing.T, trip time.Duration) {
		const calls = 20
		l := newFullLink(t, trip, 0, 0, dataplane.FixedRate)
		arrived, bits := l.callsWithoutARate(calls)
		l.setModem(int64(bits / 2)) // This fills the buffer.
		l.lossWhileUp(arrived, calls, 1500*time.Millisecond)
		l.setModem(int64(0.95 * bits))
		l.lossWhileUp(arrived, calls, 4*time.Second)
		start, before := time.Now(), l.Sky.Carried(0).Bytes
		lost := l.lossWhileUp(arrived, calls, 20*time.Second)
		offered := 8 * float64(l.Sky.Carried(0).Bytes-before) / time.Since(start).Seconds()
		t.Logf("5%% of overload lost %.1f%%, with %.1f%% of the earlier load offered", 100*lost, 100*offered/bits)
		if lost > 0.07 {
			t.Error("want at most 7%")
		}
	})
}

func TestFullLinkAfterAnOutage(t *testing.T) {
	eachTrip(t, func(t *testing.T, trip time.Duration) {
		const calls = 20
		l := newFullLink(t, trip, 0, 0, dataplane.FixedRate)
		arrived, bits := l.callsWithoutARate(calls)
		l.setModem(int64(bits / 0.93))
		l.Sky.Set(0, emulate.Impairments{Rate: l.modem.Rate, Outage: true})
		l.Sky.Set(1, emulate.Impairments{Outage: true})
		time.Sleep(3 * time.Second)
		l.Sky.Set(0, l.modem)
		l.Sky.Set(1, emulate.Impairments{Delay: l.modem.Delay})
		time.Sleep(3*time.Second + time.Second + l.modem.Delay) // A frame sent after 3 s arrives by then.
		before := l.ends[1].Status().Link
		l.lossWhileUp(arrived, calls, 15*time.Second)
		after := l.ends[1].Status().Link
		lost, dropped := after.Lost-before.Lost, after.Dropped()-before.Dropped()
		t.Logf("from 3 s after the outage, %d bundles were lost and %d frames dropped", lost, dropped)
		if lost+dropped > 0 {
			t.Error("want none")
		}
	})
}
