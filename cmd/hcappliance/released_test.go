package main

import (
	"encoding/json"
	"fmt"
	"os"
	"reflect"
	"runtime"
	"testing"

	"github.com/gopacket/gopacket/layers"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane/live"
	"github.com/hcappliance/hcappliance/internal/lab/codecbench"
	"github.com/hcappliance/hcappliance/internal/lab/livebench"
	"github.com/hcappliance/hcappliance/internal/lab/released"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/service/metrics"
)

// listFlags describes a command and those under it: each flag, whether it needs a value, its default and its choices.
func listFlags(cmd *cobra.Command) []string {
	lines := []string{cmd.CommandPath()}
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		flag := cmd.CommandPath() + " --" + f.Name
		lines = append(lines, fmt.Sprintf("%s default=%q alone=%q", flag, f.DefValue, f.NoOptDefVal))
		if f.Shorthand != "" {
			lines = append(lines, flag+" short=-"+f.Shorthand)
		}
		for _, choice := range f.Annotations["choices"] {
			lines = append(lines, flag+" choice="+choice)
		}
	})
	for _, child := range cmd.Commands() {
		lines = append(lines, listFlags(child)...)
	}
	return lines
}

func TestReleasedCommandsAndFlags(t *testing.T) {
	released.Require(t, "flags.txt", listFlags(newRoot()))
}

func TestReleasedJSONOfCommands(t *testing.T) {
	// A frame that cannot be compressed fills the list of reasons, and a file that is cut short that of warnings.
	frames := workloadFrames(t, workload.Voice, 2, 20)
	frames = append(frames, testenv.Frame{Time: frames[len(frames)-1].Time, Data: make([]byte, 1600)})
	capture := testenv.WriteFrames(t, layers.LinkTypeEthernet, frames)
	content, err := os.ReadFile(capture)
	if err == nil {
		err = os.WriteFile(capture, append(content, 0, 0, 0), 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	commands := map[string][]string{
		"version":  {"version"},
		"estimate": {"estimate", capture},
	}
	if runtime.GOOS == "linux" {
		commands["doctor"] = []string{"doctor", "--lan=absent0", "--wan=absent1"}
	}
	for name, args := range commands {
		p, _ := tryOffline(t.Context(), append(args, "--json")...) // doctor fails, so that it gives cures.
		released.Require(t, name+"-json.txt", released.Fields(t, []byte(p.stdout)))
	}
}

// These commands print some fields only with root, a peer or a fault, so the values that they print stand in for them.
func TestReleasedJSONOfReports(t *testing.T) {
	for name, report := range map[string]any{
		"status":      metrics.NewReport(&live.Status{}, metrics.Build{}, metrics.Reloads{}),
		"bench-codec": &codecbench.Report{},
		"bench-live":  &livebench.Report{},
	} {
		fillOptional(reflect.ValueOf(report))
		document, err := json.Marshal(report)
		if err != nil {
			t.Fatal(err)
		}
		released.Require(t, name+"-json.txt", released.Fields(t, document))
	}
}

// fillOptional gives a value to everything that JSON would leave out or write as an empty list.
func fillOptional(v reflect.Value) {
	switch v.Kind() {
	case reflect.Pointer:
		if v.IsNil() {
			v.Set(reflect.New(v.Type().Elem()))
		}
		fillOptional(v.Elem())
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		fillOptional(v.Index(0))
	case reflect.Struct:
		for _, field := range v.Fields() {
			if field.CanSet() {
				fillOptional(field)
			}
		}
	case reflect.String:
		v.SetString("text")
	}
}
