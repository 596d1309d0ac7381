package main

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"
	"github.com/spf13/cobra"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/offline/atomicfile"
)

// printed is what a command wrote.
type printed struct{ stdout, stderr string }

func tryOffline(ctx context.Context, args ...string) (printed, error) {
	var stdout, stderr bytes.Buffer
	root := newRoot()
	root.SetArgs(args)
	root.SetOut(&stdout)
	root.SetErr(&stderr)
	err := root.ExecuteContext(ctx)
	return printed{stdout.String(), stderr.String()}, err
}

func runOffline(t *testing.T, args ...string) printed {
	t.Helper()
	p, err := tryOffline(t.Context(), args...)
	if err != nil {
		t.Fatalf("%v: %v\n%s", args, err, p.stderr)
	}
	return p
}

func workloadFrames(t *testing.T, kind workload.Kind, flows, packets int) []testenv.Frame {
	t.Helper()
	g, err := workload.New(kind, flows, 1)
	if err != nil {
		t.Fatal(err)
	}
	frames := make([]testenv.Frame, packets)
	for i := range frames {
		frames[i].Data, frames[i].Time = g.Next(nil)
		frames[i].Time += 1_700_000_000 * time.Second
	}
	return frames
}

func workloadFile(t *testing.T, kind workload.Kind, flows, packets int) string {
	t.Helper()
	return testenv.WriteFrames(t, layers.LinkTypeEthernet, workloadFrames(t, kind, flows, packets))
}

func requireEmptyDir(t *testing.T, dir string) {
	t.Helper()
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v %v", left, err)
	}
}

func TestOfflineErrorsNameTheCureAndLeaveNoFile(t *testing.T) {
	dir, inputs := t.TempDir(), t.TempDir()
	out, voice := filepath.Join(dir, "out"), workloadFile(t, workload.Voice, 3, 60)
	text, ppp, small := filepath.Join(inputs, "notes.txt"), filepath.Join(inputs, "ppp"), filepath.Join(inputs, "small")
	if err := os.WriteFile(text, []byte("not a capture at all"), 0o600); err != nil {
		t.Fatal(err)
	}
	runOffline(t, "compress", "--framing=standard", "--scheme=iphc", voice, ppp)
	runOffline(t, "compress", "--framing=standard", "--cids=small", workloadFile(t, workload.Voice, 1, 5), small)
	rawIP := testenv.WriteFrames(t, layers.LinkTypeRaw, []testenv.Frame{{Data: []byte{0x45}}})
	schc := testenv.WriteFrames(t, 147, []testenv.Frame{{Data: []byte{1}}})
	for _, tc := range []struct {
		args []string
		want string
	}{
		{[]string{"compress", voice}, "compress IN OUT"},
		{[]string{"compress", text, out}, "tcpdump -w"},
		{[]string{"compress", "no\x1b[2Jsuch", out}, `no\x1b[2Jsuch`},
		{[]string{"compress", voice, filepath.Join(dir, "no", "such")}, "create the directory"},
		{[]string{"compress", "--framing=bare", voice, out}, "link or standard"},
		{[]string{"compress", "--mtu=100", voice, out}, "from 576"},
		{[]string{"compress", "--mtu=100", "--framing=standard", voice, out}, "leave out --mtu"},
		{[]string{"compress", "--mtu=-1", "--framing=standard", "--scheme=lowpan", voice, out}, "negative"},
		{[]string{"compress", "--scheme=schc", voice, out}, "--rules"},
		{[]string{"compress", "--scheme=lowpan", "--framing=standard", voice, out}, "another --scheme"},
		{[]string{"decompress", ppp, out}, "add --framing standard"},
		{[]string{"decompress", rawIP, out}, "link framing is Ethernet"},
		{[]string{"decompress", "--framing=standard", rawIP, out}, "holds no compressed packets"},
		{[]string{"decompress", "--framing=standard", "--scheme=rohc", ppp, out}, "leave out --scheme"},
		{[]string{"decompress", "--framing=standard", small, out}, "--cids"},
		{[]string{"decompress", "--framing=standard", schc, out}, "--rules"},
		{[]string{"estimate", "--html", out, text}, "tcpdump -w"},
		{[]string{"estimate", "--html", voice, voice}, "the capture itself"},
		{[]string{"estimate", "--html=-", "--json", voice}, "file name"},
		{[]string{"estimate", "--top=-1", voice}, "from 0"},
		{[]string{"schc", "learn", voice, "-o", out}, "IPv6"},
		{[]string{"schc", "learn", voice, "-o", voice}, "the capture itself"},
		{[]string{"schc", "learn", voice, "--max-rules=0"}, "at least 1"},
		{[]string{"schc", "learn", voice, "--direction=left"}, "up"},
		{[]string{"bench", "codec", voice, "--flows=5"}, "leave out"},
		{[]string{"bench", "codec", "--workload=video"}, "choose one of"},
		{[]string{"bench", "codec", "--flows=0"}, "at least 1"},
		{[]string{"bench", "codec", "--flows=1000001"}, "from 1"},
		{[]string{"bench", "codec", "--packets=0"}, "from 1"},
		{[]string{"bench", "codec", "--workers=2"}, "--framing link"},
		{[]string{"bench", "codec", "--scheme=lowpan", voice}, "voice6"},
		{[]string{"bench", "codec", "--peer", out}, "librohc_driver"},
	} {
		if _, err := tryOffline(t.Context(), tc.args...); err == nil || !strings.Contains(err.Error(), tc.want) {
			t.Errorf("%q: got %v, want an error with %q", tc.args, err, tc.want)
		}
		requireEmptyDir(t, dir)
	}
}

func TestOfflineInterruptLeavesNoFile(t *testing.T) {
	dir, in := t.TempDir(), workloadFile(t, workload.Voice6, 3, 60)
	out := filepath.Join(dir, "out")
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, args := range [][]string{
		{"compress", in, out}, {"decompress", in, out}, {"estimate", in, "--html", out}, {"schc", "learn", in, "-o", out}, {"bench", "codec"},
	} {
		if _, err := tryOffline(ctx, args...); err == nil || err.Error() != "interrupted" {
			t.Errorf("%v: got %v", args, err)
		}
		requireEmptyDir(t, dir)
	}
}

// pipeIn makes standard input a pipe that holds a small file, and returns its open end.
func pipeIn(t *testing.T, path string) *os.File {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	stdin := os.Stdin
	os.Stdin = r
	t.Cleanup(func() { os.Stdin = stdin; w.Close(); r.Close() })
	if _, err := w.Write(content); err != nil {
		t.Fatal(err)
	}
	return w
}

func TestOfflineInterruptEndsAWaitForInput(t *testing.T) {
	dir, stuck := t.TempDir(), make(chan struct{})
	defer close(stuck)
	ctx, cancel := context.WithCancel(t.Context())
	cmd := &cobra.Command{}
	cmd.SetContext(ctx)
	err := offline(func(*cobra.Command, []string) error {
		file, err := atomicfile.Create(filepath.Join(dir, "out"))
		if cancel(); err != nil {
			t.Error(err)
			return err
		}
		defer file.Abort()
		<-stuck
		return nil
	})(cmd, nil)
	if err == nil || err.Error() != "interrupted" {
		t.Errorf("got %v", err)
	}
	requireEmptyDir(t, dir)
}
