package live

import (
	"errors"
	"fmt"
	"log/slog"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/panjf2000/ants/v2"

	"github.com/hcappliance/hcappliance/bpf"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/dataplane/rule"
	"github.com/hcappliance/hcappliance/internal/host/netport"
	"github.com/hcappliance/hcappliance/internal/host/xsk"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// leaveTime is the longest that a stopping appliance waits for the peer to stop sending bundles.
const leaveTime = 2 * time.Second

// An engine is the classifiers, sockets and shards for two ports of one shape.
// When a port changes, a new engine takes its place, as if the process had restarted.
type engine struct {
	shapes     [bpf.NumSides]netport.Shape
	ports      [bpf.NumSides]PortStatus
	classifier *bpf.Classifier
	devices    []*xsk.Device // by side
	end        *dataplane.End
	origin     time.Time
	hold       time.Duration

	pool     *ants.Pool
	workers  []*worker
	running  sync.WaitGroup
	stopping atomic.Bool
}

func newEngine(config Config, ports [bpf.NumSides]*netport.Port, log *slog.Logger) (_ *engine, err error) {
	lan, wan := ports[bpf.LAN], ports[bpf.WAN]
	if err := errors.Join(checkPort(lan), checkPort(wan)); err != nil {
		return nil, err
	}
	shards := config.Workers
	if shards == 0 {
		shards = max(1, min(lan.RxQueues, runtime.NumCPU()-1, link.MaxLanes))
	}
	e := &engine{origin: time.Now(), hold: config.Hold}
	e.classifier, err = bpf.Load(bpf.Config{
		EtherType: config.EtherType, Shards: shards, WANMTU: wan.MTU,
		Ifindex: [...]int{lan.Index, wan.Index}, Queues: [...]int{lan.RxQueues, wan.RxQueues},
	})
	if err != nil {
		return nil, fmt.Errorf("%w (the appliance needs Linux 5.18 or later)", netport.Explain(err))
	}
	defer func() {
		if err != nil {
			e.stop()
			e.close()
		}
	}()
	for side, p := range ports {
		if err := e.attach(bpf.Side(side), p, shards, config.GenericXDP); err != nil {
			return nil, err
		}
	}

	end := config.Config
	end.MAC, end.MTU, end.Origin, end.Rules = wan.MAC, wan.MTU, e.origin, rule.Set{}
	pairs := make([]dataplane.Ports, shards)
	for shard := range pairs {
		pairs[shard] = dataplane.Ports{LAN: e.devices[bpf.LAN].Port(shard), WAN: e.devices[bpf.WAN].Port(shard)}
	}
	if e.end, err = dataplane.NewEnd(end, pairs, e.now()); err != nil {
		return nil, err
	}
	if err := e.setRules(config.Rules); err != nil {
		return nil, err
	}
	return e, e.start(config.BusyPoll, napFor(&config), log)
}

func checkPort(p *netport.Port) error {
	if p.MTU < link.MinMTU || p.MTU > link.MaxMTU {
		return fmt.Errorf("%s has an MTU of %d: set one from %d to %d", p.Name, p.MTU, link.MinMTU, link.MaxMTU)
	}
	return p.Free()
}

func (e *engine) attach(side bpf.Side, p *netport.Port, shards int, generic bool) error {
	// RSS would put a flow's bundles and its plain frames in different queues, and time stamps can restore
	// only the order in which the queues were served.
	native, err := p.Attach(netport.Programs{
		XDP: e.classifier.XDP(side).FD(), Ingress: e.classifier.Cross().FD(), Generic: generic, OneQueue: side == bpf.WAN,
	})
	if err != nil {
		return netport.Explain(err)
	}
	device, err := xsk.Open(xsk.Options{
		Ifindex: p.Index, RxQueues: p.RxQueues, TxQueues: p.TxQueues, Shards: shards,
		FrameLen: p.MTU + header.EthernetLen + 2*header.VLANLen, CopyOnly: !native, Stamped: true,
	})
	if err != nil {
		return fmt.Errorf("%s: %w", p.Name, netport.Explain(err))
	}
	e.devices, e.shapes[side] = append(e.devices, device), p.Shape
	e.ports[side] = PortStatus{p.Name, p.MTU, p.RxQueues, p.Carrier, native, device.ZeroCopy()}
	for queue := range p.RxQueues {
		for shard := range shards {
			if err := e.classifier.SetSocket(side, queue, shard, device.FD(queue, shard)); err != nil {
				return fmt.Errorf("steering %s to its sockets: %w", p.Name, err)
			}
		}
	}
	return nil
}

// setRules gives the bypass rules to the classifier, so the shards need not look at them.
func (e *engine) setRules(rules rule.Set) error {
	if err := e.classifier.SetBypass(rules.Bypass); err != nil {
		return err
	}
	return e.end.Peer().SetRules(rule.Set{RTP: rules.RTP})
}

func (e *engine) now() time.Duration { return time.Since(e.origin) }

func (e *engine) start(busyPoll bool, nap time.Duration, log *slog.Logger) (err error) {
	if e.pool, err = ants.NewPool(len(e.end.Shards()), ants.WithDisablePurge(true)); err != nil {
		return err
	}
	// Shard 0 invites the peer's bundles, so it starts last.
	for number, shard := range slices.Backward(e.end.Shards()) {
		w := &worker{
			engine: e, number: number, shard: shard, busyPoll: busyPoll, nap: nap, log: log.With("shard", number),
			waiter: xsk.NewWaiter(e.devices[bpf.LAN].Port(number), e.devices[bpf.WAN].Port(number)),
		}
		e.workers = append(e.workers, w)
		e.running.Add(1)
		if err := e.pool.Submit(w.run); err != nil {
			e.running.Done()
			return err
		}
		for w.leased.Load() == 0 {
			time.Sleep(100 * time.Microsecond)
		}
	}
	return nil
}

func (e *engine) healthy() bool {
	for _, w := range e.workers {
		if e.now() > time.Duration(w.leased.Load()) {
			return false
		}
	}
	return true
}

// leave tells the peer to send no more bundles, and waits for those under way.
func (e *engine) leave() {
	peer := e.end.Peer()
	peer.Leave()
	for start := time.Now(); time.Since(start) < leaveTime; time.Sleep(5 * time.Millisecond) {
		if status := peer.Status(); status.State == link.Leaving && !status.PeerBundling {
			break
		}
	}
	// The peer's other shards may still hold bundles. Its hold time is taken to be like ours.
	time.Sleep(e.hold + 20*time.Millisecond)
}

func (e *engine) stop() {
	e.stopping.Store(true)
	e.running.Wait()
}

func (e *engine) close() {
	if e.pool != nil {
		e.pool.Release()
	}
	for _, d := range e.devices {
		d.Close()
	}
	e.classifier.Close()
}

func (e *engine) addCounts(s *Status) {
	stats := e.end.Stats()
	s.Link.Add(&stats)
	s.Panics += e.end.Panics()
	if counts, err := e.classifier.Counts(); err == nil {
		s.Classifier.Add(&counts)
	}
	for side, d := range e.devices {
		sum := xsk.Stats(s.Kernel[side])
		sum.Add(d.Stats())
		s.Kernel[side] = KernelDrops(sum)
	}
}
