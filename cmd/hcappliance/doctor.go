package main

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/host/doctor"
	"github.com/hcappliance/hcappliance/internal/service/config"
)

func init() { commands = append(commands, newDoctor) }

func newDoctor() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "doctor --lan IF --wan IF",
		Short: "Check whether this box and these ports will work",
		Long:  "Check whether this box and these ports will work. It changes nothing, and fails if it finds a blocker.",
		Args:  cobra.NoArgs,
	}
	settings := config.Bind(cmd.Flags(), config.Ports)
	asJSON := cmd.Flags().Bool("json", false, "print the findings as JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		lan, wan, err := settings.LoadPorts()
		if err != nil {
			return err
		}
		findings := doctor.Examine(lan, wan, doctor.Limits{MinMTU: link.MinMTU, MaxMTU: link.MaxMTU, MaxWorkers: link.MaxLanes})
		levels := map[doctor.Level]int{}
		for _, f := range findings {
			levels[f.Level]++
		}
		if *asJSON {
			err = writeIndented(cmd.OutOrStdout(), findings)
		} else {
			err = printFindings(cmd.OutOrStdout(), findings, levels)
		}
		if n := levels[doctor.Blocker]; n > 0 {
			return fmt.Errorf("blockers found: %d; each is listed with its cure", n)
		}
		return err
	}
	return cmd
}

func printFindings(out io.Writer, findings []doctor.Finding, levels map[doctor.Level]int) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, f := range findings {
		level := string(f.Level)
		if f.Level == doctor.Blocker {
			level = strings.ToUpper(level)
		}
		fmt.Fprintf(table, "%s\t%s\t%s\n", level, inert(f.Subject), inert(f.Text))
		if f.Cure != "" {
			fmt.Fprintf(table, "\t\tcure: %s\n", inert(f.Cure))
		}
	}
	fmt.Fprintf(table, "\nBlockers: %d. Warnings: %d. Not seen: %d.\n", levels[doctor.Blocker], levels[doctor.Warning], levels[doctor.Unseen])
	return table.Flush()
}
