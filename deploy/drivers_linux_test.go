package deploy

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/internal/lab/vm"
)

func TestDrivers(t *testing.T) {
	vm.Require(t)
	static := filepath.Join(t.TempDir(), "hcappliance")
	cmd := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-s", "-o", static, "../cmd/hcappliance")
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0") // The guest has no C library.
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	for _, model := range vm.Models {
		t.Run(model.Name, func(t *testing.T) { tryDriver(t, static, model, "") })
	}
	t.Run("virtio-generic", func(t *testing.T) { tryDriver(t, static, vm.Virtio, "--xdp generic") })
}

// tryDriver takes an appliance through a start, a crash, a restart and a detach, with traffic at each step.
func tryDriver(t *testing.T, static string, model vm.Model, flags string) {
	l := newGuestLink(t, vm.Options{Model: model, Files: map[string]string{"hcappliance": static}})
	if driver := l.Run(t, "basename $(readlink /sys/class/net/"+l.LAN+"/device/driver)"); driver != model.Driver {
		t.Fatalf("the port's driver is %s", driver)
	}
	// The guest's own router solicitations would be frames that neither host sent.
	l.Run(t, "echo 1 >/proc/sys/net/ipv6/conf/all/disable_ipv6")
	ports := fmt.Sprintf("--lan %s --wan %s", l.LAN, l.WAN)
	start := fmt.Sprintf("hcappliance run %s %s >>/tmp/log 2>&1 & echo $! >/tmp/pid", ports, flags)
	const awaitExit = "while kill -0 $(cat /tmp/pid) 2>/dev/null; do sleep 0.1; done"
	defer func() {
		if t.Failed() {
			t.Log("the guest's appliance said:\n" + l.Run(t, "cat /tmp/log"))
		}
	}()

	l.Run(t, "hcappliance doctor "+ports)
	l.Run(t, start)
	l.carryCompressed(t)
	r, _ := l.status(t)
	t.Logf("Linux %s, %s XDP, %s, %d queues", l.Run(t, "uname -r"), r.LAN.XDP, r.LAN.Copy, r.LAN.Queues)
	if r.Rebuilds != 0 || r.Panics != 0 || model.Queues > 1 && r.LAN.Queues < 2 {
		t.Errorf("it rebuilt itself %d times, panicked %d times and serves %d queues", r.Rebuilds, r.Panics, r.LAN.Queues)
	}

	l.Run(t, "kill -KILL $(cat /tmp/pid); "+awaitExit)
	l.awaitOpen(t)
	l.carry(t)

	l.Run(t, start)
	l.carryCompressed(t)

	l.Run(t, "kill $(cat /tmp/pid); "+awaitExit)
	if out := l.Run(t, "hcappliance detach"); strings.Count(out, "Detached") != 2 {
		t.Errorf("detach said %q", out)
	}
	if l.answersPing("-c", "1", "-W", "1") {
		t.Error("frames still cross after detach, so they may never have gone through the appliance")
	}
	l.wantQuietKernel(t)
}
