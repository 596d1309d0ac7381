package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/hcappliance/hcappliance/internal/service/config"
	"github.com/hcappliance/hcappliance/internal/service/daemon"
)

func init() { commands = append(commands, newSet) }

func newSet() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "set wan-rate RATE",
		Short: "Change the WAN rate of a running appliance",
		Long: `Change the WAN rate of a running appliance, at once. 0 turns pacing off.

The change lasts until the next reload or restart, which go by the configuration.`,
		Example:   "  hcappliance set wan-rate 1.5M",
		ValidArgs: []string{daemon.RateKey},
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 2 {
				return errors.New("give a key and its value, as in `hcappliance set wan-rate 1.5M`")
			}
			return nil
		},
	}
	settings := config.Bind(cmd.Flags(), config.Control)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		socket, err := settings.LoadControlSocket()
		if err != nil {
			return err
		}
		if socket == "" {
			return errors.New("the control socket is off: change the configuration file, and reload")
		}
		if err := daemon.Set(cmd.Context(), socket, daemon.Setting{Key: args[0], Value: args[1]}); err != nil {
			return err
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s is %s until the next reload or restart.\n", args[0], inert(args[1]))
		return err
	}
	return cmd
}
