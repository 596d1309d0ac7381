package testbed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/dataplane/live"
	"github.com/hcappliance/hcappliance/internal/host/netport"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

// The names of the interfaces.
const (
	HostPort = "eth0"
	LAN      = "lan"
	WAN      = "wan"
)

// IPv4 and IPv6 are the hosts' addresses.
var (
	IPv4 = [2]netip.Addr{netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")}
	IPv6 = [2]netip.Addr{netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("2001:db8::2")}
)

// Options describes a bed. The zero value has one queue, an MTU of 1500 and a plain cable for a WAN.
type Options struct {
	Queues, MTU int
	// WANMTU is that of the WAN, if it differs.
	WANMTU int
	// Sky, unless it is nil, puts an emulated link between the boxes.
	Sky *emulate.Impairments
}

// Bed is two hosts, and two boxes between them on which to run appliances.
type Bed struct {
	Hosts, Boxes [2]*Namespace
	// Sky is nil if the WAN is a cable.
	Sky *Sky

	options Options
	made    []*Namespace
}

// New builds a bed. It needs root.
func New(o Options) (_ *Bed, err error) {
	o.Queues, o.MTU = cmp.Or(o.Queues, 1), cmp.Or(o.MTU, 1500)
	o.WANMTU = cmp.Or(o.WANMTU, o.MTU)
	b := &Bed{options: o}
	defer func() {
		if err != nil {
			b.Close()
		}
	}()
	for end := range 2 {
		if b.Hosts[end], err = b.namespace(true); err != nil {
			return nil, err
		}
		if b.Boxes[end], err = b.namespace(false); err != nil {
			return nil, err
		}
		if err = b.PlugHost(end); err != nil {
			return nil, err
		}
	}
	if o.Sky == nil {
		return b, Cable(b.WAN(0), b.WAN(1), o.Queues, o.WANMTU)
	}
	sky, err := b.namespace(false)
	if err != nil {
		return nil, err
	}
	modems := [2]Plug{{sky, "modem0"}, {sky, "modem1"}}
	for end, modem := range modems {
		if err = Cable(b.WAN(end), modem, o.Queues, o.WANMTU); err != nil {
			return nil, err
		}
	}
	b.Sky, err = newSky(modems, *o.Sky)
	return b, err
}

func (b *Bed) namespace(ipv6 bool) (*Namespace, error) {
	n, err := NewNamespace(ipv6)
	if err == nil {
		b.made = append(b.made, n)
	}
	return n, err
}

// Host, LAN and WAN return the interfaces at one end.
func (b *Bed) Host(end int) Plug { return Plug{b.Hosts[end], HostPort} }
func (b *Bed) LAN(end int) Plug  { return Plug{b.Boxes[end], LAN} }
func (b *Bed) WAN(end int) Plug  { return Plug{b.Boxes[end], WAN} }

// PlugHost makes the cable between a host and its box. New has done so once.
func (b *Bed) PlugHost(end int) error {
	if err := Cable(b.Host(end), b.LAN(end), b.options.Queues, b.options.MTU); err != nil {
		return err
	}
	return errors.Join(b.Host(end).AddAddress(IPv4[end].String()+"/24"), b.Host(end).AddAddress(IPv6[end].String()+"/64"))
}

// Bridge joins each box's ports with a kernel bridge, to measure the link without appliances.
func (b *Bed) Bridge() (err error) {
	for _, box := range b.Boxes {
		err = errors.Join(err, box.Switch(LAN, WAN))
	}
	return err
}

// Close takes the bed down. Stop what runs in it first.
func (b *Bed) Close() {
	if b.Sky != nil {
		b.Sky.close()
	}
	for _, n := range b.made {
		n.Close()
	}
}

// Appliance is an appliance that runs in this process.
type Appliance struct {
	*live.Appliance
	cancel context.CancelFunc
	done   chan error
}

// StartAppliance runs an appliance in the namespace, on the ports lan and wan unless the configuration names others.
func (n *Namespace) StartAppliance(config live.Config) (*Appliance, error) {
	config.LAN = cmp.Or(config.LAN, LAN)
	if !config.Routed() {
		config.WAN = cmp.Or(config.WAN, WAN)
	}
	a := &Appliance{done: make(chan error, 1)}
	if err := n.Do(func() (err error) { a.Appliance, err = live.Start(config); return err }); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	a.cancel = cancel
	go func() {
		a.done <- n.Do(func() error { return a.Run(ctx) })
		close(a.done)
	}()
	return a, nil
}

// Stop stops the appliance in good order. It may be called again.
func (a *Appliance) Stop() error {
	a.cancel()
	return <-a.done
}

// AwaitPeer waits until the appliance sends bundles.
func (a *Appliance) AwaitPeer(ctx context.Context) error {
	for {
		state := a.Status().Peer.State
		if state == link.Up || state == link.Simplex {
			return nil
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("the appliances did not find each other: %s", state.Explain())
		case <-time.After(10 * time.Millisecond):
		}
	}
}

// Unavailable says why this process cannot build a bed and run appliances in it, or returns nil.
func Unavailable() error {
	if !netport.HasCapability(unix.CAP_SYS_ADMIN) {
		return errors.New("making network namespaces needs root")
	}
	n, err := NewNamespace(false)
	if err != nil {
		return err
	}
	defer n.Close()
	return n.Do(netport.Preflight)
}
