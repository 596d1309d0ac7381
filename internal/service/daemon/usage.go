package daemon

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"time"

	"github.com/hcappliance/hcappliance/internal/service/config"
	"github.com/hcappliance/hcappliance/internal/service/usage"
)

const (
	// noteInterval is how far from midnight a day can end.
	noteInterval = 5 * time.Second
	// A crash loses up to saveInterval of usage. A large hub's file is large, so to
	// spare the disk it waits that much longer for each peersPerInterval that it has.
	saveInterval     = time.Minute
	peersPerInterval = 100
)

// openLedger never fails, since the link matters more than its accounts. It
// makes a directory that the operator named, but leaves the default to the unit.
func (d *daemon) openLedger() {
	d.ledger = usage.NewLedger(d.log)
	path := d.settings.StateDir
	if path == "" {
		return
	}
	level := slog.LevelWarn
	if path != config.DefaultStateDir {
		_ = os.MkdirAll(path, 0o755) // Open says what is wrong.
	} else if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		level = slog.LevelInfo
	}
	if err := d.ledger.Open(path); err != nil {
		d.log.Log(context.Background(), level, "usage is kept only in memory", "reason", err)
	}
}

// keepUsage notes and saves usage until ctx is done.
func (d *daemon) keepUsage(ctx context.Context) {
	ticker := time.NewTicker(noteInterval)
	defer ticker.Stop()
	for saveAt := time.Now(); ; {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		now := time.Now()
		peers := d.ledger.Note(d.report, now)
		if now.After(saveAt) {
			d.ledger.Save()
			saveAt = now.Add(saveInterval * time.Duration(1+peers/peersPerInterval))
		}
	}
}

// runAppliance runs the appliance until ctx is done, and then saves its usage.
// It notes that before the stop as well, since a hub that has stopped no longer lists its peers.
func (d *daemon) runAppliance(ctx context.Context) error {
	running, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	defer context.AfterFunc(ctx, func() {
		d.ledger.Note(d.report, time.Now())
		stop()
	})()
	err := d.appliance.Run(running)
	d.ledger.Note(d.report, time.Now())
	d.ledger.Save()
	return err
}
