package doctor

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
)

var backquoted = regexp.MustCompile("`([^`]+)`")

// awkwardName is a port's name that a shell would misread.
const awkwardName = "a;b'c"

// clinic is a box whose LAN port has an awkward name.
type clinic struct {
	t   *testing.T
	box *testbed.Namespace
}

func newClinic(t *testing.T) clinic {
	testenv.Root(t)
	for _, tool := range []string{"ip", "sysctl", "ethtool"} {
		testenv.Tool(t, tool)
	}
	box, err := testbed.NewNamespace(false)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(box.Close)
	c := clinic{t, box}
	c.run(`ip link add "$LAN" up type veth peer name host; ip link add wan up type veth peer name modem; ip link set host up; ip link set modem up`)
	return c
}

func (c clinic) run(script string) {
	c.t.Helper()
	if output, err := c.box.Run("env", "LAN="+awkwardName, "sh", "-ec", script); err != nil {
		c.t.Fatalf("%s: %v\n%s", script, err, output)
	}
}

// complaints returns what is not well with the ports.
func (c clinic) complaints() (found []Finding) {
	_ = c.box.Do(func() error { found = Examine(awkwardName, "wan", limits); return nil })
	return slices.DeleteFunc(found, func(f Finding) bool {
		aboutPort := strings.HasPrefix(f.Subject, "lan") || strings.HasPrefix(f.Subject, "wan") || f.Subject == "ports"
		return f.Level == OK || !aboutPort || strings.Contains(f.Text, "Linux 6.3")
	})
}

func (c clinic) attachOtherProgram(mode int) {
	program, err := ebpf.NewProgram(&ebpf.ProgramSpec{Type: ebpf.XDP, Instructions: asm.Instructions{asm.Mov.Imm(asm.R0, 2), asm.Return()}})
	if err != nil {
		c.t.Fatal(err)
	}
	defer program.Close()
	plug := testbed.Plug{Namespace: c.box, Name: awkwardName}
	if err := plug.Link(func(l netlink.Link) error { return netlink.LinkSetXdpFdWithFlags(l, program.FD(), mode) }); err != nil {
		c.t.Fatal(err)
	}
}

func TestEachCommandCuresItsFault(t *testing.T) {
	script := func(text string) func(clinic) { return func(c clinic) { c.run(text) } }
	for name, fault := range map[string]func(clinic){
		"down":        script(`ip link set "$LAN" down`),
		"tiny MTU":    script(`ip link set "$LAN" mtu 500`),
		"in a bridge": script(`ip link add br0 type bridge; ip link set "$LAN" master br0`),
		"link-local":  script(`sysctl -w "net/ipv6/conf/$LAN/disable_ipv6=0"; ip address add fe80::1/64 dev "$LAN" nodad`),
		"native XDP":  func(c clinic) { c.attachOtherProgram(unix.XDP_FLAGS_DRV_MODE) },
		"generic XDP": func(c clinic) { c.attachOtherProgram(unix.XDP_FLAGS_SKB_MODE) },
	} {
		t.Run(name, func(t *testing.T) {
			c := newClinic(t)
			fault(c)
			found := c.complaints()
			if len(found) != 1 {
				t.Fatalf("the complaints are %v", found)
			}
			for _, command := range backquoted.FindAllStringSubmatch(found[0].Cure, -1) {
				c.run(command[1])
			}
			if left := c.complaints(); len(left) != 0 {
				t.Errorf("after %q: %v", found[0].Cure, left)
			}
		})
	}
}

func TestNoCommandIsAdvisedWhereItWouldDoHarm(t *testing.T) {
	for name, c := range map[string]struct{ script, complaint string }{
		"a WAN with a smaller MTU": {`ip link set wan mtu 1450`, "above the WAN's"},
		"a bridge at the far end":  {`ip link add br0 type bridge; ip link set host master br0`, "VLAN tags"},
		"an address":               {`ip address add 192.0.2.1/24 dev "$LAN"`, ""},
		// With fewer receive queues than its other end has transmit queues, a veth refuses XDP.
		"a veth with many queues": {`ip link del wan; ip link add wan up numrxqueues 32 numtxqueues 32 type veth peer name modem; ip link set modem up`, ""},
	} {
		box := newClinic(t)
		box.run(c.script)
		found := box.complaints()
		if c.complaint == "" && len(found) == 0 {
			continue
		}
		if c.complaint == "" || len(found) != 1 || !strings.Contains(found[0].Text, c.complaint) || backquoted.MatchString(found[0].Cure) {
			t.Errorf("with %s the complaints are %v", name, found)
		}
	}
}
