package live_test

import (
	"bufio"
	"crypto/ecdh"
	"crypto/rand"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

// BenchmarkRoutedGoodput runs one TCP transfer over a link of 2 Mbit/s, routed and bare side by side.
func BenchmarkRoutedGoodput(b *testing.B) {
	var goodput [2]float64
	var running sync.WaitGroup
	for i := range goodput {
		bed := newBed(b, testbed.Options{Sky: &emulate.Impairments{Rate: 2e6, Delay: 20 * time.Millisecond, Queue: 200 * time.Millisecond}})
		if i == 0 {
			must(b, bed.Bridge())
		} else {
			startBoth(b, bed, routed(b, bed)...)
		}
		running.Go(func() {
			n, _ := bed.Transfer(within(b, *goodputTime), testbed.IPv4[1], 1<<40) // It ends by running out of time.
			goodput[i] = 8 * float64(n) / goodputTime.Seconds()
		})
	}
	running.Wait()
	b.ReportMetric(goodput[0], "bit/s-bare")
	b.ReportMetric(goodput[1], "bit/s-routed")
	b.ReportMetric(goodput[1]/goodput[0], "ratio")
}

// BenchmarkRoutedAgainstWireGuard offers 1,000 generated calls at rising rates to a routed link and to a pair of
// wireguard-go, in turn. It reports the medians of the most that each delivered, and of the processor time for each packet then.
func BenchmarkRoutedAgainstWireGuard(b *testing.B) {
	const rounds = 3
	beds := [2]*testbed.Bed{newBed(b, testbed.Options{}), newBed(b, testbed.Options{})}
	startBoth(b, beds[0], routed(b, beds[0])...)
	processes := [2][]int{{os.Getpid()}, append(startWireGuard(b, beds[1]), os.Getpid())}
	calls, err := workload.New(workload.Voice, 1000, 1)
	must(b, err)
	var best, cost [2][rounds]float64
	for round := range rounds {
		for rate := 25_000.0; rate < 2e6; rate *= 2 {
			for i, bed := range beds {
				before := processorTime(b, processes[i])
				pps, packets := offer(b, bed, calls, rate)
				if pps > best[i][round] {
					best[i][round] = pps
					cost[i][round] = float64(processorTime(b, processes[i])-before) / packets
				}
			}
		}
	}
	b.Logf("packets a second: %.0f, and wireguard-go's %.0f", best[0], best[1])
	median := func(values [rounds]float64) float64 { return slices.Sorted(slices.Values(values[:]))[rounds/2] }
	for i, name := range []string{"routed", "wireguard"} {
		b.ReportMetric(median(best[i]), "pps-"+name)
		b.ReportMetric(median(cost[i]), "cpu-ns/packet-"+name)
	}
	b.ReportMetric(median(best[0])/median(best[1]), "ratio")
}

func processorTime(t testing.TB, pids []int) (sum time.Duration) {
	for _, pid := range pids {
		const scheduledTime = 2 // CPUCLOCK_SCHED, as clock_getcpuclockid(3) uses it
		var used unix.Timespec
		must(t, unix.ClockGettime(int32(^pid<<3|scheduledTime), &used))
		sum += time.Duration(used.Nano())
	}
	return sum
}

// offer sends calls from host 0 for a second, at a rate or as fast as it can, and counts what reaches host 1 in that second.
func offer(t testing.TB, bed *testbed.Bed, calls *workload.Generator, rate float64) (pps, packets float64) {
	arrived := func() (n uint64) {
		must(t, bed.Host(1).Link(func(l netlink.Link) error { n = l.Attrs().Statistics.RxPackets; return nil }))
		return n
	}
	sender, err := bed.Host(0).Tap(0)
	must(t, err)
	defer sender.Close()
	var frame []byte
	before, start := arrived(), time.Now()
	for sent := 0.0; time.Since(start) < time.Second; sent++ {
		if ahead := time.Duration(sent/rate*1e9) - time.Since(start); ahead > time.Millisecond {
			time.Sleep(ahead)
		}
		frame, _ = calls.Next(frame[:0])
		_ = sender.Send(frame) // One that is refused does not arrive.
	}
	packets = float64(arrived() - before)
	pps = packets / time.Since(start).Seconds()
	time.Sleep(200 * time.Millisecond) // The queues empty.
	return pps, packets
}

// startWireGuard routes the workload's addresses through a wireguard-go in each box, and returns their process IDs.
func startWireGuard(t testing.TB, bed *testbed.Bed) (pids []int) {
	const workloadMAC = "02:00:00:00:00:02"
	_, err := bed.Route(nil)
	must(t, err)
	var keys [2]*ecdh.PrivateKey
	for end := range keys {
		keys[end], err = ecdh.X25519().GenerateKey(rand.Reader)
		must(t, err)
	}
	for end, box := range bed.Boxes {
		name := fmt.Sprintf("hcwg%d-%d", os.Getpid(), end)
		process := exec.Command(testenv.Tool(t, "wireguard-go"), "--foreground", name)
		process.Env = append(os.Environ(), "WG_I_PREFER_BUGGY_USERSPACE_TO_POLISHED_KMOD=1")
		must(t, box.Start(process))
		t.Cleanup(func() { _, _ = process.Process.Signal(syscall.SIGTERM), process.Wait() }) // It removes its socket as it goes.
		pids = append(pids, process.Process.Pid)
		configureWireGuard(t, name, fmt.Sprintf("private_key=%x\nlisten_port=%d\npublic_key=%x\nendpoint=%v\nallowed_ip=198.18.0.0/15",
			keys[end].Bytes(), testbed.HubPort, keys[1-end].PublicKey().Bytes(), netip.AddrPortFrom(testbed.WANAddresses[1-end], testbed.HubPort)))
		must(t, box.Forward())
		commands := [2][]string{
			{"link set lan address " + workloadMAC, "route add 198.18.0.0/16 dev lan", "route add 198.19.0.0/16 dev " + name},
			{"route add 198.18.0.0/16 dev " + name, "route add 198.19.0.0/16 dev lan", "neighbour add 198.19.0.1 dev lan lladdr " + workloadMAC},
		}
		for _, command := range append([]string{"link set " + name + " up"}, commands[end]...) {
			if out, err := box.Run(testenv.Tool(t, "ip"), strings.Fields(command)...); err != nil {
				t.Fatalf("ip %s: %v: %s", command, err, out)
			}
		}
	}
	return pids
}

// configureWireGuard speaks WireGuard's cross-platform configuration protocol to the process that has an interface.
func configureWireGuard(t testing.TB, name, settings string) {
	var conn net.Conn
	eventually(t, "wireguard-go listens", func() bool {
		var err error
		conn, err = net.Dial("unix", "/var/run/wireguard/"+name+".sock")
		return err == nil
	})
	defer conn.Close()
	_, err := fmt.Fprintf(conn, "set=1\n%s\n\n", settings)
	must(t, err)
	if answer, err := bufio.NewReader(conn).ReadString('\n'); answer != "errno=0\n" {
		t.Fatalf("wireguard-go answered %q, %v", answer, err)
	}
}
