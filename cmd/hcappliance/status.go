package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/hcappliance/hcappliance/internal/service/config"
	"github.com/hcappliance/hcappliance/internal/service/control"
	"github.com/hcappliance/hcappliance/internal/service/metrics"
	"github.com/hcappliance/hcappliance/internal/service/printable"
)

func init() { commands = append(commands, newStatus) }

type statusOptions struct {
	socket      string
	json, watch bool
	interval    time.Duration
}

func newStatus() *cobra.Command {
	var o statusOptions
	cmd := &cobra.Command{Use: "status", Short: "Show what a running appliance is doing", Args: cobra.NoArgs}
	settings := config.Bind(cmd.Flags(), config.Control)
	cmd.Flags().BoolVar(&o.json, "json", false, "print the counters as JSON; with --watch, one line each time")
	cmd.Flags().BoolVar(&o.watch, "watch", false, "go on until interrupted")
	cmd.Flags().DurationVar(&o.interval, "interval", time.Second, "`time` over which rates are measured")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		switch o.socket, err = settings.LoadControlSocket(); {
		case err != nil:
			return err
		case o.socket == "":
			return errors.New("the control socket is off: give the appliance a --control-socket, or read its metrics")
		case o.interval < 100*time.Millisecond:
			return errors.New("--interval must be at least 100ms")
		}
		return o.show(cmd.Context(), cmd.OutOrStdout(), cmd.ErrOrStderr())
	}
	return cmd
}

// show prints one report, or with watch one at each interval. A watch outlasts a restart of the appliance.
func (o statusOptions) show(ctx context.Context, out, errOut io.Writer) error {
	var before *metrics.Report
	for first := true; ; first = false {
		now, err := control.Read(ctx, o.socket)
		switch {
		case errors.Is(err, context.Canceled):
			return nil
		case err != nil && (first || !o.watch):
			return err
		case err != nil:
			fmt.Fprintln(errOut, oneLine(err))
		case o.json || before != nil && before.Uptime < now.Uptime:
			if err := o.print(out, before, now); err != nil || !o.watch {
				return err
			}
		}
		before = now
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(o.interval):
		}
	}
}

func (o statusOptions) print(out io.Writer, before, now *metrics.Report) error {
	if o.json {
		encoder := json.NewEncoder(printable.JSON(out))
		encoder.SetEscapeHTML(false)
		if !o.watch {
			encoder.SetIndent("", "  ")
		}
		return encoder.Encode(now)
	}
	return showPage(out, statusTable(before, now), o.watch)
}
