package daemon

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http/httptest"
	"os"
	"runtime"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/live"
	"github.com/hcappliance/hcappliance/dataplane/rule"
	"github.com/hcappliance/hcappliance/internal/service/config"
)

// portless stands in for an appliance.
type portless struct {
	stuck, portMissing atomic.Bool
	looks, rate        atomic.Int64
}

func (*portless) SetRules(rule.Set) error { return nil }

func (p *portless) SetRate(bits int64) error {
	p.rate.Store(bits)
	return nil
}

func (*portless) SetPeers(live.Peering) error { return nil }

func (*portless) SetKeys(_, _ []byte) error { return nil }

func (*portless) Run(ctx context.Context) error {
	<-ctx.Done()
	return nil
}

func (p *portless) Status() live.Status {
	defer p.looks.Add(1)
	return live.Status{Healthy: !p.stuck.Load(), Serving: !p.portMissing.Load()}
}

func TestSystemdIsKeptInformed(t *testing.T) {
	t.Chdir(t.TempDir())
	systemd, err := net.ListenPacket("unixgram", "notify")
	if err != nil {
		t.Fatal(err)
	}
	defer systemd.Close()
	t.Setenv("NOTIFY_SOCKET", "notify")
	t.Setenv("WATCHDOG_USEC", "20000")
	t.Setenv("WATCHDOG_PID", "")
	expect := func(want string, skip ...string) {
		t.Helper()
		for buffer := make([]byte, 256); ; {
			_ = systemd.SetDeadline(time.Now().Add(time.Minute))
			n, _, err := systemd.ReadFrom(buffer)
			if got := string(buffer[:n]); strings.HasPrefix(got, want) {
				return
			} else if err != nil || len(skip) == 0 || got != skip[0] {
				t.Fatalf("got %q, %v; want %q", got, err, want)
			}
		}
	}

	fake, reload, done := &portless{}, make(chan os.Signal), make(chan error, 1)
	fake.stuck.Store(true)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	load := func() (*config.Appliance, error) { return &config.Appliance{Config: live.Config{Workers: 9}}, nil }
	go func() {
		done <- run(ctx, Options{Load: load, Reload: reload, Log: io.Discard}, func(live.Config) (appliance, error) { return fake, nil })
	}()
	expect("READY=1")
	if n := runtime.GOMAXPROCS(0); n < 11 {
		t.Errorf("GOMAXPROCS is %d for 9 workers", n)
	}
	for fake.looks.Load() < 3 { // A watchdog message from any of these looks would fail the next expectation.
		time.Sleep(time.Millisecond)
	}
	reload <- syscall.SIGHUP
	expect("RELOADING=1\nMONOTONIC_USEC=")
	expect("READY=1")
	fake.stuck.Store(false)
	expect("WATCHDOG=1")
	cancel()
	expect("STOPPING=1", "WATCHDOG=1")
	systemd.Close()
	if err := <-done; err != nil {
		t.Error(err)
	}
}

func TestSetAndAReloadChangeTheRate(t *testing.T) {
	t.Chdir(t.TempDir())
	settings := &config.Appliance{}
	settings.Rate = 2_000_000
	d, fake := newDaemon(Options{Log: io.Discard, Load: func() (*config.Appliance, error) { return settings, nil }}, settings), &portless{}
	d.appliance = fake
	var l listeners
	if err := l.listenControl("s", false); err != nil {
		t.Fatal(err)
	}
	defer l.close()
	defer d.serve(&l)()
	if err := Set(t.Context(), "s", Setting{"wan-rate", "1.5M"}); err != nil {
		t.Fatal(err)
	}
	for bad, want := range map[Setting]string{{"wan-rate", "10"}: "from 8k", {"hold", "1ms"}: "cannot be set"} {
		if err := Set(t.Context(), "s", bad); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v gave %v", bad, err)
		}
	}
	set := fake.rate.Load()
	d.reload()
	if set != 1_500_000 || fake.rate.Load() != 2_000_000 {
		t.Errorf("the rate was %d, and is %d after a reload", set, fake.rate.Load())
	}
}

func TestProbes(t *testing.T) {
	for _, c := range []struct {
		name                   string
		change                 func(*daemon, *portless)
		healthz, readyz, pprof int
	}{
		{"well", func(*daemon, *portless) {}, 200, 200, 404},
		{"with pprof", func(d *daemon, _ *portless) { d.settings.Pprof = true }, 200, 200, 200},
		{"stuck", func(_ *daemon, p *portless) { p.stuck.Store(true) }, 503, 503, 404},
		{"without a port", func(_ *daemon, p *portless) { p.portMissing.Store(true) }, 200, 503, 404},
		{"stopping", func(d *daemon, _ *portless) { d.stopping.Store(true) }, 200, 503, 404},
	} {
		d, fake := newDaemon(Options{Log: io.Discard}, &config.Appliance{}), &portless{}
		d.appliance = fake
		c.change(d, fake)
		for path, want := range map[string]int{"/metrics": 200, "/healthz": c.healthz, "/readyz": c.readyz, "/debug/pprof/": c.pprof} {
			w := httptest.NewRecorder()
			if d.handler().ServeHTTP(w, httptest.NewRequest("GET", path, nil)); w.Code != want {
				t.Errorf("%s: %s gives %d, want %d", c.name, path, w.Code, want)
			}
		}
	}
}

func TestOnlyTheDefaultControlSocketIsOptional(t *testing.T) {
	t.Chdir(t.TempDir())
	var first, second listeners
	defer first.close()
	if err := first.listenControl("s", false); err != nil {
		t.Fatal(err)
	}
	if err := second.listenControl("s", false); err == nil {
		t.Error("a chosen socket that is taken gave no error")
	}
	if err := second.listenControl("s", true); err != nil || second.control != nil || len(second.warnings) != 1 {
		t.Errorf("got %+v, %v", second, err)
	}
}

func TestAFailedStartLeavesNoSocket(t *testing.T) {
	t.Chdir(t.TempDir())
	refused := errors.New("refused")
	load := func() (*config.Appliance, error) { return &config.Appliance{ControlSocket: "s"}, nil }
	err := run(t.Context(), Options{Load: load, Log: io.Discard}, func(live.Config) (appliance, error) { return nil, refused })
	if _, statErr := os.Stat("s"); !errors.Is(err, refused) || statErr == nil {
		t.Errorf("got %v, and the socket gives %v", err, statErr)
	}
}
