package daemon

import (
	"context"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
)

// notify tells systemd of a change, if systemd started this process.
func (d *daemon) notify(state string) {
	if _, err := systemd.SdNotify(false, state); err != nil {
		d.log.Warn("cannot notify systemd", "error", err)
	}
}

// feedWatchdog falls silent while the appliance is not healthy, so that systemd restarts it.
func (d *daemon) feedWatchdog(ctx context.Context) {
	limit, err := systemd.SdWatchdogEnabled(false)
	if err != nil {
		d.log.Warn("cannot read systemd's watchdog time", "error", err)
	}
	if limit <= 0 {
		return
	}
	ticker := time.NewTicker(limit / 4)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if d.appliance.Status().Healthy {
			d.notify(systemd.SdNotifyWatchdog)
		} else {
			d.log.Warn("the appliance is not making progress, so the watchdog is not fed")
		}
	}
}
