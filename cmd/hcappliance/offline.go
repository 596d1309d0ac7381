package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/internal/offline/atomicfile"
	"github.com/hcappliance/hcappliance/internal/service/config"
	"github.com/hcappliance/hcappliance/internal/service/printable"
)

// What the commands that work on capture files share.

// offline makes a RunE of work. An interrupt ends it even while it waits for a
// pipe, and leaves no temporary file. A file name in its error cannot steer the terminal.
func offline(work func(cmd *cobra.Command, args []string) error) func(*cobra.Command, []string) error {
	const grace = 500 * time.Millisecond
	return func(cmd *cobra.Command, args []string) (err error) {
		done := make(chan error, 1)
		go func() { done <- work(cmd, args) }()
		select {
		case err = <-done:
		case <-cmd.Context().Done():
			select {
			case err = <-done:
			case <-time.After(grace):
				atomicfile.RemoveTemporaries()
				err = cmd.Context().Err()
			}
		}
		switch {
		case err == nil:
			return nil
		case cmd.Context().Err() != nil:
			return errors.New("interrupted")
		}
		return errors.New(inert(strings.ReplaceAll(err.Error(), "\n", "; ")))
	}
}

// inert makes text that came from outside safe to print.
func inert(text string) string { return printable.String(text) }

// fileArgs accepts from least to most arguments, and otherwise shows how the command is used.
func fileArgs(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return fmt.Errorf("wrong number of file names (%d): use `%s`", len(args), cmd.UseLine())
		}
		return nil
	}
}

func showWarnings(cmd *cobra.Command, warnings []string) {
	for _, warning := range warnings {
		fmt.Fprintln(cmd.ErrOrStderr(), "warning:", inert(warning))
	}
}

// loadOffline loads the settings, and shows what is amiss in a SCHC rule file.
func loadOffline(cmd *cobra.Command, settings *config.Settings) (dataplane.Config, error) {
	c, err := settings.Load()
	if err == nil && c.SCHCRules != nil {
		showWarnings(cmd, c.SCHCRules.Warnings())
	}
	return c, err
}

func writeIndented(w io.Writer, v any) error {
	encoder := json.NewEncoder(printable.JSON(w))
	encoder.SetIndent("", "  ")
	return encoder.Encode(v)
}

// spareCapture refuses an output that would take the place of the capture that it is about.
func spareCapture(capture, output string) error {
	in, inErr := os.Stat(capture)
	out, outErr := os.Stat(output)
	if inErr == nil && outErr == nil && os.SameFile(in, out) {
		return fmt.Errorf("%s is the capture itself: choose another name for the output", output)
	}
	return nil
}
