package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/hcappliance/hcappliance/internal/packet/tap"
	"github.com/hcappliance/hcappliance/internal/service/config"
	"github.com/hcappliance/hcappliance/internal/service/printable"
	"github.com/hcappliance/hcappliance/internal/service/top"
)

func init() { commands = append(commands, newTop) }

func newTop() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "top",
		Short: "Show the hosts and flows that are using the link",
		Long: `Show the hosts and flows that are using the link, in both directions, by rate and saving.

On a terminal it goes on until interrupted. Otherwise, and with --json, it measures one interval.`,
		Example: "  hcappliance top\n  hcappliance top --json --interval 10s --limit 100",
		Args:    cobra.NoArgs,
	}
	var request top.Request
	flags := cmd.Flags()
	settings := config.Bind(flags, config.Control)
	asJSON := flags.Bool("json", false, "print JSON; with --watch, one line each time")
	watch := flags.Bool("watch", false, "go on until interrupted (default on a terminal, without --json)")
	flags.DurationVar(&request.Interval, "interval", time.Second, "`time` over which rates are measured")
	flags.IntVar(&request.Limit, "limit", 10, "`number` of rows in each list")
	flags.StringVar((*string)(&request.Sort), "sort", string(top.ByWAN), "`order` of the lists: by bytes on the wan, on the lan, or saved")
	flags.StringVar(&request.Peer, "peer", "", "show only the traffic of the peer with this `name`")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		socket, err := loadSocket(settings)
		if err != nil {
			return err
		}
		out := cmd.OutOrStdout()
		if !flags.Changed("watch") {
			*watch = isTerminal(out) && !*asJSON
		}
		var printErr error
		err = top.Follow(cmd.Context(), socket, request, func(view *top.View) bool {
			printErr = printView(out, view, *asJSON, *watch)
			return *watch && printErr == nil
		})
		return cmp.Or(err, printErr)
	}
	return cmd
}

// loadSocket returns the path of the control socket, for a command that cannot do without it.
func loadSocket(settings *config.Settings) (string, error) {
	socket, err := settings.LoadControlSocket()
	if err == nil && socket == "" {
		err = errors.New("the control socket is off: give the appliance a --control-socket")
	}
	return socket, err
}

func isTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

func printView(out io.Writer, view *top.View, asJSON, watch bool) error {
	if asJSON {
		encoder := json.NewEncoder(printable.JSON(out))
		encoder.SetEscapeHTML(false)
		if !watch {
			encoder.SetIndent("", "  ")
		}
		return encoder.Encode(view)
	}
	return showPage(out, topTable(view), watch)
}

// showPage prints a page of text. While watching, each takes the place of the last on a terminal.
func showPage(out io.Writer, text string, watch bool) error {
	if watch && isTerminal(out) {
		text = "\x1b[H\x1b[2J" + text
	} else if watch {
		text += "\n"
	}
	_, err := io.WriteString(out, text)
	return err
}

func topTable(v *top.View) string {
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 3, ' ', 0)
	const hostColumns = "\tFLOWS\tSENT (WAN)\tSAVING\tRECEIVED (WAN)\tSAVING"
	fmt.Fprintf(w, "LAST %.1fs%s\n", v.Seconds, hostColumns)
	hostRow(w, "all flows", v.FlowCount, &v.Total)
	if v.Kernel.Sent.Frames+v.Kernel.Received.Frames > 0 {
		hostRow(w, "forwarded by the kernel", "-", &v.Kernel)
	}
	for _, list := range []struct {
		title string
		hosts []top.Host
	}{{"HOST AT THIS END", v.Hosts}, {"HOST ACROSS THE LINK", v.FarHosts}} {
		fmt.Fprintln(w, "\t\t\t\t\t\n"+list.title+hostColumns)
		for _, h := range list.hosts {
			hostRow(w, withPeer(h.Address, h.Peer), h.Flows, &h.Both)
		}
	}
	fmt.Fprintln(w, "\nFLOW\tDIRECTION\tFRAMES/S\tLAN\tWAN\tSAVING")
	for _, f := range v.Flows {
		fmt.Fprintf(w, "%s\t%s\t%.0f\t%s\t%s\t%s\n", withPeer(f.Name, f.Peer), inert(f.Direction), float64(f.Frames)/v.Seconds,
			statusRate(f.LANRate/8), statusRate(f.WANRate/8), statusSaving(f.LANBytes, f.WANBytes))
	}
	if v.Unranked > 0 {
		fmt.Fprintf(w, "\nThere were over %d flows, so %d frames count only for their hosts. A shorter --interval has fewer.\n", top.MaxFlows, v.Unranked)
	}
	if v.Missed > 0 {
		fmt.Fprintf(w, "\n%d frames came too fast to be counted, so the rates are too low. They crossed the link as usual.\n", v.Missed)
	}
	w.Flush()
	return text.String()
}

func hostRow(w io.Writer, name string, flows any, b *top.Both) {
	fmt.Fprintf(w, "%s\t%v\t%s\t%s\t%s\t%s\n", name, flows, statusRate(b.Sent.WANRate/8), statusSaving(b.Sent.LANBytes, b.Sent.WANBytes),
		statusRate(b.Received.WANRate/8), statusSaving(b.Received.LANBytes, b.Received.WANBytes))
}

// withPeer words a name for a terminal, with its peer's if there can be several.
func withPeer(name, peer string) string {
	if peer != "" && peer != tap.OnlyPeer {
		name += " (" + peer + ")"
	}
	return inert(name)
}
