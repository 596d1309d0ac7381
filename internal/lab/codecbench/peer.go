package codecbench

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/offline/capture"
)

// runPeer times a program with the interface of librohc_driver on the frames.
func runPeer(ctx context.Context, program string, frames *Frames, config *dataplane.Config) (*Result, error) {
	dir, err := os.MkdirTemp("", "hcappliance-")
	if err != nil {
		return nil, fmt.Errorf("cannot keep the frames for the peer: %w; set TMPDIR", err)
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "frames.pcap")
	if err := frames.save(ctx, path); err != nil {
		return nil, err
	}
	var complaint bytes.Buffer
	cmd := exec.CommandContext(ctx, program, append([]string{"bench", path, "-"}, peerOptions(config)...)...)
	cmd.Stderr, cmd.WaitDelay = &complaint, 100*time.Millisecond
	output, err := cmd.Output()

	// The driver reports mismatches by failing, after it has printed its figures.
	var r Result
	if json.Unmarshal(output, &r) != nil || r.Packets == 0 || r.CompressNS <= 0 || r.DecompressNS <= 0 {
		why, _, _ := strings.Cut(strings.TrimSpace(complaint.String()), "\n")
		if err != nil {
			why = cmp.Or(why, err.Error())
		}
		return nil, fmt.Errorf("the peer %s gave no figures (%s): give a program that answers `bench FILE -` as librohc_driver does",
			program, cmp.Or(why, "its output is not the JSON expected"))
	}
	return &r, nil
}

func peerOptions(config *dataplane.Config) (options []string) {
	if config.SmallCIDs {
		options = append(options, "small")
	}
	if config.Scheme == link.ROHCv2 {
		options = append(options, "v2")
	}
	var ports []string
	for _, port := range config.RTPPorts {
		ports = append(ports, strconv.Itoa(int(port)))
	}
	if len(ports) > 0 {
		options = append(options, "rtp="+strings.Join(ports, ","))
	}
	return options
}

func (f *Frames) save(ctx context.Context, path string) error {
	w, err := capture.Create(path, capture.Ethernet)
	if err != nil {
		return err
	}
	defer w.Abort()
	for _, each := range f.list {
		if err := cmp.Or(ctx.Err(), w.Write(each.time, each.data)); err != nil {
			return err
		}
	}
	return w.Commit()
}
