package testbed

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// Tap is a packet socket: it writes raw frames on an interface, and reads those that pass.
type Tap struct {
	fd      int
	buffer  []byte
	control []byte
}

// Tap opens a tap that can hold a backlog of so many bytes.
func (p Plug) Tap(backlog int) (*Tap, error) {
	t := &Tap{buffer: make([]byte, 1<<16), control: make([]byte, 64)}
	return t, p.Link(func(l netlink.Link) (err error) {
		if t.fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0); err != nil {
			return fmt.Errorf("opening a packet socket: %w", err)
		}
		all := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
		if err = errors.Join(
			unix.SetsockoptInt(t.fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, backlog),
			unix.SetsockoptInt(t.fd, unix.SOL_PACKET, unix.PACKET_AUXDATA, 1),
			unix.Bind(t.fd, &unix.SockaddrLinklayer{Protocol: all, Ifindex: l.Attrs().Index}),
		); err != nil {
			t.Close()
		}
		return err
	})
}

// FD returns the socket.
func (t *Tap) FD() int { return t.fd }

// Send writes a frame.
func (t *Tap) Send(frame []byte) error {
	_, err := unix.Write(t.fd, frame)
	return err
}

// Receive returns the next frame and whether it was leaving the interface, or
// nil after the timeout. The frame is valid until the next call.
func (t *Tap) Receive(timeout time.Duration) (frame []byte, outgoing bool) {
	const room = header.VLANLen
	n, controlLen, _, from, err := unix.Recvmsg(t.fd, t.buffer[room:], t.control, unix.MSG_DONTWAIT)
	if err != nil && timeout > 0 {
		limit := unix.NsecToTimespec(int64(timeout))
		_, _ = unix.Ppoll([]unix.PollFd{{Fd: int32(t.fd), Events: unix.POLLIN}}, &limit, nil) // The read tells.
		return t.Receive(0)
	}
	if err != nil {
		return nil, false
	}
	address, _ := from.(*unix.SockaddrLinklayer)
	outgoing = address != nil && address.Pkttype == unix.PACKET_OUTGOING

	// The kernel takes the outer VLAN tag out of a frame, and reports it apart.
	var aux unix.TpacketAuxdata
	_, data, _, err := unix.ParseOneSocketControlMessage(t.control[:max(controlLen, unix.SizeofCmsghdr)])
	if _, decodeErr := binary.Decode(data, binary.NativeEndian, &aux); err != nil || decodeErr != nil || aux.Status&unix.TP_STATUS_VLAN_VALID == 0 {
		return t.buffer[room : room+n], outgoing
	}
	addresses := copy(t.buffer, t.buffer[room:][:2*len(header.MAC{})])
	binary.BigEndian.PutUint32(t.buffer[addresses:], uint32(aux.Vlan_tpid)<<16|uint32(aux.Vlan_tci))
	return t.buffer[:room+n], outgoing
}

// Overrun returns how many frames the tap has missed since the last call.
func (t *Tap) Overrun() int {
	stats, err := unix.GetsockoptTpacketStats(t.fd, unix.SOL_PACKET, unix.PACKET_STATISTICS)
	if err != nil {
		return 0
	}
	return int(stats.Drops)
}

// Close closes the socket.
func (t *Tap) Close() { unix.Close(t.fd) }
