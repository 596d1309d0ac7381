package config

import (
	"net"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hcappliance/hcappliance/internal/service/printable"
)

// offerCompletions tells the shell what a flag can take. Cobra files a completion
// under the flag itself, so it serves whichever command the flag belongs to.
func offerCompletions(f *pflag.Flag) {
	complete := cobra.FixedCompletions(f.Annotations[choicesNote], cobra.ShellCompDirectiveNoFileComp)
	switch {
	case isPath(f):
		return
	case f.Name == "lan" || f.Name == "wan":
		complete = CompleteInterfaces
	}
	var holder cobra.Command
	holder.Flags().AddFlag(f)
	_ = holder.RegisterFlagCompletionFunc(f.Name, complete) // It fails only for a flag that is unknown, or has a completion.
}

// CompleteInterfaces offers the shell the names of the Ethernet interfaces, except any that would steer the terminal.
func CompleteInterfaces(*cobra.Command, []string, string) (names []string, _ cobra.ShellCompDirective) {
	interfaces, _ := net.Interfaces() // Without the list there is nothing to offer.
	for _, i := range interfaces {
		if len(i.HardwareAddr) == 6 && printable.String(i.Name) == i.Name {
			names = append(names, i.Name)
		}
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}
