package udp

import (
	"errors"
	"fmt"
	"net/netip"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// bufferLen is asked of the kernel for each direction. It holds some tens of milliseconds at a gigabit.
const bufferLen = 4 << 20

// Options describes a socket.
type Options struct {
	// Local is where it listens. With no address, or an unspecified IPv6 one, that is every address of both families.
	Local netip.AddrPort
	// Mark, unless it is 0, is the firewall mark of what it sends. That needs CAP_NET_ADMIN.
	Mark uint32
	// NoOffload does without GSO and GRO.
	NoOffload bool
}

// Socket is a datagram.Socket. One goroutine sends and receives, and any may call Stats.
type Socket struct {
	fd    int
	ipv6  bool // the family of the socket, which then serves IPv4 by mapped addresses
	local netip.AddrPort
	zones zones
	in    inbox
	out   outbox

	truncated atomic.Uint64
}

// Open makes a socket in the network namespace of the calling thread.
func Open(o Options) (*Socket, error) {
	const kind = unix.SOCK_DGRAM | unix.SOCK_NONBLOCK | unix.SOCK_CLOEXEC
	address, err := WithZoneIndex(o.Local.Addr().Unmap())
	if err != nil {
		return nil, err
	}
	s := &Socket{ipv6: !address.Is4()}
	if s.ipv6 {
		s.fd, err = unix.Socket(unix.AF_INET6, kind, unix.IPPROTO_UDP)
		s.ipv6 = !errors.Is(err, unix.EAFNOSUPPORT) || address.IsValid() && !address.IsUnspecified()
	}
	if !s.ipv6 {
		s.fd, err = unix.Socket(unix.AF_INET, kind, unix.IPPROTO_UDP)
	}
	if err != nil {
		return nil, fmt.Errorf("making a UDP socket: %w", err)
	}
	if err = s.configure(o); err == nil {
		err = s.bind(netip.AddrPortFrom(address, o.Local.Port()))
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	s.in.prepare()
	return s, nil
}

func (s *Socket) configure(o Options) error {
	type option struct{ level, name, value int }
	options := []option{
		{unix.SOL_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_PROBE},
		{unix.SOL_IP, unix.IP_RECVTOS, 1},
		{unix.SOL_IP, unix.IP_PKTINFO, 1},
		// A hub may start before the network has given it the address that it is to listen on.
		{unix.SOL_IP, unix.IP_FREEBIND, 1},
	}
	if s.ipv6 {
		options = append(options,
			option{unix.SOL_IPV6, unix.IPV6_V6ONLY, 0},
			option{unix.SOL_IPV6, unix.IPV6_MTU_DISCOVER, unix.IPV6_PMTUDISC_PROBE},
			option{unix.SOL_IPV6, unix.IPV6_DONTFRAG, 1},
			option{unix.SOL_IPV6, unix.IPV6_RECVTCLASS, 1},
			option{unix.SOL_IPV6, unix.IPV6_RECVPKTINFO, 1},
		)
	}
	if o.Mark != 0 {
		options = append(options, option{unix.SOL_SOCKET, unix.SO_MARK, int(o.Mark)})
	}
	for _, o := range options {
		if err := unix.SetsockoptInt(s.fd, o.level, o.name, o.value); err != nil {
			return fmt.Errorf("setting option %d of level %d on a UDP socket: %w", o.name, o.level, err)
		}
	}
	// Only a privileged process may pass the system's limits. Any other gets as much as those allow.
	for forced, limited := range map[int]int{unix.SO_RCVBUFFORCE: unix.SO_RCVBUF, unix.SO_SNDBUFFORCE: unix.SO_SNDBUF} {
		if unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, forced, bufferLen) != nil {
			_ = unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, limited, bufferLen)
		}
	}
	if !o.NoOffload {
		_, err := unix.GetsockoptInt(s.fd, unix.SOL_UDP, unix.UDP_SEGMENT)
		s.out.segments = err == nil
		_ = unix.SetsockoptInt(s.fd, unix.SOL_UDP, unix.UDP_GRO, 1) // Without it, datagrams come one by one.
	}
	return nil
}

func (s *Socket) bind(local netip.AddrPort) error {
	var name sockaddr
	length := s.encode(&name, local)
	_, _, errno := unix.Syscall(unix.SYS_BIND, uintptr(s.fd), uintptr(unsafe.Pointer(&name)), uintptr(length))
	switch errno {
	case 0:
	case unix.EADDRINUSE:
		return fmt.Errorf("UDP port %d is in use: stop what `ss -ulpn` shows on it, or choose another", local.Port())
	case unix.EACCES:
		return fmt.Errorf("UDP port %d needs CAP_NET_BIND_SERVICE: grant that, or choose a port above 1023", local.Port())
	default:
		return fmt.Errorf("listening on %v: %w", local, errno)
	}
	_, _, errno = unix.Syscall(unix.SYS_GETSOCKNAME, uintptr(s.fd), uintptr(unsafe.Pointer(&name)), uintptr(unsafe.Pointer(&length)))
	if errno != 0 {
		return fmt.Errorf("reading the address of a UDP socket: %w", errno)
	}
	s.local = s.decode(&name)
	return nil
}

// Local returns where the socket listens.
func (s *Socket) Local() netip.AddrPort { return s.local }

// FD returns the socket, to wait on.
func (s *Socket) FD() int { return s.fd }

// Stats counts the datagrams that arrived and were lost in this box.
type Stats struct {
	// Overrun is those for which the receive buffer had no room. The kernel counts a merged run as one, and wraps at 2^32.
	Overrun uint64
	// Truncated is those that were too long to receive.
	Truncated uint64
}

// Stats returns the counts so far.
func (s *Socket) Stats() Stats {
	var memory [unix.SK_MEMINFO_VARS]uint32
	length := uint32(unsafe.Sizeof(memory))
	// The option fails only on a closed socket, which has nothing to add.
	_, _, _ = unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(s.fd), unix.SOL_SOCKET, unix.SO_MEMINFO,
		uintptr(unsafe.Pointer(&memory)), uintptr(unsafe.Pointer(&length)), 0)
	return Stats{Overrun: uint64(memory[unix.SK_MEMINFO_DROPS]), Truncated: s.truncated.Load()}
}

// Close closes the socket. It may not be in use.
func (s *Socket) Close() { unix.Close(s.fd) }

// message is the kernel's struct mmsghdr.
type message struct {
	unix.Msghdr
	length uint32
}

// transfer calls recvmmsg or sendmmsg, and returns the number of messages that moved.
func (s *Socket) transfer(call uintptr, messages []message) (int, unix.Errno) {
	n, _, errno := unix.Syscall6(call, uintptr(s.fd), uintptr(unsafe.Pointer(&messages[0])), uintptr(len(messages)), 0, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), 0
}
