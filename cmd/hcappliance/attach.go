package main

import (
	"errors"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/hcappliance/hcappliance/internal/service/attach"
	"github.com/hcappliance/hcappliance/internal/service/config"
)

func init() { commands = append(commands, newAttach) }

func newAttach() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "attach --config FILE",
		Short: "Make the ports forward frames as they are, and exit",
		Long: `Make the ports forward frames as they are, and exit.

The service does this early in each boot. If the file is broken, or names a port
that does not appear, the ports are those of the last file that was good.
"hcappliance run" takes over from it, and "hcappliance detach" undoes it.`,
		Args: cobra.NoArgs,
	}
	var o attach.Options
	cmd.Flags().StringVar(&o.Config, "config", "", "the YAML `file` that run is given")
	cmd.Flags().StringVar(&o.StateDir, "state-dir", config.DefaultStateDir, "`directory` that keeps the last good configuration")
	cmd.Flags().DurationVar(&o.Wait, "wait", 15*time.Second, "longest `time` to wait for the ports to appear")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if o.Config == "" {
			return errors.New("attach takes the ports from a file: give --config")
		}
		o.Log = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
		return attach.Run(cmd.Context(), o)
	}
	return cmd
}
