package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/hcappliance/hcappliance/internal/offline/atomicfile"
	"github.com/hcappliance/hcappliance/internal/service/config"
	"github.com/hcappliance/hcappliance/internal/service/sniff"
)

func init() { commands = append(commands, newCapture) }

func newCapture() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "capture FILE",
		Short: "Record the frames at a running appliance's ports",
		Long: `Record the frames at a running appliance's ports, as pcapng. FILE is - for standard output.

It ends after --count frames, after --duration, or when interrupted. The file then
appears, for its owner only. Frames that the kernel forwards by itself are not seen.`,
		Example: "  hcappliance capture --port wan --duration 10s wan.pcapng\n" +
			"  hcappliance capture --filter prefix=10.1.0.7,port=5060 - | tshark -r -",
		Args: fileArgs(1, 1),
	}
	var request sniff.Request
	flags := cmd.Flags()
	settings := config.Bind(flags, config.Control)
	port := flags.String("port", "lan", "which `port`: lan, wan or both")
	direction := flags.String("direction", "both", "which `way` through the port: in, out or both")
	filters := flags.StringArray("filter", nil, "take only frames that match a `rule`, such as prefix=10.1.0.0/16,port=5060,vlan=7,dscp=EF; may be repeated")
	flags.StringVar(&request.Peer, "peer", "", "take only the LAN frames that cross to and from the peer with this `name`")
	flags.IntVar(&request.Count, "count", 0, "end after this `number` of frames")
	flags.DurationVar(&request.Duration, "duration", 0, "end after this `time`")
	flags.IntVar(&request.SnapLength, "snap-length", 0, "keep only this `number` of bytes of each frame")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var errs [3]error
		request.Ports, errs[0] = eitherOrBoth("--port", *port, "lan", "wan")
		request.Directions, errs[1] = eitherOrBoth("--direction", *direction, "in", "out")
		request.Filter, errs[2] = config.ParseFilters(*filters)
		if err := errors.Join(errors.Join(errs[:]...), request.Check()); err != nil {
			return err
		}
		socket, err := loadSocket(settings)
		if err != nil {
			return err
		}
		return record(cmd, socket, request, args[0])
	}
	return cmd
}

func eitherOrBoth(flag, text, first, second string) ([2]bool, error) {
	if text != first && text != second && text != "both" {
		return [2]bool{}, fmt.Errorf("%s cannot be %q: give %s, %s or both", flag, text, first, second)
	}
	return [2]bool{text != second, text != first}, nil
}

func record(cmd *cobra.Command, socket string, request sniff.Request, path string) error {
	if path == "-" && isTerminal(os.Stdout) {
		return errors.New("standard output is a terminal and a capture is not text: pipe it to `tshark -r -`, or name a file")
	}
	file, err := atomicfile.CreatePrivate(path)
	if err != nil {
		return err
	}
	defer file.Abort()
	session, err := sniff.Start(cmd.Context(), socket, request)
	if err != nil {
		return err
	}
	defer session.Close()
	fmt.Fprintln(cmd.ErrOrStderr(), "Capturing. Interrupt to finish.")
	summary, err := session.Save(cmd.Context(), file)
	if err != nil {
		return err
	}
	if err := file.Commit(); err != nil {
		return err
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "%d frames captured, %d lost.\n", summary.Frames, summary.Lost)
	if summary.Lost > 0 {
		showWarnings(cmd, []string{"frames came faster than they were written, but the link lost none by it: give a --filter or a --snap-length"})
	}
	if summary.Cut {
		showWarnings(cmd, []string{"the appliance stopped, so the capture ends early"})
	}
	return nil
}
