package deploy

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/lab/testbed"
)

func newKey(t *testing.T) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "link.key")
	if out, err := (*testbed.Namespace)(nil).Run(program(t), "keygen", path); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	return path
}

func transfers(t *testing.T, bed *testbed.Bed, wait time.Duration) bool {
	ctx, cancel := context.WithTimeout(t.Context(), wait)
	defer cancel()
	_, err := bed.Transfer(ctx, testbed.IPv4[1], 10_000)
	return err == nil
}

func (b box) wantInStatus(t *testing.T, parts ...string) {
	t.Helper()
	out, err := b.run(b.command(t, "status", "--interval", "100ms"))
	for _, part := range parts {
		if err != nil || !strings.Contains(strings.Join(strings.Fields(out), " "), part) {
			t.Errorf("status should say %q: %v\n%s", part, err, out)
		}
	}
}

func TestAHubTakesARemoteAndANewKeyOnReload(t *testing.T) {
	bed := newBed(t)
	_, err := bed.Route(nil)
	must(t, err)
	remote, hub, key := newBox(t, bed.Boxes[0]), newBox(t, bed.Boxes[1]), newKey(t)
	const base = "lan: lan\ncontrol-socket: control.sock\n"
	hubConfig := base + "listen: :9759\npeers:\n  - {name: rig, key-file: " + newKey(t) + "}\n"
	write(t, hub.config, hubConfig)
	write(t, remote.config, fmt.Sprintf("%speer: %v:9759\nkey-file: %s\n", base, testbed.WANAddresses[1], key))
	if out, err := remote.run(remote.command(t, "doctor")); err != nil || !strings.Contains(out, "is reached through wan") {
		t.Errorf("doctor: %v\n%s", err, out)
	}
	processes := []*process{hub.startAppliance(t), remote.startAppliance(t)}
	remote.wantInStatus(t, "sealed, failing closed", "Peer searching", "has the same key")

	write(t, hub.config, hubConfig+"  - {name: ship, key-file: "+key+", vlans: untagged, wan-rate: 10M}\n")
	must(t, processes[0].Process.Signal(syscall.SIGHUP))
	processes[1].awaitLog(t, "MTU is measured")
	if !transfers(t, bed, patience) {
		t.Fatal("nothing crosses")
	}
	remote.wantInStatus(t, "Peer up 198.51.100.2:9759", "Path MTU 1500")
	hub.wantInStatus(t, "Peers 1 of 2 up", "rig searching -", "ship up 198.51.100.1:")
	page, err := hub.get("http://127.0.0.1:9758/metrics")
	must(t, err)
	promtool(t, page, "check", "metrics")
	if !strings.Contains(page, `hcappliance_remote_up{peer="ship"} 1`) || strings.Contains(page, `hcappliance_port_carrier{port="wan"}`) {
		t.Errorf("the metrics are:\n%s", page)
	}

	hangUp := call(t, bed)
	write(t, key, read(t, newKey(t)))
	must(t, processes[0].Process.Signal(syscall.SIGHUP))
	processes[0].awaitLog(t, "still under the old key")
	must(t, processes[1].Process.Signal(syscall.SIGHUP))
	for _, p := range processes {
		p.awaitLog(t, "no longer accepted")
	}
	if lost, r := hangUp(), hub.status(t); lost > 0 || len(r.Reloads.NeedRestart) > 0 {
		t.Errorf("the change of key lost %d frames, and the reloads are %+v", lost, r.Reloads)
	}
}

func TestAnEncryptedLinkFailsClosedWhenItsProcessesAreKilled(t *testing.T) {
	bed := newBed(t)
	config := baseConfig + "encrypt: true\nkey-file: " + newKey(t) + "\n"
	var processes []*process
	for _, n := range bed.Boxes {
		b := newBox(t, n)
		write(t, b.config, config)
		processes = append(processes, b.startAppliance(t))
	}
	if !transfers(t, bed, patience) {
		t.Fatal("nothing crosses")
	}
	for _, p := range processes {
		must(t, p.Process.Kill())
		_ = p.Wait() // It was killed.
	}
	if transfers(t, bed, 2500*time.Millisecond) {
		t.Error("frames cross with no process")
	}
}
