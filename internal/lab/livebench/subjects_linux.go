package livebench

import (
	"errors"
	"log/slog"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/hcappliance/hcappliance/bpf"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/live"
	"github.com/hcappliance/hcappliance/internal/host/xsk"
)

// start starts a subject between the rig's two middle ports, and returns how to stop it.
func (r *rig) start(subject Subject, config dataplane.Config) (stop func() error, err error) {
	switch subject {
	case Forwarder:
		return r.startForwarder(config.Hold)
	case PacketLoop:
		return r.startPacketLoop()
	}
	c := live.Config{
		Config: config, LAN: r.in.Name, WAN: r.out.Name, Workers: r.Workers, BusyPoll: r.BusyPoll,
		DetachOnExit: true, Log: slog.New(slog.DiscardHandler),
	}
	if subject == Decompress {
		c.LAN, c.WAN = c.WAN, c.LAN
	}
	a, err := r.in.Namespace.StartAppliance(c)
	if err != nil {
		return nil, err
	}
	port := a.Status().Ports[bpf.LAN]
	r.report.Native, r.report.ZeroCopy = port.Native, port.ZeroCopy
	return a.Stop, nil
}

// loop calls step over and over on a thread of its own, until the function that it returns is called.
func loop(step func()) (stop func()) {
	var stopping atomic.Bool
	var running sync.WaitGroup
	running.Go(func() {
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		for !stopping.Load() {
			step()
		}
	})
	return func() {
		stopping.Store(true)
		running.Wait()
	}
}

const wakeTime = 20 * time.Millisecond

// startForwarder moves batches from one port to the other, and waits as a shard with the same hold time does.
func (r *rig) startForwarder(hold time.Duration) (func() error, error) {
	in, err := openBarePort(r.in)
	if err != nil {
		return nil, err
	}
	out, err := openBarePort(r.out)
	if err != nil {
		return nil, errors.Join(err, in.close())
	}
	batch := make([][]byte, dataplane.BatchSize)
	waiter := xsk.NewWaiter(in.Port, out.Port)
	rhythm := xsk.NewRhythm(waiter, r.now, hold, r.BusyPoll)
	stop := loop(func() {
		now, n := r.now(), 0
		if out.Ready() {
			n = in.Receive(batch)
		}
		if n > 0 {
			out.Send(batch[:n])
			rhythm.Busy(now, n == len(batch))
		} else if rhythm.MaySleep(now) {
			waiter.Wait(wakeTime)
		}
	})
	return func() error {
		stop()
		return errors.Join(in.close(), out.close())
	}, nil
}

// startPacketLoop reads and writes one frame at a time on packet sockets.
func (r *rig) startPacketLoop() (func() error, error) {
	in, err := r.in.Tap(4 << 20)
	if err != nil {
		return nil, err
	}
	out, err := r.out.Tap(0)
	if err != nil {
		in.Close()
		return nil, err
	}
	timeout := unix.NsecToTimeval(int64(wakeTime))
	err = errors.Join(
		unix.SetsockoptTimeval(in.FD(), unix.SOL_SOCKET, unix.SO_RCVTIMEO, &timeout),
		r.in.Link(func(l netlink.Link) error {
			request := unix.PacketMreq{Ifindex: int32(l.Attrs().Index), Type: unix.PACKET_MR_PROMISC}
			return unix.SetsockoptPacketMreq(in.FD(), unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, &request)
		}),
	)
	if err != nil {
		in.Close()
		out.Close()
		return nil, err
	}
	buffer := make([]byte, 2048)
	stop := loop(func() {
		if n, err := unix.Read(in.FD(), buffer); err == nil {
			_ = out.Send(buffer[:n]) // The sink counts what is lost.
		}
	})
	return func() error {
		stop()
		in.Close()
		out.Close()
		return nil
	}, nil
}
