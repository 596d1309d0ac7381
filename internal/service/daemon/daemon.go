package daemon

import (
	"cmp"
	"context"
	"io"
	"log/slog"
	"os"
	"runtime"
	"sync"
	"sync/atomic"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/dataplane/live"
	"github.com/hcappliance/hcappliance/dataplane/rule"
	"github.com/hcappliance/hcappliance/internal/packet/tap"
	"github.com/hcappliance/hcappliance/internal/service/config"
	"github.com/hcappliance/hcappliance/internal/service/metrics"
	"github.com/hcappliance/hcappliance/internal/service/printable"
	"github.com/hcappliance/hcappliance/internal/service/usage"
)

// Options is what Run needs.
type Options struct {
	// Load reads the settings. It is called at the start, and for each value from Reload.
	Load   func() (*config.Appliance, error)
	Reload <-chan os.Signal
	Build  metrics.Build
	Log    io.Writer
}

// appliance is a *live.Appliance.
type appliance interface {
	Run(context.Context) error
	Status() live.Status
	SetRules(rule.Set) error
	SetRate(bits int64) error
	SetPeers(live.Peering) error
	SetKeys(key, oldKey []byte) error
}

type daemon struct {
	Options
	settings  *config.Appliance // as at the start
	log       *slog.Logger
	level     slog.LevelVar
	appliance appliance
	ledger    *usage.Ledger
	reloads   atomic.Pointer[metrics.Reloads]
	stopping  atomic.Bool
}

// Run runs an appliance until ctx is done. Whatever can fail without the ports does so before they are touched.
func Run(ctx context.Context, options Options) error {
	return run(ctx, options, func(c live.Config) (appliance, error) { return live.Start(c) })
}

func run(ctx context.Context, options Options, start func(live.Config) (appliance, error)) error {
	settings, err := options.Load()
	if err != nil {
		return err
	}
	d := newDaemon(options, settings)
	listeners, err := listen(settings)
	if err != nil {
		return err
	}
	defer listeners.close()
	reserveThreads(settings.Workers)
	if d.appliance, err = start(settings.Config); err != nil {
		return err
	}
	// Warnings come only now, so that a bad start says one thing.
	for _, warning := range append(settings.Warnings, listeners.warnings...) {
		d.log.Warn(warning)
	}
	d.openLedger()
	defer d.ledger.Close()
	defer d.serve(listeners)()

	var helpers sync.WaitGroup
	defer helpers.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	d.log.Info("ready", "version", d.Build.Version, "metrics", listeners.metricsAddr(), "control_socket", listeners.controlPath())
	d.notify(systemd.SdNotifyReady)
	helpers.Go(func() { d.followSignals(ctx) })
	helpers.Go(func() { d.feedWatchdog(ctx) })
	helpers.Go(func() { d.keepUsage(ctx) })
	return d.runAppliance(ctx)
}

func newDaemon(options Options, settings *config.Appliance) *daemon {
	d := &daemon{Options: options, settings: settings}
	d.reloads.Store(&metrics.Reloads{})
	d.level.Set(settings.LogLevel)
	if handler := (&slog.HandlerOptions{Level: &d.level}); settings.LogJSON {
		d.log = slog.New(slog.NewJSONHandler(printable.JSON(options.Log), handler))
	} else {
		d.log = slog.New(slog.NewTextHandler(options.Log, handler))
	}
	settings.Log = d.log
	settings.Board = new(tap.Board)
	return d
}

// reserveThreads lets the watcher and a scrape run while every shard is busy.
// With 0 workers it allows for the most that the appliance could choose.
func reserveThreads(workers int) {
	workers = cmp.Or(workers, max(1, min(runtime.NumCPU()-1, link.MaxLanes)))
	if runtime.GOMAXPROCS(0) < workers+2 {
		runtime.GOMAXPROCS(workers + 2)
	}
}

func (d *daemon) report() *metrics.Report {
	status := d.appliance.Status()
	return metrics.NewReport(&status, d.Build, *d.reloads.Load())
}

func (d *daemon) followSignals(ctx context.Context) {
	for {
		select {
		case <-d.Reload:
			d.notify(systemd.SdNotifyReloading + "\n" + systemd.SdNotifyMonotonicUsec())
			d.reload()
			d.notify(systemd.SdNotifyReady)
		case <-ctx.Done():
			d.stopping.Store(true)
			d.notify(systemd.SdNotifyStopping)
			return
		}
	}
}

func (d *daemon) reload() {
	reloads := *d.reloads.Load()
	defer d.reloads.Store(&reloads)
	next, err := d.Load()
	if err == nil && d.settings.CanBecome(&next.Peering) {
		err = d.appliance.SetPeers(next.Peering)
	}
	if err == nil && d.settings.StaysKeyed(next) {
		err = d.appliance.SetKeys(next.Key, next.OldKey)
	}
	if err == nil {
		err = d.appliance.SetRules(next.Rules)
	}
	if err == nil {
		err = d.appliance.SetRate(next.Rate)
	}
	if err != nil {
		reloads.Bad, reloads.LastError = reloads.Bad+1, err.Error()
		d.log.Error("the reload failed, so the old settings stay", "error", err)
		return
	}
	reloads.Good, reloads.LastError, reloads.NeedRestart = reloads.Good+1, "", d.settings.NeedsRestart(next)
	d.level.Set(next.LogLevel)
	d.log.Info("reloaded", "bypass_rules", len(next.Rules.Bypass), "rtp_rules", len(next.Rules.RTP), "peers", len(next.Peers))
	if len(reloads.NeedRestart) > 0 {
		d.log.Warn("some changes need a restart", "keys", reloads.NeedRestart)
	}
}
