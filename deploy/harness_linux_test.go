package deploy

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/host/netport"
	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/service/metrics"
)

// patience is far longer than anything takes, so that a loaded machine fails no test.
const patience = 90 * time.Second

// scratch is a directory that any user can enter. It is short, since sockets go in it.
var scratch string

func TestMain(m *testing.M) {
	var err error
	if scratch, err = os.MkdirTemp("", "hc"); err == nil {
		defer os.RemoveAll(scratch)
		err = os.Chmod(scratch, 0o755)
	}
	if err != nil {
		panic(err)
	}
	m.Run()
}

var build = sync.OnceValues(func() (string, error) {
	path := filepath.Join(scratch, "hcappliance")
	if out, err := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-s", "-o", path, "../cmd/hcappliance").CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w: %s", err, out)
	}
	return path, os.Chmod(path, 0o755)
})

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func program(t *testing.T) string {
	t.Helper()
	path, err := build()
	must(t, err)
	return path
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	return string(text)
}

func write(t *testing.T, path, text string) string {
	t.Helper()
	must(t, os.WriteFile(path, []byte(text), 0o755))
	return path
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for start := time.Now(); !done(); time.Sleep(50 * time.Millisecond) {
		if time.Since(start) > patience {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func newBed(t *testing.T) *testbed.Bed {
	t.Helper()
	testenv.Root(t)
	if testing.Short() {
		t.Skip("builds and runs the program")
	}
	t.Parallel()
	bed, err := testbed.New(testbed.Options{})
	must(t, err)
	t.Cleanup(bed.Close)
	return bed
}

// process is a program that runs in a namespace until it is stopped or the test ends.
type process struct {
	*exec.Cmd
	log string
}

func start(t *testing.T, n *testbed.Namespace, args ...string) *process {
	t.Helper()
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	must(t, err)
	defer log.Close()
	p := &process{exec.Command(args[0], args[1:]...), log.Name()}
	p.Stdout, p.Stderr = log, log
	must(t, n.Start(p.Cmd))
	t.Cleanup(func() {
		_, _ = p.Process.Kill(), p.Wait() // It may have been stopped already.
		if t.Failed() {
			t.Logf("%q said:\n%s", args, read(t, p.log))
		}
	})
	return p
}

func (p *process) awaitLog(t *testing.T, text string) {
	t.Helper()
	eventually(t, "the log to say "+text, func() bool { return strings.Contains(read(t, p.log), text) })
}

func (p *process) stop(t *testing.T) {
	t.Helper()
	must(t, p.Process.Signal(syscall.SIGTERM))
	must(t, p.Wait())
}

// box is a namespace with the ports lan and wan, and a configuration file for them.
type box struct {
	*testbed.Namespace
	config string
}

const baseConfig = "lan: lan\nwan: wan\ncontrol-socket: control.sock\n"

func newBox(t *testing.T, n *testbed.Namespace) box {
	t.Helper()
	dir, err := os.MkdirTemp(scratch, "") //nolint:usetesting // t.TempDir is too long for a socket, and closed to other users.
	must(t, err)
	must(t, os.Chmod(dir, 0o777))
	config := write(t, filepath.Join(dir, "hcappliance.yaml"), baseConfig)
	must(t, os.Chmod(config, 0o644))
	return box{n, config}
}

// command returns the arguments that run a command of the program with the box's configuration.
func (b box) command(t *testing.T, args ...string) []string {
	return slices.Concat([]string{program(t)}, args, []string{"--config", b.config})
}

func (b box) run(args []string) (string, error) { return b.Run(args[0], args[1:]...) }

// startAppliance puts any wrapper's arguments before the program's.
func (b box) startAppliance(t *testing.T, wrapper ...string) *process {
	t.Helper()
	p := start(t, b.Namespace, append(wrapper, b.command(t, "run")...)...)
	p.awaitLog(t, "msg=ready")
	return p
}

func (b box) status(t *testing.T) (r metrics.Report) {
	t.Helper()
	out, err := b.run(b.command(t, "status", "--json"))
	if err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	must(t, json.Unmarshal([]byte(out), &r))
	return r
}

func (b box) attached(t *testing.T) (names []string) {
	t.Helper()
	must(t, b.Do(func() (err error) { names, err = netport.AttachedPorts(); return err }))
	return names
}

// get fetches a page from the namespace's own loopback.
func (b box) get(url string) (string, error) {
	dial := func(_ context.Context, network, addr string) (conn net.Conn, err error) {
		err = b.Do(func() (err error) { conn, err = net.Dial(network, addr); return err })
		return conn, err
	}
	response, err := (&http.Client{Timeout: patience, Transport: &http.Transport{DialContext: dial, DisableKeepAlives: true}}).Get(url)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s", response.Status, body)
	}
	return string(body), err
}

// startPair runs an appliance at each end, the first under any wrapper, and waits until they have met.
func startPair(t *testing.T, bed *testbed.Bed, wrapper ...string) (box, *process) {
	t.Helper()
	near, far := newBox(t, bed.Boxes[0]), newBox(t, bed.Boxes[1])
	p := near.startAppliance(t, wrapper...)
	far.startAppliance(t).awaitLog(t, "state=up")
	p.awaitLog(t, "state=up")
	return near, p
}
