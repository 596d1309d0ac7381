package live

import (
	"errors"
	"fmt"
	"slices"

	"github.com/hcappliance/hcappliance/bpf"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/internal/host/netport"
	"github.com/hcappliance/hcappliance/internal/host/xsk"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/internal/packet/offload"
)

// port is one of an engine's two ports. It is prepared, attached and then opened.
type port struct {
	*netport.Port
	driver           netport.Driver
	native, zeroCopy bool
	device           *xsk.Device
	// joined is set on the LAN port of a sealed link, if the box has an address there.
	joined bool
	// warnings tell the operator of what works less well than it should.
	warnings []error
}

// prepare gives the port a relay if it needs one.
func (p *port) prepare(found *netport.Port, generic bool) {
	p.Port = found
	p.driver = found.Driver()
	if master := p.Master(); master != "" {
		p.warn(fmt.Errorf("the port belongs to %s, which gets no frames from it until `hcappliance detach`", master))
	}
	if p.driver.ResetsOnRestart() && p.Attached() {
		p.warn(fmt.Errorf("driver %s may reset the port as its program is replaced, which drops carrier for some seconds", p.driver.Name))
	}
	p.Relay = netport.Relay{}
	if p.NeedsRelay(p.driver, generic) {
		p.makeRelay()
	}
}

// join gives a port with an address a relay. XDP cannot give a broadcast both to a
// shard and to the box, nor see what the box sends, but tc can copy either into a relay.
func (p *port) join() error {
	address, err := p.Address()
	p.joined = address.IsValid()
	if !p.joined || p.relayed() {
		return err
	}
	if err := p.MakeRelay(); err != nil {
		return fmt.Errorf("%s has an address, and needs a relay for the box's own traffic: %w", p.Name, err)
	}
	return nil
}

func (p *port) makeRelay() {
	if err := p.MakeRelay(); err != nil {
		p.warn(fmt.Errorf("driver %s can hide VLAN tags from XDP, and such frames will cross without them, "+
			"because the relay that restores them cannot be made: %w", p.driver.Name, err))
	} else if p.NeedsRelay(p.driver, false) {
		p.warn(fmt.Errorf("driver %s can hide VLAN tags from XDP, so frames take a slower path that restores them", p.driver.Name))
	}
}

func (p *port) warn(warnings ...error) {
	for _, warning := range warnings {
		if !slices.ContainsFunc(p.warnings, func(known error) bool { return known.Error() == warning.Error() }) {
			p.warnings = append(p.warnings, warning)
		}
	}
}

func (p *port) relayed() bool { return p.Relay != netport.Relay{} }

// queuesRead returns the number of queues of the interface that has the classifier.
func (p *port) queuesRead() int {
	if p.relayed() {
		return 1
	}
	return p.RxQueues
}

// attach puts the classifier on the port, and reports whether the port is still as the classifier was loaded for.
func (p *port) attach(classifier *bpf.Classifier, side bpf.Side, generic bool) (unchanged bool, err error) {
	// RSS would put a flow's bundles and its plain frames in different queues, and time stamps can restore
	// only the order in which the queues were served.
	programs := netport.Programs{XDP: classifier.XDP(side).FD(), Ingress: classifier.Cross().FD(), Generic: generic, OneQueue: side == bpf.WAN}
	if p.joined {
		programs.Egress = classifier.JoinBox().FD()
	}
	attachment, err := p.Attach(programs)
	if err != nil {
		return false, netport.Explain(err)
	}
	p.native = attachment.Native
	p.warn(attachment.Warnings...)
	var unused []*netport.Port
	if !p.relayed() {
		unused = append(unused, p.Port)
	}
	if err := netport.RemoveUnusedRelays(unused...); err != nil {
		p.warn(fmt.Errorf("cannot remove a relay that is no longer needed: %w", err))
	}
	now, err := netport.Inspect(p.Name)
	if err != nil {
		return false, err
	}
	// A port that has only now come under a bridge was not prepared for that, and the watcher must see the difference.
	now.Switched = p.Switched
	unchanged = now.Shape == p.Shape
	p.Port = now
	// A driver that has refused its own XDP may need a relay after all.
	if !p.relayed() && p.NeedsRelay(p.driver, !p.native) {
		p.makeRelay()
		unchanged = unchanged && !p.relayed()
	}
	return unchanged, nil
}

// open binds the sockets, and tells the classifier of them.
func (p *port) open(classifier *bpf.Classifier, side bpf.Side, shards int, zeroCopy bool) (err error) {
	options := xsk.Options{
		Ifindex: p.Index, RxQueues: p.RxQueues, TxQueues: p.TxQueues, RelayIfindex: p.Relay.Tap, Shards: shards,
		FrameLen: p.MTU + header.EthernetLen + 2*header.VLANLen, DriverRing: p.driver.Ring, Stamped: true,
	}
	if zeroCopy {
		if err := p.openZeroCopy(options); err != nil {
			p.warn(fmt.Errorf("copy mode is used, because zero-copy is not to be had: %w", err))
		}
	}
	if p.device == nil {
		if p.device, err = xsk.Open(options); err != nil {
			return fmt.Errorf("%s: %w", p.Name, netport.Explain(err))
		}
	}
	for queue := range p.queuesRead() {
		for shard := range shards {
			if err := classifier.SetSocket(side, queue, shard, p.device.FD(queue, shard)); err != nil {
				return fmt.Errorf("steering %s to its sockets: %w", p.Name, err)
			}
		}
	}
	return nil
}

func (p *port) openZeroCopy(options xsk.Options) (err error) {
	if !p.native {
		return errors.New("it needs the driver's own XDP")
	}
	options.ZeroCopy = true
	p.device, err = xsk.Open(options)
	p.zeroCopy = err == nil
	return err
}

func (p *port) status() PortStatus {
	return PortStatus{Name: p.Name, MTU: p.MTU, Queues: p.RxQueues, Carrier: p.Carrier, Native: p.native, ZeroCopy: p.zeroCopy}
}

// forShard returns a shard's view of the port.
func (p *port) forShard(shard int) dataplane.Port {
	// On its way through a relay, the kernel finishes a frame's checksum.
	if p.driver.LeavesChecksums(p.native) && !p.relayed() {
		return &virtualPort{Port: p.device.Port(shard)}
	}
	return p.device.Port(shard)
}

// virtualPort is a port whose frames may have passed through no NIC. It finishes their checksums as one would have.
type virtualPort struct {
	*xsk.Port
	finisher offload.Finisher
}

func (p *virtualPort) Receive(frames [][]byte) int {
	n := p.Port.Receive(frames)
	for _, frame := range frames[:n] {
		p.finisher.Finish(frame)
	}
	return n
}
