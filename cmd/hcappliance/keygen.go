package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/hcappliance/hcappliance/internal/service/config"
)

func init() { commands = append(commands, newKeygen) }

func newKeygen() *cobra.Command {
	return &cobra.Command{
		Use:   "keygen FILE",
		Short: "Write a new pre-shared key, for its owner only",
		Long: `Write a new pre-shared key, for its owner only. A file that exists is never replaced.

Give the same file to both ends of a link as --key-file. Each remote of a hub needs a key of its own.`,
		Example: "  hcappliance keygen /etc/hcappliance/link.key && chown hcappliance /etc/hcappliance/link.key",
		Args:    fileArgs(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := config.WriteNewKey(args[0]); err != nil {
				return err
			}
			_, err := fmt.Fprintf(cmd.OutOrStdout(), "Wrote a new key to %s. Copy it to the far end over a channel that you trust.\n", inert(args[0]))
			return err
		},
	}
}
