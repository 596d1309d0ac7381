package testbed

import (
	"context"
	"encoding/binary"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// Echo answers each UDP datagram to a port of the namespace with the same, until ctx ends.
func (n *Namespace) Echo(ctx context.Context, port uint16) error {
	socket, err := n.ListenUDP(netip.AddrPortFrom(netip.IPv4Unspecified(), port))
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { socket.Close() })
	go func() {
		for buffer := make([]byte, 1<<16); ; {
			length, from, err := socket.ReadFromUDPAddrPort(buffer)
			if err != nil {
				return
			}
			_, _ = socket.WriteToUDPAddrPort(buffer[:length], from) // The asker counts what is lost.
		}
	}()
	return nil
}

// ListenUDP opens a socket in the namespace, with room for a long wait.
func (n *Namespace) ListenUDP(at netip.AddrPort) (socket *net.UDPConn, err error) {
	err = n.Do(func() (err error) {
		socket, err = net.ListenUDP("udp4", net.UDPAddrFromAddrPort(at))
		return err
	})
	if err != nil {
		return nil, err
	}
	raw, err := socket.SyscallConn()
	if err == nil {
		err = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 16<<20) })
	}
	return socket, err
}

// Probe sends numbered datagrams to an Echo, and notes when each answer comes.
type Probe struct {
	socket  *net.UDPConn
	mutex   sync.Mutex
	sent    []time.Time
	echoed  []time.Time // zero until the answer comes
	stop    context.CancelFunc
	running sync.WaitGroup
}

// Probe starts a probe that sends a small datagram at each interval.
func (n *Namespace) Probe(to netip.AddrPort, interval time.Duration) (*Probe, error) {
	socket, err := n.ListenUDP(netip.AddrPortFrom(netip.IPv4Unspecified(), 0))
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	p := &Probe{socket: socket, stop: stop}
	p.running.Go(func() { p.send(ctx, to, interval) })
	go p.receive()
	return p, nil
}

func (p *Probe) send(ctx context.Context, to netip.AddrPort, interval time.Duration) {
	for number := uint32(0); ctx.Err() == nil; number++ {
		p.mutex.Lock()
		p.sent = append(p.sent, time.Now())
		p.echoed = append(p.echoed, time.Time{})
		p.mutex.Unlock()
		_, _ = p.socket.WriteToUDPAddrPort(binary.BigEndian.AppendUint32(nil, number), to) // One that fails counts as lost.
		time.Sleep(interval)
	}
}

func (p *Probe) receive() {
	for answer := make([]byte, 4); ; {
		if _, err := p.socket.Read(answer); err != nil {
			return
		}
		p.mutex.Lock()
		p.echoed[binary.BigEndian.Uint32(answer)] = time.Now()
		p.mutex.Unlock()
	}
}

// FirstAnswered returns when the first datagram was sent that was sent after a time and has been answered.
func (p *Probe) FirstAnswered(after time.Time) (sent time.Time, found bool) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	for i, sent := range p.sent {
		if sent.After(after) && !p.echoed[i].IsZero() {
			return sent, true
		}
	}
	return time.Time{}, false
}

// Stop stops sending, and waits for so long for the last answers. It returns the round trips, shortest first, and how many datagrams had none.
func (p *Probe) Stop(linger time.Duration) (trips []time.Duration, lost int) {
	p.stop()
	p.running.Wait()
	defer p.socket.Close()
	for end := time.Now().Add(linger); ; time.Sleep(5 * time.Millisecond) {
		trips = p.trips()
		if lost = len(p.sent) - len(trips); lost == 0 || time.Now().After(end) {
			slices.Sort(trips)
			return trips, lost
		}
	}
}

func (p *Probe) trips() (trips []time.Duration) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	for i, echoed := range p.echoed {
		if !echoed.IsZero() {
			trips = append(trips, echoed.Sub(p.sent[i]))
		}
	}
	return trips
}
