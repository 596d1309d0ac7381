package deploy

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/internal/lab/testenv"
)

func unitSetting(t *testing.T, name string) string {
	t.Helper()
	found := regexp.MustCompile("(?m)^" + name + "=(.*)$").FindStringSubmatch(read(t, "hcappliance.service"))
	if found == nil {
		t.Fatalf("the unit has no %s", name)
	}
	return found[1]
}

func TestSystemdAcceptsTheUnit(t *testing.T) {
	analyze := testenv.Tool(t, "systemd-analyze")
	t.Parallel()
	// It insists that the program exists.
	unit := strings.ReplaceAll(read(t, "hcappliance.service"), "/usr/bin/hcappliance", "/bin/true")
	path := filepath.Join(t.TempDir(), "hcappliance.service")
	must(t, os.WriteFile(path, []byte(unit), 0o644))
	// An unknown setting is only a warning to it.
	if out, err := exec.Command(analyze, "verify", path).CombinedOutput(); err != nil || strings.Contains(string(out), "hcappliance") {
		t.Errorf("%v: %s", err, out)
	}
}

func TestTheUnitsCapabilitiesAreEnoughForAnOrdinaryUser(t *testing.T) {
	capabilities := unitSetting(t, "AmbientCapabilities")
	if bound := unitSetting(t, "CapabilityBoundingSet"); bound != capabilities {
		t.Errorf("the unit grants %s, and bounds to %s", capabilities, bound)
	}
	bed, nobody := newBed(t), asNobody(t, strings.Fields(capabilities)...)
	b, appliance := startPair(t, bed, nobody...)
	hangUp := call(t, bed)
	b.awaitCompression(t)
	hangUp()

	appliance.stop(t)
	appliance = b.startAppliance(t, nobody...)
	appliance.awaitLog(t, "taking over")
	appliance.stop(t)
	if out, err := b.run(append(nobody, b.command(t, "detach")...)); err != nil {
		t.Errorf("%v: %s", err, out)
	}
	b.wantUntouched(t, "lan", "wan")
}
