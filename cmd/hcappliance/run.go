package main

import (
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/hcappliance/hcappliance/internal/service/config"
	"github.com/hcappliance/hcappliance/internal/service/daemon"
)

func init() { commands = append(commands, newRun) }

func newRun() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run --lan IF (--wan IF | --peer HOST:PORT | --listen ADDR:PORT)",
		Short: "Run the appliance",
		Long: `Run the appliance between two ports, or between one port and a routed link.

SIGHUP reloads the WAN rate, the rules, the log level, the peers and the keys.
SIGINT and SIGTERM stop it in good order. However it stops, a routed or encrypted
link fails closed. On any other, the ports go on forwarding frames as they are,
until "hcappliance detach".`,
		Example: "  hcappliance run --lan eth0 --wan eth1 --link satellite --wan-rate 2M\n" +
			"  hcappliance run --lan eth0 --peer hub.example.net:9759 --key-file link.key\n" +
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
	_, err = fmt.Fprintf(cmd.OutOrStdout(), "The settings are good: LAN %s, %s, scheme %s, hold %v, WAN rate %d bit/s, %d bypass and %d RTP rules.\n",
		inert(a.LAN), inert(farSide(a)), a.Scheme, a.Hold, a.Rate, len(a.Rules.Bypass), len(a.Rules.RTP))
	return err
}

func farSide(a *config.Appliance) string {
	switch {
	case len(a.Hubs) > 0:
		return "sealed link to " + strings.Join(a.Hubs, " or ")
	case a.Routed():
		return fmt.Sprintf("listening on %v for %d peers", a.Listen, len(a.Peers))
	case a.Encrypt:
		return fmt.Sprintf("WAN %s sealed with %d peers", a.WAN, len(a.Peers))
	case a.Segment:
		return fmt.Sprintf("WAN %s shared with %d peers", a.WAN, len(a.Peers))
	}
	return "WAN " + a.WAN
}
