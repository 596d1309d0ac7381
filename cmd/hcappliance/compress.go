package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/offline/convert"
	"github.com/hcappliance/hcappliance/internal/service/config"
)

func init() { commands = append(commands, newCompress, newDecompress) }

func newCompress() *cobra.Command {
	return newConversion(convert.Compress, true, &cobra.Command{
		Use:   "compress IN OUT",
		Short: "Compress a capture as one end of a link would",
		Long: `Compress a capture as one end of a link would: one way, with no feedback, timed by the capture.

Link framing writes what the WAN port would send. Standard framing writes one compressed
packet a frame, for other implementations. OUT is classic pcap. Either name may be -.`,
		Example: `  hcappliance compress lan.pcap wan.pcap
  hcappliance compress --framing standard --scheme rohc --cids small lan.pcap rohc.pcap`,
	})
}

func newDecompress() *cobra.Command {
	return newConversion(convert.Decompress, false, &cobra.Command{
		Use:   "decompress IN OUT",
		Short: "Restore the frames of a compressed capture",
		Long: `Restore the frames of a compressed capture. The scheme is read from the capture.

Frames that cannot be restored are dropped and counted on standard error. That is an error
only if no frame can be. OUT is classic pcap. Either name may be -.`,
		Example: `  hcappliance decompress wan.pcap lan.pcap
  hcappliance decompress --framing standard --context 0=aaaa::/64 radio.pcap ip.pcap`,
	})
}

type conversion func(ctx context.Context, in, out string, options convert.Options) (convert.Summary, error)

func newConversion(run conversion, saves bool, cmd *cobra.Command) *cobra.Command {
	options := convert.Options{Framing: convert.Link}
	settings := config.Bind(cmd.Flags(), config.Codec|config.Link)
	cmd.Flags().Var(&options.Framing, "framing", "link or standard")
	cmd.Flags().IntVar(&options.MTU, "mtu", 0,
		"MTU of the WAN (1500); in standard framing, `bytes` in an IEEE 802.15.4 frame (127) or a SCHC fragment (no limit)")
	if !saves {
		config.BindTrailer(cmd.Flags(), &options.Trailer)
		cmd.Flags().BoolVar(&options.Strict, "strict", false, "in standard framing, read rohc as the RFCs have it where librohc means something else")
	} else {
		cmd.Flags().BoolVar(&options.AllFormats, "all-formats", false,
			"in standard framing, let rohc and rohcv2 use what librohc cannot read, such as the RTP profile of rohcv2")
	}
	cmd.Flags().BoolVar(&options.IntegrityCheck, "integrity-check", false,
		"in standard framing, the link has another integrity check, so lowpan elides and restores UDP checksums")
	cmd.Args = fileArgs(2, 2)
	cmd.RunE = offline(func(cmd *cobra.Command, args []string) (err error) {
		if options.Config, err = loadOffline(cmd, settings); err != nil {
			return err
		}
		s, err := run(cmd.Context(), args[0], args[1], options)
		if err != nil {
			return err
		}
		if n := s.Dropped.Total(); n > 0 {
			s.Warnings = append(s.Warnings, fmt.Sprintf("dropped %d: %v", n, s.Dropped))
		}
		showWarnings(cmd, s.Warnings)
		line := fmt.Sprintf("read %d frames (%d bytes), wrote %d (%d bytes)", s.In.Frames, s.InBytes, s.Out.Frames, s.OutBytes)
		if saves && options.Framing == convert.Link && len(s.Dropped) == 0 {
			line += fmt.Sprintf(": saves %.1f%% on the wire", 100*link.Saving(s.In.Bytes, s.Out.Bytes))
		}
		fmt.Fprintln(cmd.ErrOrStderr(), line)
		return nil
	})
	return cmd
}
