package usage

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/service/metrics"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, dir string) *Ledger {
	t.Helper()
	l := NewLedger(slog.New(slog.DiscardHandler))
	must(t, l.Open(dir))
	t.Cleanup(l.Close)
	return l
}

// note gives each peer counters of 4, 1, 3 and 2 times a number.
func note(t *testing.T, l *Ledger, when string, counts map[string]uint64) {
	t.Helper()
	now, err := time.Parse(time.RFC3339, when)
	must(t, err)
	var r metrics.Report
	for name, n := range counts {
		p := metrics.NamedPeer{Name: name}
		p.Sent.LAN.Bytes, p.Sent.WAN.Bytes, p.Received.LAN.Bytes, p.Received.WAN.Bytes = 4*n, n, 3*n, 2*n
		r.Peers = append(r.Peers, p)
	}
	l.Note(func() *metrics.Report { return &r }, now)
}

func want(t *testing.T, s *Statement, rows, warning string) {
	t.Helper()
	var got []string
	for _, r := range append(s.Months, s.Days...) {
		n := r.Sent.WAN
		if r.Amount != (Amount{Bytes{4 * n, n}, Bytes{3 * n, 2 * n}}) {
			t.Errorf("got %+v", r)
		}
		got = append(got, fmt.Sprint(r.Period, " ", r.Peer, " ", n))
	}
	said := strings.Join(s.Warnings, "\n")
	if strings.Join(got, ", ") != rows || !strings.Contains(said, warning) || warning == "" && said != "" {
		t.Errorf("got %q and %q, want %q and %q", got, said, rows, warning)
	}
}

var march = Query{Month: "2026-03"}

func saved(t *testing.T, dir string, q Query) *Statement {
	t.Helper()
	s, err := Fetch(t.Context(), "", dir, q)
	must(t, err)
	return s
}

func TestUsageAddsUpAcrossDaysRestartsAndResets(t *testing.T) {
	dir := t.TempDir()
	l := open(t, dir)
	note(t, l, "2026-03-01T01:00:00+02:00", map[string]uint64{"ship": 10})
	note(t, l, "2026-03-01T00:00:01Z", map[string]uint64{"ship": 15, "../rig": 7, "idle": 0})
	l.Save()
	note(t, l, "2026-03-01T00:00:02Z", map[string]uint64{"ship": 2, "../rig": 7})
	l.Save()
	l.Save()
	l.Close()

	l = open(t, dir)
	note(t, l, "2026-03-02T00:00:00Z", map[string]uint64{"ship": 100})
	want(t, l.Statement(march), "2026-02 ship 10, 2026-03 ../rig 7, 2026-03 ship 107, 2026-03-01 ../rig 7, 2026-03-01 ship 7, 2026-03-02 ship 100", "")
	want(t, saved(t, dir, Query{Month: "2026-02", Peer: "ship"}), "2026-02 ship 10, 2026-03 ship 7, 2026-02-28 ship 10", "")
	if err := NewLedger(l.log).Open(dir); err == nil || !strings.Contains(err.Error(), "another appliance") {
		t.Errorf("got %v", err)
	}
}

func TestAFileThatCannotBeReadIsNeverOverwritten(t *testing.T) {
	for text, startsAgain := range map[string]bool{`{"format":1,"da`: true, `{"format":2,"days":[]}`: false} {
		dir := t.TempDir()
		must(t, os.WriteFile(filepath.Join(dir, "usage-2026-03.json"), []byte(text), 0o600))
		want(t, saved(t, dir, march), "", "that month is left out")
		l := open(t, dir)
		note(t, l, "2026-03-01T00:00:00Z", map[string]uint64{"ship": 1})
		l.Save()
		if rows := saved(t, dir, march).Days; (len(rows) == 1) != startsAgain {
			t.Errorf("after %s the days are %v", text, rows)
		}
		names, _ := filepath.Glob(filepath.Join(dir, "usage-2026-03.json*"))
		if kept, _ := os.ReadFile(names[len(names)-1]); string(kept) != text {
			t.Errorf("%s became %s", text, kept)
		}
	}
}

// smallDisk mounts a file system that only the test's own thread can see, and that goes when the test does.
func smallDisk(t *testing.T) string {
	t.Helper()
	testenv.Root(t)
	dir := t.TempDir()
	runtime.LockOSThread()
	must(t, syscall.Unshare(syscall.CLONE_NEWNS))
	must(t, syscall.Mount("", "/", "", syscall.MS_REC|syscall.MS_PRIVATE, ""))
	must(t, syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=256k"))
	t.Cleanup(func() { must(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	return dir
}

func TestUsageSurvivesAFullDisk(t *testing.T) {
	dir := smallDisk(t)
	fill := func(name string) {
		if os.WriteFile(filepath.Join(dir, name), make([]byte, 1<<20), 0o600) == nil {
			t.Fatal("the disk is not full")
		}
	}
	l := open(t, dir)
	fill("first")
	note(t, l, "2026-03-01T00:00:00Z", map[string]uint64{"ship": 1})
	l.Save()
	want(t, l.Statement(march), "2026-03 ship 1, 2026-03-01 ship 1", "no space left")
	want(t, saved(t, dir, march), "", "")

	must(t, os.Remove(filepath.Join(dir, "first")))
	l.Save()
	want(t, l.Statement(march), "2026-03 ship 1, 2026-03-01 ship 1", "")

	// Now that it has its room, even restarts on a full disk lose nothing.
	for restart := range 3 {
		fill(fmt.Sprint(restart))
		l.Close()
		l = open(t, dir)
		note(t, l, "2026-03-02T00:00:00Z", map[string]uint64{"ship": 10})
		l.Save()
	}
	want(t, saved(t, dir, march), "2026-03 ship 31, 2026-03-01 ship 1, 2026-03-02 ship 30", "")
}
