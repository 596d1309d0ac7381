package deploy

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/service/top"
	"github.com/hcappliance/hcappliance/internal/service/usage"
)

// output runs a command of the program, which reaches the appliance through the file system alone, and returns its standard output.
func (b box) output(t *testing.T, args ...string) []byte {
	t.Helper()
	args = b.command(t, args...)
	var said strings.Builder
	cmd := exec.CommandContext(t.Context(), args[0], args[1:]...)
	cmd.Stderr = &said
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%q: %v: %s", args, err, &said)
	}
	return out
}

func (b box) usage(t *testing.T, peer string) (total uint64) {
	t.Helper()
	var s usage.Statement
	must(t, json.Unmarshal(b.output(t, "usage", "--json", "--peer", peer), &s))
	for _, row := range s.Months {
		total += row.Received.WAN
	}
	return total
}

// captured returns the different lines that tshark prints for 200 frames: the port, the direction, and one more field.
func (b box) captured(t *testing.T, field string, flags ...string) []string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "frames.pcapng")
	b.output(t, append([]string{"capture", path, "--count", "200", "--duration", patience.String()}, flags...)...)
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("got %v, %v", info, err)
	}
	out, err := exec.Command(testenv.Tool(t, "tshark"), "-r", path, "-T", "fields", "-E", "separator=,",
		"-e", "frame.interface_name", "-e", "frame.packet_flags_direction", "-e", field).Output()
	must(t, err)
	lines := strings.Fields(strings.ReplaceAll(string(out), "0x0000000", ""))
	if len(lines) != 200 {
		t.Errorf("tshark read %d frames", len(lines))
	}
	slices.Sort(lines)
	return slices.Compact(lines)
}

const pcapngMagic = "\n\r\r\n"

func (b box) wantWholeFileAfterInterrupt(t *testing.T) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "frames.pcapng")
	capture := start(t, b.Namespace, b.command(t, "capture", path)...)
	capture.awaitLog(t, "Capturing")
	if _, err := os.Stat(path); err == nil {
		t.Error("the file is there before it is whole")
	}
	capture.stop(t)
	capture.awaitLog(t, "frames captured, 0 lost")
	if !strings.HasPrefix(read(t, path), pcapngMagic) {
		t.Error("the file is not pcapng")
	}
}

func TestAnOperatorSeesWhoUsesTheLink(t *testing.T) {
	const common = "lan: lan\ncontrol-socket: control.sock\nstate-dir: state\n"
	key := filepath.Join(t.TempDir(), "key")
	must(t, os.WriteFile(key, []byte("a key that is only for tests"), 0o600))
	hub := fmt.Sprint(testbed.WANAddresses[1], ":", testbed.HubPort)
	for _, c := range []struct {
		name, near, far string
		// The far end is watched. It knows the near one as peer, and tshark sees a frame from that on the WAN as bundle.
		peer, field, bundle string
	}{
		{"bridged", "wan: wan", "wan: wan", "peer", "eth.type", "wan,1,0x88b5"},
		{
			"routed", "peer: " + hub + "\nkey-file: " + key, "listen: " + hub + "\npeers: [{name: ship, key-file: " + key + "}]",
			"ship", "ip.src", "udp,1," + testbed.WANAddresses[0].String(),
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			bed := newBed(t)
			if c.name == "routed" {
				_, err := bed.Route(nil)
				must(t, err)
			}
			near, far := newBox(t, bed.Boxes[0]), newBox(t, bed.Boxes[1])
			write(t, near.config, common+c.near)
			write(t, far.config, common+c.far)
			appliance := far.startAppliance(t)
			near.startAppliance(t).awaitLog(t, "state=up")
			appliance.awaitLog(t, "state=up")
			hangUp := call(t, bed)
			near.awaitCompression(t)

			var view top.View
			must(t, json.Unmarshal(far.output(t, "top", "--json", "--peer", c.peer), &view))
			t.Logf("\n%s", near.output(t, "top", "--limit", "3"))
			if len(view.Flows) < 10 || view.FarHosts[0].Address != testbed.IPv4[0].String() || view.FarHosts[0].Received.Saving <= 0 {
				t.Errorf("top shows %+v", view)
			}
			if got := far.captured(t, c.field, "--port", "both"); !slices.Contains(got, c.bundle) {
				t.Errorf("the capture of both ports has %q, and not %q", got, c.bundle)
			}
			got := far.captured(t, "ip.src", "--peer", c.peer, "--direction", "out", "--filter", "prefix=192.0.2.0/24")
			if !slices.Equal(got, []string{"lan,2," + testbed.IPv4[0].String()}) {
				t.Errorf("the filtered capture has %q", got)
			}
			far.wantWholeFileAfterInterrupt(t)
			if piped := far.output(t, "capture", "-", "--count", "1"); !strings.HasPrefix(string(piped), pcapngMagic) {
				t.Errorf("standard output has %q", piped)
			}

			hangUp()
			t.Logf("\n%s", far.output(t, "usage"))
			running := far.usage(t, c.peer)
			appliance.stop(t)
			stopped := far.usage(t, c.peer)
			far.startAppliance(t)
			if restarted := far.usage(t, c.peer); running < view.Total.Received.WANBytes || stopped < running || restarted < stopped {
				t.Errorf("usage went from %d to %d at the stop, and %d at the restart", running, stopped, restarted)
			}
		})
	}
}
