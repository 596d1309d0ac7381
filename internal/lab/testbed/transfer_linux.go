package testbed

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
)

// Transfer sends so many bytes from host 0 to host 1 over TCP, and checks them.
// It returns how many arrived, which is fewer if ctx ends first.
func (b *Bed) Transfer(ctx context.Context, to netip.Addr, size int64) (arrived int64, err error) {
	var listener net.Listener
	var client net.Conn
	if err := b.Hosts[1].Do(func() (err error) {
		listener, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(to, 0)))
		return err
	}); err != nil {
		return 0, err
	}
	defer listener.Close()
	if err := b.Hosts[0].Do(func() (err error) {
		client, err = new(net.Dialer).DialContext(ctx, "tcp", listener.Addr().String())
		return err
	}); err != nil {
		return 0, err
	}
	defer client.Close()
	// A transfer that is cut short must not go on sending from the kernel's buffer.
	defer context.AfterFunc(ctx, func() { _ = client.(*net.TCPConn).SetLinger(0); client.Close() })()
	defer context.AfterFunc(ctx, func() { listener.Close() })()
	go func() {
		_, _ = io.CopyN(client, rand.NewChaCha8([32]byte{}), size) // The receiver judges.
		client.Close()
	}()
	server, err := listener.Accept()
	if err != nil {
		return 0, err
	}
	defer server.Close()
	defer context.AfterFunc(ctx, func() { server.Close() })()

	got, want := sha256.New(), sha256.New()
	arrived, err = io.Copy(got, server)
	if _, _ = io.CopyN(want, rand.NewChaCha8([32]byte{}), arrived); !bytes.Equal(got.Sum(nil), want.Sum(nil)) {
		return arrived, errors.New("the TCP stream arrived changed")
	}
	if ctx.Err() != nil {
		return arrived, ctx.Err()
	}
	return arrived, err
}
