package deploy

import (
	"context"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/lab/testbed"
)

func (b box) attachCommand(t *testing.T, wait string) []string {
	return b.command(t, "attach", "--wait", wait, "--state-dir", filepath.Join(filepath.Dir(b.config), "state"))
}

// A detach stands in for a reboot. TestLifeOfAPackage has real ones.
func TestAttachFallsBackOnTheLastGoodConfiguration(t *testing.T) {
	bed := newBed(t)
	b := newBox(t, bed.Boxes[0])
	newBox(t, bed.Boxes[1]).startAppliance(t)
	for _, step := range []struct {
		name, config, says string
		fails, forwards    bool
	}{
		{"broken from the first", baseConfig + "hold: soon\n", "line 4", true, false},
		{"good", baseConfig, "msg=attached", false, true},
		{"not YAML", "lan: [\n", "last good", false, true},
		{"empty", "", "last good", false, true},
		{"a key that is gone", baseConfig + "key-file: gone.key\n", "gone.key", false, true},
		{"a misspelt port", "lan: lan\nwan: wna\n", "wna", false, true},
		{"a seal whose key is gone", baseConfig + "encrypt: true\nkey-file: gone.key\n", "fails closed", true, false},
		{"told not to forward", baseConfig + "detach-on-exit: true\n", "detach-on-exit", false, false},
		{"broken after that", "lan: [\n", "detach-on-exit", false, false},
		{"good again", baseConfig, "msg=attached", false, true},
		{"sealed", baseConfig + "encrypt: true\nkey-file: " + newKey(t) + "\n", "is sealed", false, false},
		{"broken after a seal", "lan: [\n", "needs a key", true, false},
	} {
		write(t, b.config, step.config)
		out, err := b.run(b.attachCommand(t, "100ms"))
		if (err != nil) != step.fails || !strings.Contains(out, step.says) {
			t.Fatalf("%s: got %v and %q, which should hold %q", step.name, err, out, step.says)
		}
		if step.forwards {
			ctx, cancel := context.WithTimeout(t.Context(), patience)
			_, err = bed.Transfer(ctx, testbed.IPv4[1], 10_000)
			cancel()
			must(t, err)
			_, err = b.Run(program(t), "detach")
			must(t, err)
		}
		b.wantUntouched(t, testbed.LAN, testbed.WAN)
	}
}

func TestAttachWaitsForAPortAndLeavesARunningApplianceAlone(t *testing.T) {
	bed := newBed(t)
	b := newBox(t, bed.Boxes[0])
	write(t, b.config, strings.Replace(baseConfig, "wan: wan", "wan: late", 1))
	attach := start(t, b.Namespace, b.attachCommand(t, patience.String())...)
	time.Sleep(300 * time.Millisecond) // It should have looked by now, and found nothing.
	must(t, testbed.Cable(testbed.Plug{Namespace: b.Namespace, Name: "late"}, testbed.Plug{Namespace: bed.Boxes[1], Name: "far"}, 1, 1500))
	must(t, attach.Wait())
	if names := b.attached(t); !slices.Equal(names, []string{"lan", "late"}) {
		t.Errorf("%q are attached", names)
	}

	b.startAppliance(t).awaitLog(t, "taking over")
	if out, err := b.run(b.attachCommand(t, "0s")); err != nil || !b.status(t).Serving {
		t.Errorf("under a running appliance: %v: %s", err, out)
	}
}
