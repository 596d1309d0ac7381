package main

import (
	"cmp"
	"fmt"
	"io"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/hcappliance/hcappliance/internal/service/config"
	"github.com/hcappliance/hcappliance/internal/service/usage"
)

func init() { commands = append(commands, newUsage) }

func newUsage() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "usage",
		Short: "Show the bytes that each peer's link has carried, by month and day",
		Long: `Show the bytes that each peer's link has carried, in every month and in the days of one. Days are in UTC.

It asks the running appliance. If there is none, it reads what was saved in the state directory.`,
		Example: "  hcappliance usage\n  hcappliance usage --peer ship-7 --month 2026-03 --json",
		Args:    cobra.NoArgs,
	}
	var query usage.Query
	settings := config.Bind(cmd.Flags(), config.Control|config.State)
	asJSON := cmd.Flags().Bool("json", false, "print JSON, with exact bytes")
	cmd.Flags().StringVar(&query.Month, "month", "", "list the days of this month, as `YYYY-MM` (default: the present one)")
	cmd.Flags().StringVar(&query.Peer, "peer", "", "show only the peer with this `name`")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		socket, stateDir, err := settings.LoadState()
		if err != nil {
			return err
		}
		query.Month = cmp.Or(query.Month, time.Now().UTC().Format(usage.MonthLayout))
		statement, err := usage.Fetch(cmd.Context(), socket, stateDir, query)
		if err != nil {
			return err
		}
		showWarnings(cmd, statement.Warnings)
		if query.Peer != "" && len(statement.Months) == 0 {
			return fmt.Errorf("there is no usage for a peer named %q: leave out --peer to see the names", query.Peer)
		}
		if *asJSON {
			return writeIndented(cmd.OutOrStdout(), statement)
		}
		return printStatement(cmd.OutOrStdout(), statement)
	}
	return cmd
}

func printStatement(out io.Writer, s *usage.Statement) error {
	w := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	table := func(title string, rows []usage.Row) {
		fmt.Fprintln(w, title+"\tPEER\tWAN SENT\tWAN RECEIVED\tWAN TOTAL\tLAN TOTAL\tSAVING")
		for _, r := range rows {
			lan, wan := r.Sent.LAN+r.Received.LAN, r.Sent.WAN+r.Received.WAN
			fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\t%s\t%s\n", inert(r.Period), inert(r.Peer),
				volume(r.Sent.WAN), volume(r.Received.WAN), volume(wan), volume(lan), statusSaving(lan, wan))
		}
	}
	table("MONTH", s.Months)
	fmt.Fprintln(w)
	table("DAY (UTC)", s.Days)
	return w.Flush()
}

// volume words a number of bytes in powers of 1,000, as carriers bill them.
func volume(bytes uint64) string {
	if bytes < 1000 {
		return fmt.Sprintf("%d B", bytes)
	}
	size, units := float64(bytes)/1000, []string{"kB", "MB", "GB", "TB"}
	for size >= 1000 && len(units) > 1 {
		size /= 1000
		units = units[1:]
	}
	return fmt.Sprintf("%.2f %s", size, units[0])
}
