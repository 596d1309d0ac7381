package testbed

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"syscall"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// Namespace is a network namespace with only a loopback interface.
type Namespace struct{ handle netns.NsHandle }

// NewNamespace makes a namespace. One without IPv6 is silent unless told to speak.
func NewNamespace(ipv6 bool) (*Namespace, error) {
	n := &Namespace{netns.None()}
	err := onThread(func() (err error) {
		if n.handle, err = netns.New(); err != nil {
			return fmt.Errorf("making a network namespace: %w", err)
		}
		settings := map[string]string{"disable_ipv6": "1"}
		if ipv6 { // Addresses work at once, and nothing is sent later that was not asked for.
			settings = map[string]string{
				"accept_dad": "0", "router_solicitations": "0", "mldv2_unsolicited_report_interval": "1",
			}
		}
		for name, value := range settings {
			if err := os.WriteFile("/proc/sys/net/ipv6/conf/default/"+name, []byte(value), 0); err != nil && !errors.Is(err, os.ErrNotExist) {
				return err
			}
		}
		return setUp("lo")
	})
	if err != nil {
		n.Close()
		return nil, err
	}
	return n, nil
}

// onThread runs do on a thread of its own, and then puts that thread back in its namespace.
func onThread(do func() error) error {
	result := make(chan error)
	go func() {
		runtime.LockOSThread()
		home, err := netns.Get()
		if err != nil {
			result <- err
			return
		}
		err = do()
		if netns.Set(home) == nil {
			runtime.UnlockOSThread() // Otherwise the thread ends with this goroutine.
		}
		home.Close()
		result <- err
	}()
	return <-result
}

// Do runs a function in the namespace. Sockets that it opens stay there;
// goroutines that it starts do not. A nil Namespace is the caller's own.
func (n *Namespace) Do(do func() error) error {
	if n == nil {
		return do()
	}
	return onThread(func() error {
		if err := netns.Set(n.handle); err != nil {
			return err
		}
		return do()
	})
}

// Start starts a command in the namespace. It is killed if this process ends first.
func (n *Namespace) Start(cmd *exec.Cmd) error {
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = new(syscall.SysProcAttr)
	}
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
	// That signal comes when the parent thread ends, so no other goroutine may have the thread while the command runs.
	started := make(chan error, 1)
	go func() {
		if err := n.Do(func() error {
			if err := cmd.Start(); err != nil {
				return err
			}
			pid := cmd.Process.Pid
			started <- nil
			for errors.Is(unix.Waitid(unix.P_PID, pid, new(unix.Siginfo), unix.WEXITED|unix.WNOWAIT, nil), unix.EINTR) {
			}
			return nil
		}); err != nil {
			started <- err
		}
	}()
	return <-started
}

// Run runs a command in the namespace, and returns all that it printed.
func (n *Namespace) Run(name string, args ...string) (output string, err error) {
	err = n.Do(func() error {
		out, err := exec.Command(name, args...).CombinedOutput()
		output = string(out)
		return err
	})
	return output, err
}

// Close lets the namespace go, with its interfaces, once nothing else uses it.
func (n *Namespace) Close() {
	if n.handle.IsOpen() {
		n.handle.Close()
	}
}

// Plug is one end of a cable.
type Plug struct {
	Namespace *Namespace
	Name      string
}

// Cable joins two namespaces with a veth pair, and brings it up.
func Cable(a, b Plug, queues, mtu int) error {
	err := a.Namespace.Do(func() error {
		attrs := netlink.NewLinkAttrs()
		attrs.Name, attrs.MTU, attrs.NumRxQueues, attrs.NumTxQueues = a.Name, mtu, queues, queues
		veth := netlink.NewVeth(attrs)
		veth.PeerName, veth.PeerNamespace = b.Name, netlink.NsFd(b.Namespace.handle)
		return netlink.LinkAdd(veth)
	})
	if err != nil {
		return fmt.Errorf("making a veth pair: %w", err)
	}
	for _, p := range []Plug{a, b} {
		if err := p.Namespace.Do(func() error { return errors.Join(finishChecksums(p.Name), setUp(p.Name)) }); err != nil {
			return err
		}
	}
	return nil
}

// finishChecksums makes a veth carry what a real wire would.
func finishChecksums(name string) error {
	e, err := ethtool.NewEthtool()
	if err != nil {
		return err
	}
	defer e.Close()
	return e.Change(name, map[string]bool{"tx-checksum-ip-generic": false, "tx-checksum-sctp": false})
}

// Link runs a function on one of the namespace's interfaces.
func (p Plug) Link(do func(netlink.Link) error) error {
	return p.Namespace.Do(func() error { return withLink(p.Name, do) })
}

func withLink(name string, do func(netlink.Link) error) error {
	link, err := netlink.LinkByName(name)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return do(link)
}

func setUp(name string) error { return withLink(name, netlink.LinkSetUp) }
