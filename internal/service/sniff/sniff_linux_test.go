package sniff

import (
	"bytes"
	"context"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/pcapgo"

	"github.com/hcappliance/hcappliance/internal/packet/tap"
	"github.com/hcappliance/hcappliance/internal/service/control"
	"github.com/hcappliance/hcappliance/internal/service/metrics"
)

const socket = "control.sock"

var everything = tap.Selection{Ports: [2]bool{true, true}, Directions: [2]bool{true, true}}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func serve(t *testing.T) *tap.Board {
	t.Helper()
	t.Chdir(t.TempDir())
	listener, err := control.Listen(socket)
	must(t, err)
	t.Cleanup(func() { listener.Close() })
	board := new(tap.Board)
	report := func() *metrics.Report { return &metrics.Report{} }
	go control.Serve(listener, report, Command(board, report))
	return board
}

func start(t *testing.T, r Request) *Session {
	t.Helper()
	s, err := Start(t.Context(), socket, r)
	must(t, err)
	t.Cleanup(s.Close)
	return s
}

// save returns how the capture went, and checks that the file says the same.
func save(ctx context.Context, t *testing.T, s *Session) Summary {
	t.Helper()
	var file bytes.Buffer
	summary, err := s.Save(ctx, &file)
	must(t, err)
	reader, err := pcapgo.NewNgReader(&file, pcapgo.DefaultNgReaderOptions)
	must(t, err)
	var frames uint64
	for _, _, err = reader.ZeroCopyReadPacketData(); err == nil; _, _, err = reader.ZeroCopyReadPacketData() {
		frames++
	}
	port, _ := reader.Interface(0)
	if !errors.Is(err, io.EOF) || frames != summary.Frames || port.Statistics.PacketsDropped != summary.Lost {
		t.Errorf("the file has %d frames and %+v, and ends with %v, after %+v", frames, port.Statistics, err, summary)
	}
	return summary
}

func awaitEnd(t *testing.T, board *tap.Board) {
	t.Helper()
	for start := time.Now(); board.Capturing(); time.Sleep(time.Millisecond) {
		if time.Since(start) > time.Minute {
			t.Fatal("the capture goes on")
		}
	}
}

func TestAReaderThatStallsLosesFramesAndIsToldHowMany(t *testing.T) {
	const frames = 20000
	board := serve(t)
	s := start(t, Request{Selection: everything})
	frame := make([]byte, 1000)
	for range frames {
		board.Show(0, tap.WAN, tap.Out, frame)
	}
	interrupted, cancel := context.WithCancel(t.Context())
	cancel()
	if got := save(interrupted, t, s); got.Frames == 0 || got.Lost == 0 || got.Frames+got.Lost != frames || got.Cut {
		t.Errorf("got %+v", got)
	}
}

func TestACaptureEndsByCountByTimeAndWithItsClient(t *testing.T) {
	board := serve(t)
	frame := make([]byte, 60)
	s := start(t, Request{Selection: everything, Count: 2})
	board.Show(0, tap.LAN, tap.In, frame, frame, frame)
	if got := save(t.Context(), t, s); got != (Summary{Frames: 2}) {
		t.Errorf("got %+v", got)
	}
	awaitEnd(t, board)

	if got := save(t.Context(), t, start(t, Request{Selection: everything, Duration: time.Millisecond})); got != (Summary{}) {
		t.Errorf("got %+v", got)
	}
	awaitEnd(t, board)

	s = start(t, Request{Selection: everything})
	s.Close()
	awaitEnd(t, board)
	if got := save(t.Context(), t, s); !got.Cut {
		t.Errorf("got %+v", got)
	}
}

func TestAnUnknownPeerIsRefused(t *testing.T) {
	board := serve(t)
	_, err := Start(t.Context(), socket, Request{Selection: tap.Selection{Peer: "ship"}})
	if err == nil || !strings.Contains(err.Error(), `no peer named "ship"`) || board.Capturing() {
		t.Errorf("got %v", err)
	}
}
