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
	// Cure is empty only if Level is OK. The commands in it are between backquotes, in the order in which to run them.
	Cure string `json:"cure,omitempty"`
}

// Limits is what the appliance asks of a box and its ports.
type Limits struct{ MinMTU, MaxMTU, MaxWorkers int }

// box is what is known about the machine and this process.
type box struct {
	Limits
	release string
	cpus    int
	// privileges, sockets and programs are nil if all is well. The last two are tried only with privileges.
	privileges, sockets, programs error
	// perfmon is whether the process has CAP_PERFMON, without which the verifier is stricter.
	perfmon bool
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
	// combined is whether `ethtool -L` can set the number of queues, and rss whether a table spreads frames over them.
	combined, rss bool
	// offloads would hide or merge frames, and will be turned off. The driver will not turn merging off.
	offloads, merging []string
	hidesTags, resets bool
	flags             map[string]bool // the driver's private ones
	// address is invalid if the port has none but, perhaps, linkLocal.
	address, linkLocal netip.Addr
	addressErr         error
	master             string
	attached           bool
	// otherXDP is the word by which `ip link` names the mode of another owner's program, or "".
	otherXDP string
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
