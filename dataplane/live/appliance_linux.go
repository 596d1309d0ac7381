package live

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/hcappliance/hcappliance/bpf"
	"github.com/hcappliance/hcappliance/dataplane/rule"
	"github.com/hcappliance/hcappliance/internal/host/netport"
)

const topFlows = 10

// Appliance is one end of a link on live ports. Any goroutine may call Status and the methods that set.
type Appliance struct {
	log     *slog.Logger
	started time.Time
	claims  []io.Closer
	watch   watch
	// answering is whether a remote's hub is up.
	answering atomic.Bool

	// The shards never take the mutex.
	mutex   sync.Mutex
	config  Config
	roster  roster
	engine  *engine // nil while a port is missing
	past    Status  // the counts of earlier engines, and the state of the ports
	watched time.Time
}

// Start takes over the ports and starts the shards. Run must follow.
// If Start fails, it leaves the ports as it found them.
func Start(config Config) (_ *Appliance, err error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	a := &Appliance{config: config, log: config.Log, started: time.Now(), watched: time.Now()}
	a.roster.Peering = config.Peering
	if !config.HasHandshakes() {
		a.roster.Peering = keyedPair(config.Key, config.OldKey)
	}
	a.watch.lookups = map[string]context.CancelFunc{}
	a.past.Peering = PeeringStatus{Active: config.HasHandshakes(), Routed: config.Routed(), Sealed: config.Sealed()}
	if a.log == nil {
		a.log = slog.Default()
	}
	ports, err := a.inspect()
	if err != nil {
		return nil, err
	}
	if !config.Routed() && ports[bpf.LAN].Index == ports[bpf.WAN].Index {
		return nil, fmt.Errorf("%s and %s are one port: give two", config.LAN, config.WAN)
	}
	if err := netport.Preflight(); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			a.release()
		}
	}()
	for _, p := range ports {
		claim, err := netport.Claim(p.Name)
		if err != nil {
			return nil, err
		}
		a.claims = append(a.claims, claim)
	}
	if err := a.build(ports, true); err != nil {
		return nil, err
	}
	return a, nil
}

func (a *Appliance) inspect() (ports []*netport.Port, err error) {
	for _, name := range a.config.portNames() {
		p, err := netport.Inspect(name)
		if err != nil {
			return nil, err
		}
		ports = append(ports, p)
	}
	return ports, nil
}

func (a *Appliance) release() {
	for _, claim := range a.claims {
		claim.Close()
	}
}

// build starts an engine on the ports. A port that is down is brought up if it is new to the appliance.
func (a *Appliance) build(ports []*netport.Port, first bool) error {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	var fresh []*netport.Port
	for _, p := range ports {
		if !p.Attached() {
			fresh = append(fresh, p)
		} else if first {
			a.log.Info("taking over from the programs on the port", "port", p.Name)
		}
	}
	config := a.config
	a.roster.configure(&config)
	e, err := newEngine(config, ports, a.log)
	if err != nil {
		for _, p := range fresh {
			_, undoErr := netport.Detach(p.Name)
			err = errors.Join(err, undoErr)
		}
		return err
	}
	if first {
		fresh = ports
	}
	for _, p := range fresh {
		if err := p.SetUp(true); err != nil {
			a.log.Warn("cannot bring the port up", "port", p.Name, "error", err)
		}
	}
	a.engine = e
	a.past.Workers = len(e.workers)
	for side := range e.ports {
		p := e.ports[side].status()
		a.past.Ports[side] = p
		a.watch.missed[side] = e.ports[side].Missed
		a.log.Info("serving", "port", p.Name, "native_xdp", p.Native, "zero_copy", p.ZeroCopy, "queues", p.Queues, "mtu", p.MTU, "workers", len(e.workers))
	}
	return nil
}

// retire stops the engine, and keeps its counts. The classifiers go on forwarding.
func (a *Appliance) retire() {
	if a.engine == nil {
		return
	}
	a.engine.stop()
	a.mutex.Lock()
	defer a.mutex.Unlock()
	a.engine.addCounts(&a.past)
	a.past.Link.Flows, a.past.Link.Contexts, a.past.Link.Envelopes = 0, 0, 0
	a.engine.close()
	a.engine = nil
}

// Run watches the ports and the peer until ctx is done. It then stops in good
// order: the peer is told, bundles under way are delivered, and the classifiers take over.
func (a *Appliance) Run(ctx context.Context) (err error) {
	defer a.release()
	ticker := time.NewTicker(watchInterval)
	defer ticker.Stop()
	var changed atomic.Bool
	if err := netport.Watch(ctx, &changed, a.config.portNames()...); err != nil {
		a.log.Warn("changes to the ports will take up to a second to be noticed", "error", err)
	}
	// The ports may have changed, or gained carrier, since Start.
	changed.Store(true)
	for ctx.Err() == nil {
		a.followHubs(ctx)
		select {
		case <-ctx.Done():
		case <-ticker.C:
			a.look(changed.Swap(false))
		}
	}
	if a.engine != nil {
		a.engine.leave()
	}
	a.retire()
	a.releaseLAN()
	if a.config.Sealed() && !a.config.DetachOnExit {
		a.log.Info("stopped; the link is sealed, so nothing crosses")
		return nil
	}
	if !a.config.DetachOnExit {
		a.log.Info("stopped; the ports go on forwarding until `hcappliance detach`")
		return nil
	}
	for _, name := range a.config.portNames() {
		if _, detachErr := netport.Detach(name); !errors.Is(detachErr, netport.ErrMissing) {
			err = errors.Join(err, detachErr)
		}
	}
	return err
}

// Status returns what the appliance is doing. It does not disturb the shards.
func (a *Appliance) Status() Status {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	s := a.past
	s.Rate.Source, s.Rate.Ceiling = a.config.RateSource, a.config.Rate
	s.Uptime, s.Healthy = time.Since(a.started), time.Since(a.watched) < stuckTime
	if e := a.engine; e != nil {
		e.addCounts(&s)
		s.Serving, s.Healthy = true, s.Healthy && e.healthy()
		e.end.describe(&s)
		for side := range e.ports {
			total, free := e.ports[side].device.Chunks()
			s.Buffers, s.FreeBuffers = s.Buffers+total, s.FreeBuffers+free
		}
	}
	return s
}

// SetRules replaces the bypass and RTP rules, without dropping a frame. Bad rules change nothing.
func (a *Appliance) SetRules(rules rule.Set) error {
	if err := rules.Check(); err != nil {
		return err
	}
	a.mutex.Lock()
	defer a.mutex.Unlock()
	if a.engine != nil {
		if err := a.engine.setRules(rules); err != nil {
			return err
		}
	}
	a.config.Rules = rules
	return nil
}

// SetRate replaces Config.Rate at once. A bad rate changes nothing.
func (a *Appliance) SetRate(bits int64) error {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	if err := a.config.CheckRate(bits); err != nil {
		return err
	}
	if a.engine != nil {
		if err := a.engine.end.SetRate(bits); err != nil {
			return err
		}
	}
	a.config.Rate = bits
	return nil
}

// Detach removes the classifiers from the ports named, or from all that have
// them, and restores their settings. It returns the ports that it changed.
func Detach(names ...string) (detached []string, err error) {
	if len(names) == 0 {
		if names, err = netport.AttachedPorts(); err != nil {
			return nil, err
		}
	}
	if len(names) > 0 && !netport.HasCapability(unix.CAP_NET_ADMIN) {
		return nil, errors.New("detaching needs CAP_NET_ADMIN: run it as root")
	}
	for _, name := range names {
		claim, err := netport.Claim(name)
		if err != nil {
			return nil, err
		}
		defer claim.Close()
	}
	for _, name := range names {
		was, detachErr := netport.Detach(name)
		if err = errors.Join(err, detachErr); was && detachErr == nil {
			detached = append(detached, name)
		}
	}
	return detached, errors.Join(err, netport.RemoveUnusedRelays())
}
