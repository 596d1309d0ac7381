package doctor

import (
	"fmt"
	"net/netip"
)

// Level is how much a finding matters.
type Level string

// The levels.
const (
	OK      Level = "ok"
	Unseen  Level = "unseen"  // the check could not be made
	Warning Level = "warning" // the appliance will work, but less well
	Blocker Level = "blocker" // it will not work, or will cut something off
)

// Finding is the result of one check.
type Finding struct {
	Level   Level  `json:"level"`
	Subject string `json:"subject"`
	Text    string `json:"text"`
	// Cure is empty only if Level is OK.
	Cure string `json:"cure,omitempty"`
}

// box is what is known about the machine and this process.
type box struct {
	release string
	cpus    int
	// privileges, sockets and programs are nil if all is well. The last two are tried only with privileges.
	privileges, sockets, programs error
	// lockLimit is the bytes that the process may lock in memory, if lockLimited.
	lockLimit   uint64
	lockLimited bool
}

// port is what is known about one interface.
type port struct {
	name string
	// err is why nothing else is known.
	err                error
	index, mtu, queues int
	up, carrier        bool
	driver             string
	// features is nil if the kernel does not tell them.
	features *xdpFeatures
	// offloads would hide or merge frames. The driver will not turn fixedOffloads off.
	offloads, fixedOffloads []string
	addresses               []netip.Addr
	addressErr              error
	master                  string
	attached                bool
	inUse                   error
}

type xdpFeatures struct{ native, zeroCopy, multiBuffer bool }

// findings collects those of one subject after another.
type findings struct {
	list    []Finding
	subject string
}

func (f *findings) about(subject string) *findings {
	f.subject = subject
	return f
}

func (f *findings) ok(format string, args ...any) { f.add(OK, "", format, args...) }

func (f *findings) add(level Level, cure, format string, args ...any) {
	f.list = append(f.list, Finding{level, f.subject, fmt.Sprintf(format, args...), cure})
}
