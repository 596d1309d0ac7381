package capture

import (
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/lab/testenv"
)

func TestWriter(t *testing.T) {
	const when = 1700000000*time.Second + 123456789
	for want, create := range map[time.Duration]func(string, LinkType) (*Writer, error){when - 789: Create, when: CreateNanoseconds} {
		path := filepath.Join(t.TempDir(), "out.pcap")
		w, err := create(path, SCHC)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := os.Stat(path); err == nil {
			t.Error("the file appeared before Commit")
		}
		if w.Write(0, make([]byte, writeSnapLen+1)) == nil {
			t.Error("wrote a record that other tools refuse")
		}
		if err := errors.Join(w.Write(when, []byte("a")), w.Write(-1, []byte("b")), w.Commit()); err != nil {
			t.Fatal(err)
		}
		w.Abort()
		if got := testenv.ReadFrames(t, path); !reflect.DeepEqual(got, []testenv.Frame{{Time: want, Data: []byte("a")}, {Data: []byte("b")}}) {
			t.Errorf("read back %v", got)
		}
		r := open(t, path)
		if record, _ := r.Next(); record.Link != SCHC || r.Nanoseconds() != (want == when) {
			t.Errorf("%v, nanoseconds %v", record.Link, r.Nanoseconds())
		}
	}
}

func TestAbortLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	w, err := Create(filepath.Join(dir, "out.pcap"), Ethernet)
	if err != nil {
		t.Fatal(err)
	}
	if n := testing.AllocsPerRun(5000, func() { err = w.Write(0, udpPacket) }); n > 0 || err != nil {
		t.Errorf("%v allocations, %v", n, err)
	}
	w.Abort()
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("left %v", left)
	}
}
