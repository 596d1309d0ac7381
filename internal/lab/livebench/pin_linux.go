package livebench

import (
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

// cores keeps the generator and the subject apart. Left alone, the scheduler wakes
// a subject on the core that sent it a frame, where it waits for milliseconds.
// A refusal to move a thread makes the figures noisier and does no other harm.
type cores struct{ all, generator, subject unix.CPUSet }

// divideCores gives the generator the first core, and moves every thread to the others.
func divideCores() *cores {
	c := new(cores)
	if unix.SchedGetaffinity(0, &c.all) != nil || c.all.Count() < 2 {
		return nil
	}
	first := 0
	for !c.all.IsSet(first) {
		first++
	}
	c.subject = c.all
	c.subject.Clear(first)
	c.generator.Set(first)
	moveThreads(&c.subject)
	return c
}

func moveThreads(to *unix.CPUSet) {
	threads, _ := os.ReadDir("/proc/self/task")
	for _, thread := range threads {
		if id, err := strconv.Atoi(thread.Name()); err == nil {
			_ = unix.SchedSetaffinity(id, to)
		}
	}
}

// generate runs f on the generator's core. The caller is locked to its thread.
func (c *cores) generate(f func()) {
	if c != nil {
		_ = unix.SchedSetaffinity(0, &c.generator)
		defer func() { _ = unix.SchedSetaffinity(0, &c.subject) }()
	}
	f()
}

func (c *cores) restore() {
	if c != nil {
		moveThreads(&c.all)
	}
}
