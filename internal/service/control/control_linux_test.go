package control

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/hcappliance/hcappliance/internal/service/metrics"
)

func socketPath(t *testing.T) string {
	t.Chdir(t.TempDir()) // A whole temporary path may be too long for a socket.
	return filepath.Join("run", "control.sock")
}

func serve(t *testing.T, path string, workers int) *net.UnixListener {
	t.Helper()
	listener, err := Listen(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	go Serve(listener, func() *metrics.Report { return &metrics.Report{Workers: workers} })
	return listener.(*net.UnixListener)
}

func wantWorkers(t *testing.T, path string, workers int) {
	t.Helper()
	if r, err := Read(t.Context(), path); err != nil || r.Workers != workers {
		t.Fatalf("got %+v, %v; want %d workers", r, err, workers)
	}
}

func TestTheSocketIsForItsOwnerWhateverTheUmask(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0))
	path := socketPath(t)
	serve(t, path, 1)
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("got %v, %v", info, err)
	}
}

func TestALiveSocketIsKeptAndAStaleOneReplaced(t *testing.T) {
	path := socketPath(t)
	first := serve(t, path, 1)
	if _, err := Listen(path); err == nil || !strings.Contains(err.Error(), "in use") {
		t.Fatalf("got %v", err)
	}
	wantWorkers(t, path, 1)

	first.SetUnlinkOnClose(false)
	first.Close()
	if _, err := Read(t.Context(), path); err == nil || !strings.Contains(err.Error(), "no appliance is listening") {
		t.Fatalf("got %v", err)
	}
	serve(t, path, 2)
	wantWorkers(t, path, 2)
}

func TestOneOfManyStartersGetsTheSocket(t *testing.T) {
	path, won := socketPath(t), make(chan net.Listener, 8)
	var starters sync.WaitGroup
	for range cap(won) {
		starters.Go(func() {
			if listener, err := Listen(path); err == nil {
				t.Cleanup(func() { listener.Close() })
				won <- listener
			}
		})
	}
	if starters.Wait(); len(won) != 1 {
		t.Errorf("%d got it", len(won))
	}
}

func TestAFileIsNeverReplaced(t *testing.T) {
	path := filepath.Base(socketPath(t))
	if err := os.WriteFile(path, []byte("precious"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err := Listen(path)
	if text, _ := os.ReadFile(path); err == nil || string(text) != "precious" {
		t.Errorf("got %v, and the file holds %q", err, text)
	}
}
