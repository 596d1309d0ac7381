package livebench

import (
	"errors"
	"fmt"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"

	"github.com/hcappliance/hcappliance/internal/host/netport"
	"github.com/hcappliance/hcappliance/internal/host/xsk"
	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// barePort is AF_XDP sockets behind the least XDP program that there can be.
type barePort struct {
	*xsk.Port
	plug    testbed.Plug
	shape   netport.Shape
	sockets *ebpf.Map
	device  *xsk.Device
}

func openBarePort(plug testbed.Plug) (*barePort, error) {
	b := &barePort{plug: plug}
	if err := plug.Namespace.Do(b.open); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", plug.Name, netport.Explain(err)), b.close())
	}
	return b, nil
}

func (b *barePort) open() error {
	const rxQueueIndex, xdpDrop = 16, 1 // in struct xdp_md, and of enum xdp_action
	p, err := netport.Inspect(b.plug.Name)
	if err != nil {
		return err
	}
	b.shape = p.Shape
	b.sockets, err = ebpf.NewMap(&ebpf.MapSpec{Type: ebpf.XSKMap, KeySize: 4, ValueSize: 4, MaxEntries: uint32(p.RxQueues)})
	if err != nil {
		return err
	}
	redirect, err := ebpf.NewProgram(&ebpf.ProgramSpec{Type: ebpf.XDP, Instructions: asm.Instructions{
		asm.LoadMem(asm.R2, asm.R1, rxQueueIndex, asm.Word), asm.LoadMapPtr(asm.R1, b.sockets.FD()),
		asm.Mov.Imm(asm.R3, xdpDrop), asm.FnRedirectMap.Call(), asm.Return(),
	}})
	if err != nil {
		return err
	}
	defer redirect.Close()
	pass, err := ebpf.NewProgram(&ebpf.ProgramSpec{Type: ebpf.SchedCLS, Instructions: asm.Instructions{asm.Mov.Imm(asm.R0, 0), asm.Return()}})
	if err != nil {
		return err
	}
	defer pass.Close()
	_, err = p.Attach(netport.Programs{XDP: redirect.FD(), Ingress: pass.FD(), OneQueue: true})
	if err != nil {
		return err
	}
	if b.device, err = xsk.Open(xsk.Options{
		Ifindex: p.Index, RxQueues: p.RxQueues, TxQueues: p.TxQueues, Shards: 1, FrameLen: p.MTU + header.EthernetLen,
	}); err != nil {
		return err
	}
	b.Port = b.device.Port(0)
	for queue := range p.RxQueues {
		err = errors.Join(err, b.sockets.Put(uint32(queue), uint32(b.device.FD(queue, 0))))
	}
	return err
}

func (b *barePort) close() error {
	if b.device != nil {
		b.device.Close()
	}
	if b.sockets == nil {
		return nil
	}
	b.sockets.Close()
	return b.plug.Namespace.Do(func() error {
		_, err := netport.Detach(b.plug.Name)
		return err
	})
}
