package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/hcappliance/hcappliance/dataplane/hub"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/host/doctor"
	"github.com/hcappliance/hcappliance/internal/service/config"
)

func init() { commands = append(commands, newDoctor) }

func newDoctor() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "doctor --lan IF (--wan IF | --peer HOST:PORT | --listen ADDR:PORT)",
		Short: "Check whether this box and these ports will work",
		Long:  "Check whether this box and these ports will work. It changes nothing, and fails if it finds a blocker.",
		Args:  cobra.NoArgs,
	}
	settings := config.Bind(cmd.Flags(), config.Ports|config.Peering)
	asJSON := cmd.Flags().Bool("json", false, "print the findings as JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		findings, err := examine(cmd.Context(), settings)
		if err != nil {
			return err
		}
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

func examine(ctx context.Context, settings *config.Settings) ([]doctor.Finding, error) {
	lan, wan, err := settings.LoadPorts()
	if err != nil {
		return nil, err
	}
	limits := doctor.Limits{MinMTU: link.MinMTU, MaxMTU: link.MaxMTU, MaxWorkers: link.MaxLanes}
	peering, warnings, err := settings.LoadPeering()
	var findings []doctor.Finding
	if peering.Routed() {
		findings = doctor.ExamineRouted(ctx, lan, doctor.Routed{Hubs: peering.Hubs, Listen: peering.Listen}, limits)
	} else {
		findings = doctor.Examine(lan, wan, limits)
	}
	if !peering.HasHandshakes() {
		return findings, nil
	}
	if err == nil {
		err = hub.CheckPeers(peering.Peers, peering.Routed())
	}
	return append(findings, keyFindings(len(peering.Peers), warnings, err)...), nil
}

func keyFindings(peers int, warnings []string, err error) (findings []doctor.Finding) {
	const subject = "keys"
	for _, warning := range warnings {
		text, cure, _ := strings.Cut(warning, ": ")
		findings = append(findings, doctor.Finding{Level: doctor.Warning, Subject: subject, Text: text, Cure: cure})
	}
	switch {
	case errors.Is(err, config.ErrNoKey), errors.Is(err, fs.ErrPermission):
		return append(findings, doctor.Finding{Level: doctor.Unseen, Subject: subject, Text: "no key was read", Cure: "give --key-file or --config, as a user who can read the keys"})
	case err != nil:
		return append(findings, doctor.Finding{Level: doctor.Blocker, Subject: subject, Text: oneLine(err), Cure: "mend that, and check with `hcappliance run --check`"})
	}
	return append(findings, doctor.Finding{Level: doctor.OK, Subject: subject, Text: fmt.Sprintf("peers with a key of their own: %d", peers)})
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
