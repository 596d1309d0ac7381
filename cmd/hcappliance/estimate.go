package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/hcappliance/hcappliance/internal/offline/artefact"
	"github.com/hcappliance/hcappliance/internal/offline/atomicfile"
	"github.com/hcappliance/hcappliance/internal/offline/capture"
	"github.com/hcappliance/hcappliance/internal/offline/convert"
	"github.com/hcappliance/hcappliance/internal/offline/estimate"
	"github.com/hcappliance/hcappliance/internal/service/config"
)

func init() { commands = append(commands, newEstimate) }

type estimateFlags struct {
	settings       *config.Settings
	emulation      *config.Emulation
	options        estimate.Options
	keep           *artefact.Options
	routed         *bool
	html, writeWAN string
	json, simplex  bool
}

func newEstimate() *cobra.Command {
	var f estimateFlags
	cmd := &cobra.Command{
		Use:   "estimate CAPTURE",
		Short: "Say what a pair of appliances would save on captured traffic",
		Long: `Say what a pair of appliances would save on captured traffic. It runs both ends, and checks every frame.

CAPTURE is pcap, pcapng or snoop, compressed or not, or - for standard input. A two-way capture is split by direction.
What a mirror port or the capturing host added is removed first, and reported; the --keep flags leave it in.
The link is two-way, with its hellos and feedback counted. It is perfect unless --loss, --delay or --link says otherwise.`,
		Example: `  hcappliance estimate site.pcap
  hcappliance estimate --link satellite --loss 1% --html site.html site.pcap
  tcpdump -i eth0 -c 100000 -w - | hcappliance estimate -`,
		Args: fileArgs(1, 1),
		RunE: offline(f.run),
	}
	flags := cmd.Flags()
	f.settings, f.emulation = config.Bind(flags, config.Codec|config.Link), config.BindEmulation(flags)
	f.routed = f.settings.BindRouted()
	f.keep = config.BindGuesses(flags)
	flags.BoolVar(&f.simplex, "simplex", false, "send no hellos or feedback, as compress does")
	flags.IntVar(&f.options.MTU, "mtu", 0, "MTU of the WAN (default 1500, and longer frames cross as they are)")
	flags.BoolVar(&f.options.Compare, "compare", true, "try the other schemes and hold times too")
	flags.IntVar(&f.options.Top, "top", 10, "how many of the largest flows to list")
	flags.BoolVar(&f.json, "json", false, "print JSON")
	flags.StringVar(&f.html, "html", "", "also write a self-contained page to this `file`")
	flags.StringVar(&f.writeWAN, "write-wan", "", "also write all that both ends send to this pcap `file`, which decompress restores")
	return cmd
}

func (f *estimateFlags) run(cmd *cobra.Command, args []string) (err error) {
	o := &f.options
	if o.Config, err = loadOffline(cmd, f.settings); err != nil {
		return err
	}
	if o.Impairments, err = f.emulation.Impairments(f.settings.LinkName(), o.Config.Timing); err != nil {
		return err
	}
	o.TwoWay = !f.simplex
	o.Routed = *f.routed
	if o.Routed && cmd.Flags().Changed("write-wan") {
		return errors.New("a routed link is encrypted, so nothing could be restored from it: leave out --write-wan or --routed")
	}

	var page *atomicfile.File // Opened first, so that a bad name does not waste a long run.
	if cmd.Flags().Changed("html") {
		if f.html == "-" && f.json {
			return errors.New("--json and --html - both want standard output: give --html a file name")
		}
		if err := spareCapture(args[0], f.html); err != nil {
			return err
		}
		if page, err = atomicfile.Create(f.html); err != nil {
			return err
		}
		defer page.Abort()
	}
	var wan *wanFile
	if cmd.Flags().Changed("write-wan") {
		if wan, err = createWANFile(args[0], f.writeWAN); err != nil {
			return err
		}
		defer wan.Abort()
		o.WAN = wan.write
	}
	report, err := estimateCapture(cmd, args[0], *o, *f.keep)
	if err == nil && wan != nil {
		err = wan.commit()
	}
	if err != nil {
		return err
	}
	return f.show(cmd, report, page)
}

// wanFile is the capture that --write-wan asks for. It keeps its first error for commit.
type wanFile struct {
	*capture.Writer
	err error
}

func createWANFile(input, path string) (*wanFile, error) {
	if path == "-" {
		return nil, errors.New("the report goes to standard output: give --write-wan a file name")
	}
	if err := spareCapture(input, path); err != nil {
		return nil, err
	}
	writer, err := capture.Create(path, capture.Ethernet)
	return &wanFile{Writer: writer}, err
}

func (w *wanFile) write(frame []byte, captured time.Duration) {
	if w.err == nil {
		w.err = w.Write(captured, frame)
	}
}

func (w *wanFile) commit() error {
	if w.err != nil {
		return w.err
	}
	return w.Commit()
}

func (f *estimateFlags) show(cmd *cobra.Command, report *estimate.Report, page *atomicfile.File) (err error) {
	if page != nil {
		var text bytes.Buffer
		if err = report.WriteHTML(&text); err == nil {
			_, err = text.WriteTo(page)
		}
		if err != nil {
			return err
		}
		if err := page.Commit(); err != nil {
			return err
		}
	}
	if f.json {
		err = writeIndented(cmd.OutOrStdout(), report)
	} else if f.html != "-" {
		err = report.WriteText(cmd.OutOrStdout())
	}
	showWarnings(cmd, report.Warnings)
	if r, faulty := report.Faulty(); faulty {
		return fmt.Errorf("%d frames did not come back exactly with scheme %s and hold %g ms: "+
			"this is a fault in hcappliance; please report it with the capture", r.Mismatches, r.Scheme, r.HoldMS)
	}
	return err
}

func estimateCapture(cmd *cobra.Command, path string, options estimate.Options, keep artefact.Options) (*estimate.Report, error) {
	reader, err := capture.Open(path)
	if err != nil {
		return nil, err
	}
	defer reader.Close()
	estimator, err := estimate.New(options)
	if err != nil {
		return nil, err
	}
	defer showProgress(cmd.ErrOrStderr(), reader)()
	filter := artefact.New(keep, func(record capture.Record) { estimator.Add(record.Data, record.Time) })
	err = convert.EachFrame(cmd.Context(), reader, func(record capture.Record) error {
		filter.Add(record)
		return nil
	})
	if err != nil {
		return nil, err
	}
	guesses, warnings := filter.Finish()
	report, err := estimator.Report()
	report.Guesses = guesses
	if report.Capture = inert(path); path == "-" {
		report.Capture = "standard input"
	}
	report.Warnings = slices.Insert(report.Warnings, 0, append(warnings, reader.Omissions()...)...)
	return report, err
}

// showProgress draws a bar, if w is a terminal and the reading takes long, until its result is called.
func showProgress(w io.Writer, reader *capture.Reader) (stop func()) {
	const after, every = 500 * time.Millisecond, 100 * time.Millisecond
	if file, isFile := w.(*os.File); !isFile || !term.IsTerminal(int(file.Fd())) {
		return func() {}
	}
	ctx, cancel := context.WithCancel(context.Background())
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		_, total := reader.Progress()
		bar := progressbar.NewOptions64(cmp.Or(total, -1), progressbar.OptionSetWriter(w), progressbar.OptionShowBytes(true),
			progressbar.OptionSetDescription("estimating"), progressbar.OptionClearOnFinish(), progressbar.OptionSetSpinnerChangeInterval(0))
		for wait := after; ; wait = every {
			select {
			case <-ctx.Done():
				_ = bar.Clear() // A terminal that has gone needs no bar.
				return
			case <-time.After(wait):
				read, _ := reader.Progress()
				_ = bar.Set64(read)
			}
		}
	}()
	return func() {
		cancel()
		<-stopped
	}
}
