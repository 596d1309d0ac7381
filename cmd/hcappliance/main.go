// Command hcappliance compresses packet headers across a satellite or microwave link.
package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
)

// Each command's file adds it to one of these lists.
var commands, benchCommands []func() *cobra.Command

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:           "hcappliance",
		Short:         "Header compression for satellite and microwave links",
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w (see `%s --help`)", err, cmd.CommandPath())
	})
	bench := &cobra.Command{
		Use: "bench", Short: "Measure speed", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	for _, command := range benchCommands {
		bench.AddCommand(command())
	}
	root.AddCommand(bench)
	for _, command := range commands {
		root.AddCommand(command())
	}
	return root
}

func main() {
	root := newRoot()
	cmd, _, _ := root.Find(os.Args[1:]) // Execute reports a command that does not exist.
	if err := root.ExecuteContext(untilSignal(stopSignals(cmd))); err != nil {
		fmt.Fprintln(os.Stderr, "hcappliance:", oneLine(err))
		os.Exit(1)
	}
}

// oneLine words an error for a terminal or a log. The names and paths in it may hold any byte.
func oneLine(err error) string {
	joined := strings.ReplaceAll(strings.TrimSpace(err.Error()), "\n", "; ")
	return inert(strings.Join(strings.Fields(joined), " "))
}
