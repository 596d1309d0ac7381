package attach

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/live"
	"github.com/hcappliance/hcappliance/internal/offline/atomicfile"
	"github.com/hcappliance/hcappliance/internal/service/config"
)

// Options is what Run needs.
type Options struct {
	// Config is the path of the configuration file.
	Config string
	// StateDir is where the last good configuration is kept.
	StateDir string
	// Wait is how long the ports have to appear. Early in a boot, their driver may not have loaded.
	Wait time.Duration
	Log  *slog.Logger
}

// Run makes the configured ports forward. If the configuration is broken, or names
// a port that is not there, it uses the last one that was good.
func Run(ctx context.Context, o Options) error {
	lastGood := filepath.Join(o.StateDir, "last-good.yaml")
	settings, broken := o.load(ctx, o.Config)
	if broken == nil {
		if err := remember(o.Config, lastGood); err != nil {
			o.Log.Warn("cannot keep the configuration, so a mistake in it would stop traffic after a reboot", "error", err)
		}
		return o.forward(settings.Config)
	}
	if _, err := os.Stat(lastGood); errors.Is(err, fs.ErrNotExist) || ctx.Err() != nil {
		return broken
	}
	if config.MayAskForSeal(o.Config) {
		return fmt.Errorf("a sealed link fails closed, so nothing is forwarded until this is mended: %w", broken)
	}
	o.Log.Warn("the configuration cannot be used, so the ports are those of the last good one", "error", broken)
	settings, err := o.load(ctx, lastGood)
	if err != nil {
		return fmt.Errorf("nor can the last good configuration be used: %w", err)
	}
	return o.forward(settings.Config)
}

// load reads a configuration, and waits for its ports.
func (o Options) load(ctx context.Context, path string) (*config.Appliance, error) {
	settings, err := config.LoadFile(path)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, o.Wait)
	defer cancel()
	for {
		_, err := attached(settings.LAN, settings.WAN)
		if err == nil {
			return settings, nil
		}
		select {
		case <-ctx.Done():
			return nil, err
		case <-time.After(50 * time.Millisecond):
		}
	}
}

// remember writes only what has changed, since a service that cannot start comes here every second.
func remember(from, to string) error {
	text, err := config.Remember(from)
	if err != nil {
		return err
	}
	if old, err := os.ReadFile(to); err == nil && bytes.Equal(old, text) {
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(to), 0o755); err != nil {
		return err
	}
	file, err := atomicfile.Create(to)
	if err != nil {
		return err
	}
	defer file.Abort()
	if _, err := file.Write(text); err != nil {
		return err
	}
	return file.Commit()
}

// forward starts an appliance and stops it at once. So the ports are set up by the code
// that will serve them, and are left just as they are after any other stop.
func (o Options) forward(c live.Config) error {
	if c.Sealed() {
		o.Log.Info("the link is sealed, so frames cross only while the appliance runs")
		return nil
	}
	if c.DetachOnExit {
		o.Log.Info("detach-on-exit is set, so frames cross only while the appliance runs")
		return nil
	}
	already, err := attached(c.LAN, c.WAN)
	if already || err != nil {
		return err
	}
	c.Workers = 1
	c.Log = slog.New(slog.DiscardHandler) // The appliance that follows says the same.
	appliance, err := live.Start(c)
	if err != nil {
		return err
	}
	stopped, stop := context.WithCancel(context.Background())
	stop()
	if err := appliance.Run(stopped); err != nil {
		return err
	}
	o.Log.Info("attached", "lan", c.LAN, "wan", c.WAN)
	return nil
}
