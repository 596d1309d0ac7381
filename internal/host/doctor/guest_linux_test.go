package doctor

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/lab/vm"
)

// guestFiles returns the command, and ethtool with its libraries, for a guest that has no C library.
func guestFiles(t *testing.T) map[string]string {
	dir, ethtool := t.TempDir(), testenv.Tool(t, "ethtool")
	files := map[string]string{"hcappliance": filepath.Join(dir, "hcappliance"), "ethtool": filepath.Join(dir, "ethtool"), "ethtool.bin": ethtool}
	build := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-s", "-o", files["hcappliance"], "./cmd/hcappliance")
	build.Dir = testenv.ModuleRoot(t)
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	libraries, err := exec.Command("ldd", ethtool).Output()
	if err != nil {
		t.Fatal(err)
	}
	for _, path := range regexp.MustCompile(`/\S+`).FindAllString(string(libraries), -1) {
		files[filepath.Base(path)] = path
	}
	script := "#!/bin/sh\nexec /lab/ld-linux* --library-path /lab /lab/ethtool.bin \"$@\"\n"
	if err := os.WriteFile(files["ethtool"], []byte(script), 0o700); err != nil {
		t.Fatal(err)
	}
	return files
}

// cureInGuest requires a complaint with the text, runs its commands, and requires that it has gone.
func cureInGuest(t *testing.T, g *vm.Guest, text string) {
	t.Helper()
	complaint := func() (f Finding, found bool) {
		var findings []Finding
		if err := json.Unmarshal([]byte(g.Run(t, "hcappliance doctor --json --lan eth0 --wan eth1")), &findings); err != nil {
			t.Fatal(err)
		}
		i := slices.IndexFunc(findings, func(f Finding) bool { return f.Level != OK && strings.Contains(f.Text, text) })
		return findings[max(i, 0)], i >= 0
	}
	f, found := complaint()
	if !found {
		t.Fatalf("doctor says nothing of %q", text)
	}
	t.Log(f.Cure)
	for _, command := range backquoted.FindAllStringSubmatch(f.Cure, -1) {
		g.Run(t, command[1])
	}
	if f, found := complaint(); found {
		t.Errorf("still %v", f)
	}
}

func TestCuresForRealDrivers(t *testing.T) {
	vm.Require(t)
	files := guestFiles(t)
	for _, model := range vm.Models {
		if model.Name != "virtio-mq" && model.Name != "igb" {
			continue
		}
		t.Run(model.Name, func(t *testing.T) {
			bed, err := testbed.New(testbed.Options{})
			if err != nil {
				t.Fatal(err)
			}
			t.Cleanup(bed.Close)
			g := vm.Boot(t, bed, vm.Options{Model: model, Files: files})
			g.Run(t, "ip link set eth1 up && ethtool -L eth1 combined 4")
			cureInGuest(t, g, "4 receive queues")
			if model.Name != "igb" {
				return
			}
			g.Run(t, "ethtool --set-priv-flags eth1 legacy-rx on")
			cureInGuest(t, g, "legacy-rx")
			// An appliance that has stopped leaves its programs on the port, and the RSS table set by hand.
			g.Run(t, "ethtool -L eth1 combined 4; hcappliance run --lan eth0 --wan eth1 2>/tmp/log & "+
				"while kill -0 $! && ! grep -q serving /tmp/log; do sleep 1; done; kill $! && wait $!")
			cureInGuest(t, g, "4 receive queues")
		})
	}
}
