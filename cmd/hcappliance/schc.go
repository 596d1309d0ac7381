package main

import (
	"bytes"
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/hcappliance/hcappliance/internal/offline/atomicfile"
	"github.com/hcappliance/hcappliance/internal/offline/convert"
	"github.com/hcappliance/hcappliance/schc"
)

func init() { commands = append(commands, newSCHC) }

func newSCHC() *cobra.Command {
	cmd := &cobra.Command{
		Use: "schc", Short: "Work with SCHC rule files", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(newSCHCLearn())
	return cmd
}

func newSCHCLearn() *cobra.Command {
	var output, direction string
	var options schc.LearnOptions
	cmd := &cobra.Command{
		Use:   "learn CAPTURE",
		Short: "Write SCHC rules that fit a capture, and say what they would save",
		Long: `Write SCHC rules, in the JSON of RFC 9363, that fit the IPv6 traffic of a capture.

Without -o the rules go to standard output, and what they would save to standard error.`,
		Example: "  hcappliance schc learn sensors.pcap -o rules.json",
		Args:    fileArgs(1, 1),
	}
	cmd.Flags().StringVarP(&output, "output", "o", "-", "rule `file` to write")
	cmd.Flags().StringVar(&direction, "direction", "", "up or down, if all the packets travel that way (default: worked out from the traffic)")
	cmd.Flags().IntVar(&options.MaxRules, "max-rules", 253, "most compression rules to write")
	cmd.RunE = offline(func(cmd *cobra.Command, args []string) (err error) {
		if direction != "" {
			if options.Direction, err = schc.ParseDirection(direction); err != nil {
				return err
			}
		}
		if options.MaxRules < 1 {
			return fmt.Errorf("--max-rules is %d, and must be at least 1", options.MaxRules)
		}
		if err := spareCapture(args[0], output); err != nil {
			return err
		}
		learnt, err := convert.Learn(cmd.Context(), args[0], options)
		if err != nil {
			return err
		}
		showWarnings(cmd, learnt.Warnings)
		return writeLearnt(cmd, learnt, output)
	})
	return cmd
}

func writeLearnt(cmd *cobra.Command, learnt convert.Learnt, output string) error {
	compact, err := learnt.Rules.MarshalJSON()
	if err != nil {
		return err
	}
	var text bytes.Buffer
	if err := json.Indent(&text, bytes.TrimSpace(compact), "", "  "); err != nil {
		return err
	}
	text.WriteByte('\n')
	report := cmd.OutOrStdout()
	if output == "-" {
		_, err = text.WriteTo(report)
		report = cmd.ErrOrStderr()
	} else {
		err = atomicfile.WriteFile(output, text.Bytes())
	}
	if err != nil {
		return err
	}
	m := learnt.Meter
	_, err = fmt.Fprintf(report, "%d rules match %d of %d IP packets, and would save %.1f%%: %d bytes of IP become %d of SCHC\n",
		len(learnt.Rules.Rules()), m.Matched, m.Packets, 100*m.Saving(), m.IPBytes, m.SCHCBytes)
	return err
}
