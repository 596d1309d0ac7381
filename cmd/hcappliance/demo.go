package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/lab/demo"
	"github.com/hcappliance/hcappliance/internal/service/config"
)

func init() { commands = append(commands, newDemo) }

func newDemo() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Send real traffic through two appliances, and show what it saves",
		Long: `Demo builds two appliances and two hosts in network namespaces of their own, sends
traffic from one host to the other, and compares every frame. Without root it
uses generated traffic and a link in memory. It leaves nothing behind.`,
		Args: cobra.NoArgs,
	}
	settings, emulation := config.Bind(cmd.Flags(), config.Codec|config.Link), config.BindEmulation(cmd.Flags())
	routed := settings.BindRouted()
	inMemory := cmd.Flags().Bool("in-memory", false, "use the link in memory even as root")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		o := demo.Options{Routed: *routed}
		if o.Config, err = settings.Load(); err != nil {
			return err
		}
		if o.Impairments, err = emulation.Impairments(settings.LinkName(), o.Config.Timing); err != nil {
			return err
		}
		out, run := cmd.OutOrStdout(), demo.InMemory
		if *inMemory {
			fmt.Fprintln(out, "Two appliances on the in-memory link, with generated traffic.")
		} else if why := demo.Unavailable(); why != nil {
			fmt.Fprintf(out, "Without the privileges for live ports (%v), this uses the in-memory link and generated traffic.\n", why)
		} else {
			run = demo.Live
			fmt.Fprintln(out, "host -- [hcappliance] ~~ link ~~ [hcappliance] -- host, on AF_XDP in private namespaces.")
		}

		if o.Routed {
			fmt.Fprintln(out, "The link is routed and sealed. Its bytes count the seal, and the UDP, IPv4 and Ethernet headers.")
		}
		faults := 0
		fmt.Fprintf(out, "\n%-32s %8s %11s %11s %7s %6s %6s %10s\n", "Traffic", "Frames", "LAN bytes", "WAN bytes", "Saving", "Lost", "Wrong", "Reordered")
		if err := run(cmd.Context(), o, func(r demo.Row) {
			faults += r.Wrong + r.Reordered
			fmt.Fprintf(out, "%-32s %8d %11d %11d %6.1f%% %6d %6d %10d\n", r.Traffic, r.Sent.Frames, r.Sent.Bytes, r.WANBytes,
				100*link.Saving(r.Sent.Bytes, r.WANBytes), r.Lost, r.Wrong, r.Reordered)
		}); err != nil {
			return err
		}
		if faults > 0 {
			return fmt.Errorf("%d frames arrived wrong or out of order: that is a fault in hcappliance, so please report it", faults)
		}
		fmt.Fprintln(out, "\nEvery frame that arrived was identical and in order. For your own traffic: hcappliance estimate CAPTURE")
		return nil
	}
	return cmd
}
