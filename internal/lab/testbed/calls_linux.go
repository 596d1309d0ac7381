package testbed

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// Calls describes flows of datagrams from host 0 to host 1, each sending every 20 ms.
type Calls struct {
	To    netip.Addr
	Count int
	// Payload is the length of a datagram's data, after any RTP header.
	Payload int
	RTP     bool
	// Coverage, unless it is 0, makes the datagrams UDP-Lite with that checksum coverage. They use the kernel's
	// UDP-Lite sockets, or raw ones if it has none, as from Linux 7.1.
	Coverage int
	// Arrived, unless it is nil, is called for each datagram that arrives.
	Arrived func()
}

// Call runs the calls on the hosts' own sockets until ctx is done, and waits
// for so long for the last datagrams. It returns how many were sent and received.
func (b *Bed) Call(ctx context.Context, c Calls, linger time.Duration) (sent, received int64, err error) {
	raw := c.Coverage != 0 && !HasUDPLite()
	server, err := c.socket(b.Hosts[1], raw, unix.Bind)
	if err != nil {
		return 0, 0, err
	}
	defer server.Close()
	var count atomic.Int64
	go func() {
		for buffer := make([]byte, 1<<16); ; {
			if _, err := server.Read(buffer); err != nil {
				return
			}
			if count.Add(1); c.Arrived != nil {
				c.Arrived()
			}
		}
	}()
	callers := make([]*os.File, c.Count)
	for i := range callers {
		if callers[i], err = c.socket(b.Hosts[0], raw, unix.Connect); err != nil {
			return 0, 0, err
		}
		defer callers[i].Close()
	}

	buffer := make([]byte, header.UDPLen, header.UDPLen+header.RTPLen+c.Payload)
	for start := time.Now(); ctx.Err() == nil; sent++ {
		time.Sleep(time.Until(start.Add(time.Duration(sent) * workload.Interval / time.Duration(c.Count))))
		call, turn := sent%int64(c.Count), sent/int64(c.Count)
		datagram := header.UDP(c.fill(buffer, uint32(call), uint32(turn)))
		if raw {
			c.setUDPLiteHeader(datagram, uint16(call))
		} else {
			datagram = datagram.Payload()
		}
		_, _ = callers[call].Write(datagram) // One that fails counts as lost.
	}
	for end := time.Now().Add(linger); count.Load() < sent && time.Now().Before(end); {
		time.Sleep(5 * time.Millisecond)
	}
	return sent, count.Load(), nil
}

func (c Calls) fill(b []byte, call, turn uint32) []byte {
	if c.RTP {
		const version2, g729, samples = 0x80, 18, 160
		b = binary.BigEndian.AppendUint16(append(b, version2, g729), uint16(call*997+turn))
		b = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(b, call<<20+turn*samples), call+1)
	}
	for range c.Payload {
		b = append(b, uint8(rand.Uint32()))
	}
	return b
}

// setUDPLiteHeader does what a UDP-Lite socket would (RFC 3828 section 3.1).
func (c Calls) setUDPLiteHeader(datagram header.UDP, call uint16) {
	const firstPort = 32768
	from := IPv6[0]
	if c.To.Is4() {
		from = IPv4[0]
	}
	pseudo := header.PseudoSum(append(from.AsSlice(), c.To.AsSlice()...), header.ProtoUDPLite, len(datagram))
	datagram.Fill(firstPort+call, workload.RTPPort, min(c.Coverage, len(datagram)), pseudo)
}

// HasUDPLite reports whether the kernel has UDP-Lite sockets.
func HasUDPLite() bool {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, unix.IPPROTO_UDPLITE)
	if err == nil {
		unix.Close(fd)
	}
	return err == nil
}

func (c Calls) socket(n *Namespace, raw bool, attach func(int, unix.Sockaddr) error) (file *os.File, err error) {
	const sendCoverage = 10 // UDPLITE_SEND_CSCOV
	family, kind, protocol, port := unix.AF_INET6, unix.SOCK_DGRAM, unix.IPPROTO_UDP, workload.RTPPort
	if c.Coverage != 0 {
		protocol = unix.IPPROTO_UDPLITE
	}
	if raw {
		kind, port = unix.SOCK_RAW, 0
	}
	var to unix.Sockaddr = &unix.SockaddrInet6{Port: port, Addr: c.To.As16()}
	if c.To.Is4() {
		family, to = unix.AF_INET, &unix.SockaddrInet4{Port: port, Addr: c.To.As4()}
	}
	err = n.Do(func() error {
		fd, err := unix.Socket(family, kind|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, protocol)
		if err != nil {
			return err
		}
		file = os.NewFile(uintptr(fd), "datagrams")
		err = errors.Join(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 16<<20), attach(fd, to))
		if c.Coverage != 0 && !raw {
			err = errors.Join(err, unix.SetsockoptInt(fd, unix.IPPROTO_UDPLITE, sendCoverage, c.Coverage))
		}
		if err != nil {
			file.Close()
			return fmt.Errorf("setting up a socket for %s: %w", c.To, err)
		}
		return nil
	})
	return file, err
}
