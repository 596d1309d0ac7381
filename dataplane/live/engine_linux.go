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
	"github.com/hcappliance/hcappliance/internal/host/udp"
	"github.com/hcappliance/hcappliance/internal/host/xsk"
)

// An engine is the classifiers, sockets and shards for ports of one shape.
// When a port changes, a new engine takes its place, as if the process had restarted.
type engine struct {
	ports      []port // by side; a routed link has only the LAN's
	socket     *udp.Socket
	door       *netport.Door
	sealed     bool
	classifier *bpf.Classifier
	end        end
	origin     time.Time
	hold       time.Duration

	pool     *ants.Pool
	workers  []*worker
	running  sync.WaitGroup
	stopping atomic.Bool
}

func newEngine(config Config, found []*netport.Port, log *slog.Logger) (_ *engine, err error) {
	e := &engine{ports: make([]port, len(found)), sealed: config.Sealed(), origin: time.Now(), hold: config.Hold}
	defer func() {
		if err != nil {
			e.stop()
			e.close()
		}
	}()
	if config.Routed() {
		if e.socket, err = udp.Open(udp.Options{Local: config.Listen, Mark: bpf.MarkCarrier}); err != nil {
			return nil, err
		}
	}
	shards, err := e.attach(&config, found)
	if err != nil {
		return nil, err
	}
	for side := range bpf.Side(len(e.ports)) {
		if err := e.ports[side].open(e.classifier, side, shards, config.ZeroCopy); err != nil {
			return nil, err
		}
		for _, warning := range e.ports[side].warnings {
			log.Warn(warning.Error(), "port", e.ports[side].Name)
		}
	}

	if config.HasHandshakes() {
		e.end, err = e.newNodeEnd(&config)
	} else {
		e.end, err = e.newPairEnd(&config, shards)
	}
	if err != nil {
		return nil, err
	}
	if err := e.setRules(config.Rules); err != nil {
		return nil, err
	}
	return e, e.start(config.BusyPoll, log)
}

// attach puts classifiers on both ports, and returns the number of shards that they steer to.
func (e *engine) attach(config *Config, found []*netport.Port) (shards int, err error) {
	for _, p := range found {
		err = errors.Join(err, checkPort(p))
	}
	if err != nil {
		return 0, err
	}
	for side, p := range found {
		e.ports[side].prepare(p, config.GenericXDP)
	}
	if e.sealed {
		if err := e.ports[bpf.LAN].join(); err != nil {
			return 0, err
		}
	}
	// virtio_net adds queues when it is first given XDP, and the classifiers must then be loaded again for those.
	for range 3 {
		shards = config.Workers
		if config.HasHandshakes() {
			shards = 1
		} else if shards == 0 {
			shards = max(1, min(e.ports[bpf.LAN].RxQueues, runtime.NumCPU()-1, link.MaxLanes))
		}
		if err := e.load(config, shards); err != nil {
			return 0, err
		}
		settled := true
		for side := range bpf.Side(len(e.ports)) {
			unchanged, err := e.ports[side].attach(e.classifier, side, config.GenericXDP)
			if err != nil {
				return 0, err
			}
			settled = settled && unchanged
		}
		if settled {
			return shards, nil
		}
	}
	return 0, errors.New("the ports keep changing their queues: stop whatever else is setting them up")
}

func checkPort(p *netport.Port) error {
	if p.MTU < link.MinMTU || p.MTU > link.MaxMTU {
		return fmt.Errorf("%s has an MTU of %d: set one from %d to %d", p.Name, p.MTU, link.MinMTU, link.MaxMTU)
	}
	return p.Free()
}

func (e *engine) load(c *Config, shards int) error {
	config := bpf.Config{EtherType: c.EtherType, Shards: shards, Queues: [...]int{1, 1}, Sealed: e.sealed}
	config.HearsRadio = c.RateSource == dataplane.RadioRate
	if !e.sealed {
		config.WANMTU = e.ports[bpf.WAN].MTU
	}
	for side := range e.ports {
		p := &e.ports[side]
		config.Ifindex[side] = p.Index
		config.MAC[side] = p.MAC
		config.Queues[side] = p.queuesRead()
		config.Feed[side] = p.Relay.Feed
		config.Tap[side] = p.Relay.Tap
	}
	classifier, err := bpf.Load(config)
	if err != nil && !netport.HasPerfmon() {
		return fmt.Errorf("%w: grant CAP_PERFMON, as the systemd unit does", err)
	}
	if err != nil {
		return fmt.Errorf("%w (the appliance needs Linux 5.18 or later)", netport.Explain(err))
	}
	if e.classifier != nil {
		e.classifier.Close()
	}
	e.classifier = classifier
	return e.followAddresses()
}

// followAddresses lets the box's own traffic through on whichever ports have an address now.
func (e *engine) followAddresses() error {
	var addressed [bpf.NumSides]bool
	for side := range e.ports {
		address, err := e.ports[side].Address()
		if err != nil {
			return err
		}
		addressed[side] = address.IsValid()
	}
	return e.classifier.SetAddressed(addressed)
}

// fits reports whether the ports are still as the engine was built for.
func (e *engine) fits(found []*netport.Port) bool {
	if e.sealed {
		if address, err := found[bpf.LAN].Address(); err == nil && address.IsValid() && !e.ports[bpf.LAN].joined {
			return false
		}
	}
	return slices.EqualFunc(e.ports, found, func(p port, now *netport.Port) bool { return p.Shape == now.Shape })
}

// setRules gives the bypass rules to the classifier, so the shards need not look at them. On a sealed link nothing may go round the shards.
func (e *engine) setRules(rules rule.Set) error {
	if e.sealed {
		return e.end.setRules(rules)
	}
	if err := e.classifier.SetBypass(rules.Bypass); err != nil {
		return err
	}
	return e.end.setRules(rule.Set{RTP: rules.RTP})
}

func (e *engine) now() time.Duration { return time.Since(e.origin) }

func (e *engine) start(busyPoll bool, log *slog.Logger) (err error) {
	if e.pool, err = ants.NewPool(len(e.end.shards()), ants.WithDisablePurge(true)); err != nil {
		return err
	}
	// Shard 0 invites the peer's bundles, so it starts last.
	for number, shard := range slices.Backward(e.end.shards()) {
		ports, waiter := e.portsOf(number)
		w := &worker{
			number: number, shard: shard, ports: ports, waiter: waiter,
			steering: e.classifier, peerLanes: e.end.peerLanes, now: e.now, stopping: &e.stopping,
			rhythm: xsk.NewRhythm(waiter, e.now, e.hold, busyPoll), log: log.With("shard", number),
		}
		e.workers = append(e.workers, w)
		started := make(chan error, 1)
		e.running.Add(1)
		if err := e.pool.Submit(func() { defer e.running.Done(); w.run(started) }); err != nil {
			e.running.Done()
			return err
		}
		if err := <-started; err != nil {
			return fmt.Errorf("starting shard %d: %w", number, err)
		}
	}
	return nil
}

func (e *engine) portsOf(shard int) ([]sendingPort, *xsk.Waiter) {
	lan := e.ports[bpf.LAN].device.Port(shard)
	if e.socket != nil {
		return []sendingPort{lan}, xsk.NewSocketWaiter(lan, e.socket)
	}
	wan := e.ports[bpf.WAN].device.Port(shard)
	return []sendingPort{lan, wan}, xsk.NewWaiter(lan, wan)
}

func (e *engine) healthy() bool {
	return !slices.ContainsFunc(e.workers, func(w *worker) bool { return !w.holdsLease() })
}

// failed reports whether a shard needs new sockets to go on.
func (e *engine) failed() bool {
	return slices.ContainsFunc(e.workers, func(w *worker) bool { return w.failed.Load() })
}

// leave tells the peer to send no more bundles, and waits for those under way.
func (e *engine) leave() {
	e.end.leave()
	for start := time.Now(); time.Since(start) < leaveTime; time.Sleep(5 * time.Millisecond) {
		if e.end.hasLeft() {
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
	var closing sync.WaitGroup
	for side := range e.ports {
		if d := e.ports[side].device; d != nil {
			closing.Go(d.Close)
		}
	}
	closing.Wait()
	if e.socket != nil {
		e.socket.Close()
	}
	if e.door != nil {
		e.door.Close()
	}
	if e.classifier != nil {
		e.classifier.Close()
	}
}

func (e *engine) addCounts(s *Status) {
	e.end.addCounts(s)
	for _, w := range e.workers {
		s.Panics += w.panics.Load()
	}
	if counts, err := e.classifier.Counts(); err == nil {
		s.Classifier.Add(&counts)
	}
	for side := range e.ports {
		drops := e.ports[side].device.Stats()
		s.Kernel[side].RingFull += drops.RingFull
		s.Kernel[side].Receive += drops.Receive
		s.Kernel[side].Send += drops.Send
	}
}
