package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/hcappliance/hcappliance/dataplane/link"

	"github.com/hcappliance/hcappliance/internal/service/metrics"
)

// version is set by the linker in a package. Other builds go by what Go records.
var version string

func init() { commands = append(commands, newVersion) }

func newVersion() *cobra.Command {
	cmd := &cobra.Command{Use: "version", Short: "Print the version of the program and of the link format", Args: cobra.NoArgs}
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		b := thisBuild()
		if *asJSON {
			return json.NewEncoder(cmd.OutOrStdout()).Encode(b)
		}
		_, err := fmt.Fprintf(cmd.OutOrStdout(), "hcappliance %s\nlink format %d\nrevision %s\n%s %s/%s\n",
			b.Version, b.LinkFormat, b.Revision, b.Go, runtime.GOOS, runtime.GOARCH)
		return err
	}
	return cmd
}

func thisBuild() metrics.Build {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		info = &debug.BuildInfo{}
	}
	return describeBuild(version, info)
}

// describeBuild prefers the package's version to the one that Go recorded.
func describeBuild(packaged string, info *debug.BuildInfo) metrics.Build {
	const unversioned = "(devel)"
	b := metrics.Build{
		Version: cmp.Or(packaged, info.Main.Version, unversioned), Revision: "unknown", Go: runtime.Version(), LinkFormat: link.NewestFormat,
	}
	// `go install MODULE@VERSION` builds without a repository. The module's version is
	// then what names the source: it is a tag, or it ends in the commit's hash.
	if info.Main.Version != "" && info.Main.Version != unversioned {
		b.Revision = info.Main.Version
	}
	for _, setting := range info.Settings {
		if setting.Key == "vcs.revision" {
			b.Revision = setting.Value
		}
	}
	return b
}
