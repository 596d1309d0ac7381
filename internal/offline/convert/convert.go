package convert

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/offline/capture"
	"github.com/hcappliance/hcappliance/internal/offline/wpan"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// Framing says how compressed packets are put in frames.
type Framing string

// The framings.
const (
	Link     Framing = "link"     // what the WAN port sends
	Standard Framing = "standard" // one packet a frame, for other implementations
)

// Set implements pflag.Value.
func (f *Framing) Set(text string) error {
	if Framing(text) != Link && Framing(text) != Standard {
		return errors.New("choose link or standard")
	}
	*f = Framing(text)
	return nil
}

func (f *Framing) String() string { return string(*f) }

// Type implements pflag.Value.
func (f *Framing) Type() string { return "framing" }

// Options says how to convert.
type Options struct {
	Config  dataplane.Config
	Framing Framing
	// MTU, unless it is 0, is that of the WAN, the longest SCHC fragment, or the longest IEEE 802.15.4 frame.
	MTU int
	// Trailer, unless it is unknown, is what the IEEE 802.15.4 frames to decompress end with.
	Trailer wpan.Trailer
	// IntegrityCheck says that the link has the check under which 6LoWPAN elides UDP checksums (RFC 6282 section 4.3.2).
	IntegrityCheck bool
	// AllFormats lets standard ROHC and ROHCv2 use what librohc cannot read.
	AllFormats bool
	// Strict reads standard ROHC as the RFCs have it, where librohc means something else.
	Strict bool
}

// Summary is what a conversion did.
type Summary struct {
	// In and Out count the frames of the two files, each as max(length, 60) + 4 bytes.
	In, Out link.Count
	// InBytes and OutBytes sum their lengths as they are.
	InBytes, OutBytes uint64
	// Dropped counts what could not be carried or restored, by reason.
	Dropped Reasons
	// Warnings are whatever else the user should know.
	Warnings []string
}

// Reasons counts frames by what happened to them.
type Reasons map[string]uint64

// Total sums the counts.
func (r Reasons) Total() (n uint64) {
	for _, count := range r {
		n += count
	}
	return n
}

// String lists the reasons, the commonest first.
func (r Reasons) String() string {
	reasons := slices.SortedFunc(maps.Keys(r), func(a, b string) int { return cmp.Or(cmp.Compare(r[b], r[a]), cmp.Compare(a, b)) })
	for i, reason := range reasons {
		reasons[i] = fmt.Sprintf("%s (%d)", reason, r[reason])
	}
	return strings.Join(reasons, ", ")
}

// A stage turns the records of one capture into those of another.
type stage interface {
	take(record capture.Record)
	finish() error
}

// A plan is a stage, the link type that it writes, and what to try if it writes nothing.
type plan struct {
	stage
	writes capture.LinkType
	cure   string
}

// output is where a stage puts frames, and accounts for those that it cannot.
type output struct {
	Summary
	file *capture.Writer
	err  error
}

func (o *output) write(frame []byte, t time.Duration) {
	o.Out.Add(link.Count{Frames: 1, Bytes: uint64(header.WireLen(len(frame)))})
	o.OutBytes += uint64(len(frame))
	if o.err == nil {
		o.err = o.file.Write(t, frame)
	}
}

func (o *output) warn(count uint64, text string) {
	if count > 0 {
		o.Warnings = append(o.Warnings, fmt.Sprintf("%d of %d frames %s", count, o.In.Frames, text))
	}
}

// Compress writes the compressed form of a capture. The output appears only on success, and may replace the input.
func Compress(ctx context.Context, in, out string, options Options) (Summary, error) {
	return convert(ctx, in, out, "compressed", (*capture.Reader).NextEthernet, func(_ capture.LinkType, o *output) (plan, error) {
		if options.Framing == Standard {
			return planStandardCompress(options, o)
		}
		return planLinkCompress(options, o)
	})
}

// Decompress undoes Compress. Frames that cannot be restored are counted, and are an error only if no other could be.
func Decompress(ctx context.Context, in, out string, options Options) (Summary, error) {
	return convert(ctx, in, out, "restored", (*capture.Reader).Next, func(reads capture.LinkType, o *output) (plan, error) {
		if options.Framing == Standard {
			return planStandardDecompress(options, reads, o)
		}
		return planLinkDecompress(options, reads, o)
	})
}

// unknownLink is the link type of a capture without records.
const unknownLink = ^capture.LinkType(0)

func convert(ctx context.Context, in, out, done string, next func(*capture.Reader) (capture.Record, error),
	makePlan func(capture.LinkType, *output) (plan, error),
) (Summary, error) {
	reader, err := capture.Open(in)
	if err != nil {
		return Summary{}, err
	}
	defer reader.Close()
	record, readErr := next(reader)
	if errors.Is(readErr, io.EOF) {
		record.Link = unknownLink
	} else if readErr != nil {
		return Summary{}, readErr
	}
	o := &output{Summary: Summary{Dropped: Reasons{}}}
	p, err := makePlan(record.Link, o)
	if err != nil {
		return Summary{}, err
	}
	create := capture.Create
	if reader.Nanoseconds() {
		create = capture.CreateNanoseconds
	}
	if o.file, err = create(out, p.writes); err != nil {
		return Summary{}, err
	}
	defer o.file.Abort()

	for reads := record.Link; readErr == nil && o.err == nil && ctx.Err() == nil; record, readErr = next(reader) {
		o.In.Add(link.Count{Frames: 1, Bytes: uint64(header.WireLen(len(record.Data)))})
		o.InBytes += uint64(len(record.Data))
		if record.Link == reads {
			p.take(record)
		} else {
			o.Dropped["not of the first frame's link type"]++
		}
	}
	if errors.Is(readErr, io.EOF) {
		readErr = p.finish()
	}
	if err := cmp.Or(ctx.Err(), readErr, o.err); err != nil {
		return Summary{}, err
	}
	if o.In.Frames > 0 && o.Out.Frames == 0 {
		why := cmp.Or(o.Dropped.String(), "none holds a whole packet")
		return Summary{}, fmt.Errorf("none of the %d frames could be %s: %s; %s", o.In.Frames, done, why, p.cure)
	}
	o.Warnings = append(reader.Warnings(), o.Warnings...)
	reader.Close() // Windows does not replace an open file.
	return o.Summary, o.file.Commit()
}

// EachFrame visits the Ethernet frames of a capture, until the first error.
func EachFrame(ctx context.Context, reader *capture.Reader, visit func(capture.Record) error) error {
	for ctx.Err() == nil {
		record, err := reader.NextEthernet()
		if errors.Is(err, io.EOF) {
			break
		}
		if err == nil {
			err = visit(record)
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}
