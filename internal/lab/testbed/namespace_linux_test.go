package testbed

import (
	"os/exec"
	"runtime"
	"sync"
	"testing"

	"github.com/hcappliance/hcappliance/internal/lab/testenv"
)

func TestACommandOutlivesOtherThreads(t *testing.T) {
	testenv.Root(t)
	n, err := NewNamespace(false)
	if err != nil {
		t.Fatal(err)
	}
	defer n.Close()
	cmd := exec.Command(testenv.Tool(t, "sleep"), "0.3")
	if err := n.Start(cmd); err != nil {
		t.Fatal(err)
	}
	// A goroutine that ends while it is locked takes its thread with it. These take every idle one.
	const threads = 64
	var locked sync.WaitGroup
	locked.Add(threads)
	for range threads {
		go func() {
			runtime.LockOSThread()
			locked.Done()
			locked.Wait()
		}()
	}
	locked.Wait()
	if err := cmd.Wait(); err != nil {
		t.Error(err)
	}
}
