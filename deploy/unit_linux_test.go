package deploy

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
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
	dir := t.TempDir()
	args := []string{"verify"}
	for _, name := range []string{"hcappliance.service", "hcappliance-attach.service"} {
		// It insists that the program exists.
		unit := strings.ReplaceAll(read(t, name), "/usr/bin/hcappliance", "/bin/true")
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(unit), 0o644))
		args = append(args, filepath.Join(dir, name))
	}
	// An unknown setting is only a warning to it.
	if out, err := exec.Command(analyze, args...).CombinedOutput(); err != nil || strings.Contains(string(out), "hcappliance") {
		t.Errorf("%v: %s", err, out)
	}
}

func TestBothUnitsAreConfinedAlike(t *testing.T) {
	confinement := func(name string) []string {
		_, rest, _ := strings.Cut(read(t, name), "\nUser=")
		rest, _, _ = strings.Cut(rest, "[Install]")
		return regexp.MustCompile(`(?m)^\w+=.*`).FindAllString("User="+rest, -1)
	}
	want := slices.DeleteFunc(confinement("hcappliance.service"), func(line string) bool { return line == "PrivateTmp=yes" })
	if got := confinement("hcappliance-attach.service"); len(got) < 2 || !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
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
