package netport

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"strconv"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"
)

// keeperName is the name under which this program runs as a keeper.
const keeperName = "hcappliance-port-keeper"

// The kernel has no way to keep a port down only while a process lives. So a
// second copy of the program waits to bring it up, and that copy starts here.
func init() {
	if len(os.Args) == 3 && os.Args[0] == keeperName {
		if err := keep(os.Args[1], os.Args[2]); err != nil {
			os.Exit(1)
		}
		os.Exit(0)
	}
}

// keep brings an interface up once standard input ends or falls silent, or the keeper is told to stop.
func keep(indexText, termText string) error {
	index, indexErr := strconv.Atoi(indexText)
	term, termErr := time.ParseDuration(termText)
	if err := errors.Join(indexErr, termErr); err != nil {
		return err
	}
	done := make(chan os.Signal, 1)
	signal.Notify(done, syscall.SIGTERM, syscall.SIGINT, syscall.SIGHUP)
	end := func() { done <- syscall.SIGTERM }
	silence := time.AfterFunc(term, end)
	go func() {
		defer end()
		for renewal := make([]byte, 64); ; silence.Reset(term) {
			if _, err := os.Stdin.Read(renewal); err != nil {
				return
			}
		}
	}()
	<-done
	return netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: index}})
}

// Hold is a port that is being kept down.
type Hold struct {
	link     netlink.Link
	keeper   *exec.Cmd
	renewals *os.File
}

// HoldDown takes the port down. It comes up again at Release, when this process
// ends in any way, or when a whole term passes without Renew.
func (p *Port) HoldDown(term time.Duration) (*Hold, error) {
	input, renewals, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer input.Close()
	keeper := &exec.Cmd{
		Path: "/proc/self/exe", Args: []string{keeperName, strconv.Itoa(p.Index), term.String()}, Stdin: input,
		// In a session of its own, it outlives a signal to this process's group.
		SysProcAttr: &syscall.SysProcAttr{Setsid: true},
	}
	if err := keeper.Start(); err != nil {
		renewals.Close()
		return nil, fmt.Errorf("starting the process that would bring %s up again: %w", p.Name, err)
	}
	h := &Hold{link: p.link, keeper: keeper, renewals: renewals}
	if err := p.SetUp(false); err != nil {
		return nil, errors.Join(err, h.Release())
	}
	return h, nil
}

// Renew starts a new term, and reports whether the hold was still in force.
func (h *Hold) Renew() bool {
	_, err := h.renewals.Write([]byte{0})
	return err == nil
}

// Release brings the port up. It must be called even if the hold has lapsed.
func (h *Hold) Release() error {
	h.renewals.Close()
	if h.keeper.Wait() == nil {
		return nil
	}
	return netlink.LinkSetUp(h.link)
}
