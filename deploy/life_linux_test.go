package deploy

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/lab/released"
	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/lab/vm"
)

const (
	configPath = "/etc/hcappliance/hcappliance.yaml"
	// todaysVersion sorts after any real one, so that the package is an upgrade.
	todaysVersion = "999"
)

func TestLifeOfAPackage(t *testing.T) {
	vm.Require(t)
	l := newGuestLink(t, vm.Options{
		Model: vm.Virtio, Systemd: true,
		Files: map[string]string{"released.deb": released.Package(t), "today.deb": todaysPackage(t)},
	})
	l.awaitBoot(t)
	// The guest's own router solicitations would be frames that neither host sent.
	l.Run(t, "echo net.ipv6.conf.default.disable_ipv6=1 net.ipv6.conf.all.disable_ipv6=1 | xargs -n 1 >/etc/sysctl.d/lab.conf")
	l.Run(t, "systemctl restart systemd-sysctl")
	for _, step := range []struct {
		name string
		do   func(*testing.T)
	}{
		{"install", func(t *testing.T) { l.install(t, "today.deb") }},
		{"reboot", l.rebootWithASlowNetwork},
		{"break the configuration", l.breakConfiguration},
		{"remove", l.remove},
		{"install the release", func(t *testing.T) { l.install(t, "released.deb") }},
		{"upgrade under traffic", l.upgradeUnderTraffic},
		{"break the configuration after the upgrade", l.breakConfiguration},
	} {
		if !t.Run(step.name, step.do) {
			t.Fatal(l.Run(t, "journalctl --no-pager -o short-monotonic -n 60 -u hcappliance -u hcappliance-attach"))
		}
	}
	l.wantQuietKernel(t)
}

func todaysPackage(t *testing.T) string {
	t.Helper()
	dir := t.TempDir()
	cmd := exec.Command("./build-deb.sh", "amd64")
	cmd.Env = append(os.Environ(), "DIST="+dir, "VERSION="+todaysVersion)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	return filepath.Join(dir, "hcappliance_"+todaysVersion+"_amd64.deb")
}

func (l guestLink) awaitBoot(t *testing.T) {
	t.Helper()
	l.Run(t, "until systemctl is-active --quiet multi-user.target; do sleep 3; done")
}

// install follows the manual.
func (l guestLink) install(t *testing.T, file string) {
	l.Run(t, "dpkg -i /lab/"+file)
	if _, running := l.status(t); running || l.answersPing("-c", "1", "-W", "1") {
		t.Error("installing the package was enough to start it")
	}
	l.Run(t, fmt.Sprintf(`printf 'lan: %s\nwan: %s\n' >>%s`, l.LAN, l.WAN, configPath))
	l.Run(t, "hcappliance doctor --config "+configPath)
	l.Run(t, "hcappliance run --check --config "+configPath)
	l.Run(t, "systemctl enable --now hcappliance")
	l.carryCompressed(t)
	l.Run(t, "systemctl reload hcappliance")
}

// rebootWithASlowNetwork holds the boot before sysinit.target, as a disk check does, and so also before the network.
func (l guestLink) rebootWithASlowNetwork(t *testing.T) {
	const unit = `[Unit]\nDefaultDependencies=no\nBefore=sysinit.target\n[Install]\nWantedBy=sysinit.target\n` +
		`[Service]\nType=oneshot\nExecStart=sh -c "until [ -e /run/go-on ]; do sleep 1; done"\n`
	l.Run(t, "printf '"+unit+"' >/etc/systemd/system/slow.service && systemctl enable slow")
	l.Reboot(t)
	l.awaitOpen(t)
	l.carry(t)
	if state, _ := l.Try(t, "systemctl is-active sysinit.target hcappliance"); state != "inactive\ninactive" {
		t.Errorf("the boot was not held: %q", state)
	}
	l.Run(t, "systemctl disable slow && touch /run/go-on")
	l.awaitBoot(t)
	l.carryCompressed(t)
}

func (l guestLink) breakConfiguration(t *testing.T) {
	l.Run(t, "echo 'hold: [' >>"+configPath)
	for _, command := range []string{"systemctl reload hcappliance", "systemctl restart hcappliance"} {
		if out, ok := l.Try(t, command); ok {
			t.Errorf("%s did not fail: %s", command, out)
		}
	}
	l.awaitOpen(t)
	l.carry(t)

	l.Reboot(t)
	l.awaitBoot(t)
	l.carry(t)
	if _, running := l.status(t); running {
		t.Error("the appliance runs, so the file is not broken")
	}
	l.Run(t, "journalctl -b -u hcappliance | grep '"+configPath+": line'")

	// The service keeps trying, so mending the file is enough.
	l.Run(t, "sed -i '$d' "+configPath)
	l.carryCompressed(t)
}

func (l guestLink) upgradeUnderTraffic(t *testing.T) {
	before := l.Run(t, "cat "+configPath)
	var arrived atomic.Int64
	var sent int64
	calls := testbed.Calls{To: testbed.IPv4[1], Count: 2, Payload: 20, RTP: true, Arrived: func() { arrived.Add(1) }}
	ctx, hangUp := context.WithCancel(t.Context())
	defer hangUp()
	ended := make(chan error, 1)
	go func() {
		var err error
		sent, _, err = l.bed.Call(ctx, calls, 5*time.Second)
		ended <- err
	}()
	flowing := func() uint64 { return uint64(arrived.Load()) }
	awaitMore(t, "voice before the upgrade", flowing)
	l.Run(t, "dpkg -i /lab/today.deb")
	r := l.awaitPeers(t)
	awaitMore(t, "voice after the upgrade", flowing)
	hangUp()
	must(t, <-ended)

	lost := sent - arrived.Load()
	t.Logf("%d of %d datagrams were lost", lost, sent)
	// What is in the old process's rings when it stops is lost. That is far less than a tenth of a second's worth.
	if lost > 10 || r.Build.Version != todaysVersion {
		t.Errorf("%d datagrams were lost, and version %s runs", lost, r.Build.Version)
	}
	if l.Run(t, "cat "+configPath) != before {
		t.Error("the configuration was changed")
	}
	l.carryCompressed(t)
}

func (l guestLink) remove(t *testing.T) {
	l.Run(t, "dpkg --remove hcappliance")
	for _, port := range []string{l.LAN, l.WAN} {
		const promiscuous = 0x100
		flags, err := strconv.ParseUint(l.Run(t, "cat /sys/class/net/"+port+"/flags"), 0, 32)
		if err != nil || flags&promiscuous != 0 {
			t.Errorf("%s has the flags %#x: %v", port, flags, err)
		}
	}
	if l.answersPing("-c", "1", "-W", "1") {
		t.Error("frames still cross")
	}
	l.Run(t, "dpkg --purge hcappliance")
	if left := l.Run(t, "find /etc /run /usr /var/lib -name 'hcappliance*'"); strings.TrimSpace(left) != "" {
		t.Errorf("a purge left %s", left)
	}
}
