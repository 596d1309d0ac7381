package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/hcappliance/hcappliance/dataplane/live"
	"github.com/hcappliance/hcappliance/internal/service/config"
)

func init() { commands = append(commands, newDetach) }

func newDetach() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "detach [--lan IF --wan IF | IF...]",
		Short: "Remove the appliance's programs from ports, and restore their settings",
		Long: `Remove the appliance's programs from ports, and restore their settings.

Frames then stop crossing between the ports. With no port named, every port that
has the programs is detached. Stop the appliance first.`,
		ValidArgsFunction: config.CompleteInterfaces,
	}
	settings := config.Bind(cmd.Flags(), config.Ports)
	cmd.RunE = func(cmd *cobra.Command, names []string) error {
		lan, wan, err := settings.LoadPorts()
		if err != nil {
			return err
		}
		for _, name := range []string{lan, wan} {
			if name != "" {
				names = append(names, name)
			}
		}
		if len(names) == 0 && cmd.Flags().Changed("config") {
			return errors.New("the configuration names no ports: name them, or leave out --config to detach all")
		}
		slices.Sort(names)
		detached, err := live.Detach(slices.Compact(names)...)
		for _, name := range detached {
			fmt.Fprintln(cmd.OutOrStdout(), "Detached", inert(name))
		}
		if len(detached) == 0 && err == nil {
			fmt.Fprintln(cmd.OutOrStdout(), "Nothing was attached.")
		}
		return err
	}
	return cmd
}
