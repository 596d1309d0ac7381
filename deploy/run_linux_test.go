package deploy

import (
	"context"
	"fmt"
	"net"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
	"unsafe"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
)

// call makes voice calls across the bed until hangUp, which returns how many datagrams were lost.
func call(t *testing.T, bed *testbed.Bed) (hangUp func() int64) {
	ctx, cancel := context.WithTimeout(t.Context(), 3*patience)
	lost := make(chan int64, 1)
	go func() {
		sent, received, err := bed.Call(ctx, testbed.Calls{To: testbed.IPv4[1], Count: 10, Payload: 20, RTP: true}, 5*time.Second)
		if err != nil {
			t.Error(err)
		}
		lost <- sent - received
	}()
	hangUp = sync.OnceValue(func() int64 { cancel(); return <-lost })
	t.Cleanup(func() { hangUp() })
	return hangUp
}

// awaitMore waits for a counter to rise by 100.
func awaitMore(t *testing.T, what string, count func() uint64) {
	t.Helper()
	first := count()
	eventually(t, what, func() bool { return count() >= first+100 })
}

func (b box) awaitCompression(t *testing.T) {
	t.Helper()
	awaitMore(t, "compressed voice", func() uint64 { return b.status(t).Sent.Profiles["rohc_rtp"].Frames })
}

func TestSIGHUPReloadsTheRulesWithoutLosingAFrame(t *testing.T) {
	bed := newBed(t)
	b, appliance := startPair(t, bed)
	hangUp := call(t, bed)
	reload := func(text, wantLog string) {
		t.Helper()
		write(t, b.config, baseConfig+text)
		must(t, appliance.Process.Signal(syscall.SIGHUP))
		appliance.awaitLog(t, wantLog)
		write(t, b.config, baseConfig) // for status
	}
	bypassed := func() uint64 { return b.status(t).Uncompressed["bypassed"] }
	b.awaitCompression(t)

	reload(fmt.Sprintf("hold: 2ms\nbypass:\n  - port: %d\n", workload.RTPPort), `msg="some changes need a restart" keys=[hold]`)
	awaitMore(t, "bypassed voice", bypassed)
	reload("bypas: []\n", `line 4: unknown key \"bypas\": the nearest is \"bypass\"`)
	awaitMore(t, "the old rules to stay", bypassed)
	if r := b.status(t).Reloads; r.Good != 1 || r.Bad != 1 || r.LastError == "" {
		t.Errorf("got %+v", r)
	}
	reload("", "bypass_rules=0")
	b.awaitCompression(t)
	if r := b.status(t).Reloads; r.Good != 2 || r.LastError != "" || r.NeedRestart != nil {
		t.Errorf("got %+v", r)
	}
	if lost := hangUp(); lost != 0 {
		t.Errorf("%d datagrams were lost", lost)
	}
}

func TestAStopLeavesThePortsForwardingUntilDetach(t *testing.T) {
	bed := newBed(t)
	b, appliance := startPair(t, bed)
	if out, err := b.run(b.command(t, "detach")); err == nil || !strings.Contains(out, "stop that one first") {
		t.Errorf("detach under a running appliance: %v: %s", err, out)
	}
	watch := start(t, b.Namespace, b.command(t, "status", "--watch", "--interval=100ms")...)
	watch.awaitLog(t, "the peer is heard and hears this end")
	appliance.stop(t)
	watch.awaitLog(t, "no appliance is listening")
	watch.stop(t)

	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	_, err := bed.Transfer(ctx, testbed.IPv4[1], 100_000)
	must(t, err)
	if out, err := b.Run(program(t), "detach"); err != nil || strings.Count(out, "Detached") != 2 {
		t.Errorf("%v: %s", err, out)
	}
	b.wantUntouched(t, testbed.LAN, testbed.WAN)
}

func TestAMetricsAddressThatIsNotThereYetStopsNothing(t *testing.T) {
	b := newBox(t, newBed(t).Boxes[0])
	loopback := testbed.Plug{Namespace: b.Namespace, Name: "lo"}
	must(t, loopback.Link(netlink.LinkSetDown))
	write(t, b.config, baseConfig+"detach-on-exit: true\nmetrics-addr: '[::1]:9758'\n")
	appliance := b.startAppliance(t)
	appliance.awaitLog(t, "no interface has the address")
	must(t, loopback.Link(netlink.LinkSetUp))
	eventually(t, "/readyz", func() bool { _, err := b.get("http://[::1]:9758/readyz"); return err == nil })
	appliance.stop(t)
	b.wantUntouched(t, testbed.LAN, testbed.WAN)
}

func (b box) wantUntouched(t *testing.T, ports ...string) {
	t.Helper()
	if names := b.attached(t); len(names) > 0 {
		t.Errorf("%q are attached", names)
	}
	for _, name := range ports {
		must(t, testbed.Plug{Namespace: b.Namespace, Name: name}.Link(func(l netlink.Link) error {
			if a := l.Attrs(); a.Promisc != 0 || a.Xdp != nil && a.Xdp.Attached {
				return fmt.Errorf("%s has promiscuity %d and XDP %+v", name, a.Promisc, a.Xdp)
			}
			return nil
		}))
	}
}

func TestABadStartSaysOneLineAndLeavesNothingAttached(t *testing.T) {
	bed := newBed(t)
	b := newBox(t, bed.Boxes[0])
	run, doctor := b.command(t, "run"), b.command(t, "doctor")
	refused := func(cure string) func(string, error) {
		return func(out string, err error) {
			t.Helper()
			if err == nil || strings.Count(out, "\n") != 1 || !strings.Contains(out, cure) {
				t.Errorf("got %v and %q, want one line with %q", err, out, cure)
			}
			b.wantUntouched(t, testbed.LAN)
		}
	}
	diagnosed := func(blocked bool, want string) func(string, error) {
		return func(out string, err error) {
			t.Helper()
			if (err != nil) != blocked || !strings.Contains(out, want) {
				t.Errorf("doctor gave %v, and should say %q:\n%s", err, want, out)
			}
		}
	}
	diagnosed(false, "Blockers: 0.")(b.run(doctor))

	refused("`ip link` lists them")(b.run(append(run, "--wan=absent")))
	diagnosed(true, "no such interface")(b.run(append(doctor, "--wan=absent")))
	refused("not an Ethernet port")(b.run(append(run, "--wan=lo")))
	refused("run as root, or with CAP_NET_ADMIN")(b.run(append(asNobody(t), run...)))
	diagnosed(false, "run doctor as root")(b.run(append(asNobody(t), doctor...)))
	refused("CONFIG_XDP_SOCKETS")(b.runWithoutAFXDP(run))
	diagnosed(true, "CONFIG_XDP_SOCKETS")(b.runWithoutAFXDP(doctor))
	diagnosed(false, "it has the address 192.0.2.1")(bed.Hosts[0].Run(program(t), "doctor", "--lan", testbed.HostPort))

	var taken net.Listener
	must(t, b.Do(func() (err error) { taken, err = net.Listen("tcp", "127.0.0.1:9758"); return err }))
	refused("give another --metrics-addr")(b.run(run))
	taken.Close()

	const xdpPass = 2
	other, err := ebpf.NewProgram(&ebpf.ProgramSpec{Type: ebpf.XDP, Instructions: asm.Instructions{asm.Mov.Imm(asm.R0, xdpPass), asm.Return()}})
	must(t, err)
	defer other.Close()
	must(t, bed.WAN(0).Link(func(l netlink.Link) error { return netlink.LinkSetXdpFd(l, other.FD()) }))
	refused("ip link set dev wan xdp off")(b.run(run))
	diagnosed(true, "another XDP program")(b.run(doctor))
}

func TestASecondApplianceLeavesTheFirstAlone(t *testing.T) {
	b := newBox(t, newBed(t).Boxes[0])
	b.startAppliance(t)
	for flags, cure := range map[string]string{
		"--metrics-addr=off": "give another --control-socket", "--metrics-addr=off --control-socket=off": "in use by another hcappliance",
	} {
		if out, err := b.run(append(b.command(t, "run"), strings.Fields(flags)...)); err == nil || strings.Count(out, "\n") != 1 || !strings.Contains(out, cure) {
			t.Errorf("got %v and %q, want one line with %q", err, out, cure)
		}
	}
	if !b.status(t).Serving || len(b.attached(t)) != 2 {
		t.Error("the first appliance was disturbed")
	}
}

// asNobody returns the arguments that run a program as an ordinary user with only some capabilities.
func asNobody(t *testing.T, capabilities ...string) []string {
	set := "-all"
	for _, c := range capabilities {
		set += ",+" + strings.ToLower(strings.TrimPrefix(c, "CAP_"))
	}
	return slices.Clip([]string{
		testenv.Tool(t, "setpriv"), "--reuid=65534", "--regid=65534", "--clear-groups", "--no-new-privs", "--pdeathsig=keep",
		"--bounding-set=" + set, "--inh-caps=" + set, "--ambient-caps=" + set,
	})
}

// runWithoutAFXDP gives a program the answer of a kernel that was built without AF_XDP.
func (b box) runWithoutAFXDP(args []string) (out string, err error) {
	const load, equals, give = unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, unix.BPF_JMP | unix.BPF_JEQ, unix.BPF_RET
	const number, firstArgument = 0, 16 // in struct seccomp_data
	filter := []unix.SockFilter{
		{Code: load, K: number}, {Code: equals, K: unix.SYS_SOCKET, Jf: 3},
		{Code: load, K: firstArgument}, {Code: equals, K: unix.AF_XDP, Jf: 1},
		{Code: give, K: unix.SECCOMP_RET_ERRNO | uint32(unix.EAFNOSUPPORT)}, {Code: give, K: unix.SECCOMP_RET_ALLOW},
	}
	err = b.Do(func() error {
		runtime.LockOSThread() // Never undone, so the filter ends with this thread.
		program := &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
		if _, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, 0, uintptr(unsafe.Pointer(program))); errno != 0 {
			return errno
		}
		text, err := exec.Command(args[0], args[1:]...).CombinedOutput()
		out = string(text)
		return err
	})
	return out, err
}
