package live

import (
	"context"
	"net"
	"time"

	"github.com/hcappliance/hcappliance/bpf"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/host/netport"
)

const (
	// The peer is looked at every watchInterval. So are the ports, if the kernel has told of
	// a change or there is no engine. It tells of none in their queues, hence portLooks.
	watchInterval  = 100 * time.Millisecond
	portLooks      = 10
	handshakeLooks = 12
	// stuckTime is how long the watcher may be busy, as with a slow driver, before it counts as hung.
	stuckTime = 10 * time.Second
	// downTerm is how long the LAN port stays down for want of WAN carrier if the watcher hangs.
	downTerm = 3 * time.Second
)

// watch is what Run saw last, so that only changes are acted on and logged.
type watch struct {
	looks      int
	peer       link.Status
	stateLooks int // how many have seen the peer in this state
	trouble    string
	missed     [bpf.NumSides]uint64
	lanDown    *netport.Hold // nil unless we took the LAN port down
	// These are for a node: what was last logged of each peer, and what stops the lookups of each hub.
	peers   map[string]peerSight
	lookups map[string]context.CancelFunc
}

func (a *Appliance) look(changed bool) {
	if a.watch.looks++; changed || a.engine == nil || a.watch.looks%portLooks == 0 {
		a.lookAtPorts()
	}
	if node := a.node(); node != nil {
		a.lookAtPeers(node)
	} else if a.engine != nil {
		peer := a.engine.end.(pairEnd).Peer()
		peer.SetUnwell(!a.engine.healthy())
		a.lookAtPeer(peer.Status())
		a.expireKeys(a.peerStatuses())
	}
	a.mutex.Lock()
	defer a.mutex.Unlock()
	a.watched = time.Now()
}

func (a *Appliance) lookAtPeer(is link.Status) {
	was := a.watch.peer
	if is.Restarts > was.Restarts {
		a.log.Info("the peer restarted, so contexts start afresh")
	}
	if is.State != was.State {
		a.watch.stateLooks = 0
	}
	a.logState(is)
	a.watch.stateLooks++
	if is.PathMTU != was.PathMTU && is.PathMTU != 0 && is.PathMTU < is.MTU {
		a.log.Warn("the path carries less than the WAN ports' MTU, so longer frames cross in parts", "path_mtu", is.PathMTU, "mtu", is.MTU)
	}
	if is.OldKey && !was.OldKey {
		a.log.Warn(stillOldKey)
	}
	if is.OtherContexts && !was.OtherContexts {
		a.log.Warn("the peer has different 6LoWPAN contexts, so 6LoWPAN is not used: give both ends the same --context")
	}
	if is.OtherRules && !was.OtherRules {
		a.log.Warn("the peer has different SCHC rules, so SCHC is not used: give both ends the same --rules")
	}
	if is.HasStranger && !was.HasStranger {
		a.log.Warn("a third appliance is on the WAN, and is ignored: give each pair its own --ethertype", "address", net.HardwareAddr(is.Stranger[:]).String())
	}
	a.watch.peer = is
}

// logState logs each state once. Every handshake passes through OneWay, so that is logged only if it lasts.
func (a *Appliance) logState(s link.Status) {
	passing := s.State == link.OneWay
	switch {
	case passing && a.watch.stateLooks != handshakeLooks, !passing && a.watch.stateLooks != 0:
	case s.State == link.Up:
		a.log.Info(s.State.Explain(), "state", s.State, "peer", net.HardwareAddr(s.MAC[:]).String(), "mtu", s.MTU, "format", s.Format)
	case s.State == link.Simplex || s.State == link.Leaving || s.State == link.Searching && s.MAC == [6]byte{}:
		a.log.Info(s.State.Explain(), "state", s.State)
	default:
		a.log.Warn(s.State.Explain(), "state", s.State)
	}
}

// lookAtPorts builds a new engine if a port has changed or come back, or a shard has failed.
func (a *Appliance) lookAtPorts() {
	ports, err := a.inspect()
	if a.engine != nil {
		switch {
		case err != nil || !a.engine.fits(ports):
			a.log.Warn("a port has changed or gone")
		case a.engine.failed():
			a.log.Warn("a shard has failed, so the sockets are made anew")
		default:
			a.followPorts(ports)
			return
		}
		a.engine.leave()
		a.retire()
		a.watch.peer = link.Status{}
		return // The ports may have changed again by now.
	}
	if err == nil {
		err = a.build(ports, false)
	}
	if err == nil {
		a.watch.trouble = ""
		a.mutex.Lock()
		defer a.mutex.Unlock()
		a.past.Rebuilds++
	} else if err.Error() != a.watch.trouble {
		a.watch.trouble = err.Error()
		a.log.Error("waiting for the ports", "error", err)
	}
}

// followPorts acts on what can change without a new engine.
func (a *Appliance) followPorts(ports []*netport.Port) {
	if err := a.engine.followAddresses(); err != nil {
		a.log.Debug("cannot tell whether the ports have addresses", "error", err)
	}
	a.mutex.Lock()
	for side, p := range ports {
		a.engine.ports[side].device.SetCarrier(p.Carrier)
		if status := &a.past.Ports[side]; status.Carrier != p.Carrier {
			status.Carrier = p.Carrier
			a.log.Info("carrier changed", "port", p.Name, "carrier", p.Carrier)
		}
		a.past.Kernel[side].NIC += rise(a.watch.missed[side], p.Missed)
		a.watch.missed[side] = p.Missed
	}
	a.mutex.Unlock()
	if a.config.PassCarrier {
		a.passCarrier(ports[bpf.LAN], ports[bpf.WAN].Carrier)
	}
}

// rise returns how much a counter has counted between two readings. One that has fallen was reset.
func rise(before, after uint64) uint64 {
	if after < before {
		return after
	}
	return after - before
}

// passCarrier holds the LAN port down while the WAN has no carrier. It leaves alone a port that someone else took down.
func (a *Appliance) passCarrier(lan *netport.Port, carrier bool) {
	if a.watch.lanDown != nil && (carrier || !a.watch.lanDown.Renew()) {
		a.releaseLAN()
	}
	if carrier || !lan.Up || a.watch.lanDown != nil {
		return
	}
	hold, err := lan.HoldDown(downTerm)
	if err != nil {
		a.log.Error("cannot pass the WAN's carrier on to the LAN port", "error", err)
		return
	}
	a.watch.lanDown = hold
}

func (a *Appliance) releaseLAN() {
	if a.watch.lanDown == nil {
		return
	}
	if err := a.watch.lanDown.Release(); err != nil {
		a.log.Error("cannot bring the LAN port up again", "error", err)
	}
	a.watch.lanDown = nil
}
