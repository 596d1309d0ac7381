package main

import (
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/hcappliance/hcappliance/internal/service/config"
	"github.com/hcappliance/hcappliance/internal/service/daemon"
)

func init() { commands = append(commands, newRun) }

func newRun() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run --lan IF --wan IF",
		Short: "Run the appliance between two ports",
		Long: `Run the appliance between two ports.

SIGHUP reloads the bypass and RTP rules and the log level. SIGINT and SIGTERM
stop it in good order. However it stops, the ports go on forwarding frames as
they are, until "hcappliance detach".`,
		Example: "  hcappliance run --lan eth0 --wan eth1 --link satellite --wan-rate 2M\n" +
			"  hcappliance run --config /etc/hcappliance/hcappliance.yaml --check",
		Args:        cobra.NoArgs,
		Annotations: map[string]string{reloadsOnHangUp: ""},
	}
	settings := config.Bind(cmd.Flags(), config.All)
	check := cmd.Flags().Bool("check", false, "check the settings and the files that they name, and exit without touching the ports")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *check {
			return checkSettings(cmd, settings)
		}
		// Neither an early reload nor a log reader that goes away may end the process.
		reload := make(chan os.Signal, 1)
		signal.Notify(reload, syscall.SIGHUP)
		signal.Ignore(syscall.SIGPIPE)
		return daemon.Run(cmd.Context(), daemon.Options{Load: settings.LoadAppliance, Reload: reload, Build: thisBuild(), Log: cmd.ErrOrStderr()})
	}
	return cmd
}

func checkSettings(cmd *cobra.Command, settings *config.Settings) error {
	a, err := settings.LoadAppliance()
	if err != nil {
		return err
	}
	showWarnings(cmd, a.Warnings)
	_, err = fmt.Fprintf(cmd.OutOrStdout(), "The settings are good: LAN %s, WAN %s, scheme %s, hold %v, WAN rate %d bit/s, %d bypass and %d RTP rules.\n",
		inert(a.LAN), inert(a.WAN), a.Scheme, a.Hold, a.Rate, len(a.Rules.Bypass), len(a.Rules.RTP))
	return err
}
