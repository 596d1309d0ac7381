package netport

import (
	"errors"
	"fmt"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// setEgress puts a program on what the box sends through the port. With 0 it removes ours, if it is there.
func (p *Port) setEgress(fd int) (err error) {
	filter := p.filter(fd, "hcappliance box")
	filter.Attrs().Parent = netlink.HANDLE_MIN_EGRESS
	if fd != 0 {
		err = netlink.FilterReplace(filter)
	} else if filters, _ := netlink.FilterList(p.link, netlink.HANDLE_MIN_EGRESS); slices.ContainsFunc(filters, isOurs) {
		err = netlink.FilterDel(filter)
	}
	if err != nil {
		return fmt.Errorf("changing the tc egress filter of %s (it needs priority 1 free): %w", p.Name, err)
	}
	return nil
}

func isOurs(filter netlink.Filter) bool {
	return filter.Type() == "bpf" && filter.Attrs().Handle == filterHandle
}

// Door is a way in to the box's own stack, for frames that did not come through a port.
type Door struct{ fd int }

// OpenDoor returns a door that sends frames on the port with a firewall mark. The port's egress program must turn those round.
func (p *Port) OpenDoor(mark uint32) (*Door, error) {
	// A packet socket that is bound to protocol 0 receives nothing.
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("opening a packet socket, which the service must be allowed (AF_PACKET): %w", err)
	}
	err = errors.Join(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_MARK, int(mark)), unix.Bind(fd, &unix.SockaddrLinklayer{Ifindex: p.Index}))
	if err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("binding a packet socket to %s: %w", p.Name, err)
	}
	return &Door{fd}, nil
}

// Deliver gives the box a copy of a frame, and reports whether it took it.
func (d *Door) Deliver(frame []byte) bool {
	_, err := unix.Write(d.fd, frame)
	return err == nil
}

// Close closes the door. It may not be in use.
func (d *Door) Close() { unix.Close(d.fd) }
