package live

import (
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
)

// watch is what Run saw last, so that only changes are acted on and logged.
type watch struct {
	looks      int
	peer       link.Status
	stateLooks int // how many have seen the peer in this state
	trouble    string
	lanDown    bool // whether we took the LAN port down
}

func (a *Appliance) look(changed bool) {
	if a.watch.looks++; changed || a.engine == nil || a.watch.looks%portLooks == 0 {
		a.lookAtPorts()
	}
	if a.engine != nil {
		a.engine.end.Peer().SetUnwell(!a.engine.healthy())
		a.lookAtPeer()
	}
	a.mutex.Lock()
	defer a.mutex.Unlock()
	a.watched = time.Now()
}

func (a *Appliance) lookAtPeer() {
	was, is := a.watch.peer, a.engine.end.Peer().Status()
	if is.Lanes != was.Lanes {
		if err := a.engine.classifier.SetPeerLanes(is.Lanes); err != nil {
			a.log.Error("cannot steer by the peer's lanes", "error", err)
		}
	}
	if is.Restarts > was.Restarts {
		a.log.Info("the peer restarted, so contexts start afresh")
	}
	if is.State != was.State {
		a.watch.stateLooks = 0
	}
	a.logState(is)
	a.watch.stateLooks++
	if is.OtherContexts && !was.OtherContexts {
		a.log.Warn("the peer has different 6LoWPAN contexts, so 6LoWPAN is not used: give both ends the same --context")
	}
	if is.OtherRules && !was.OtherRules {
		a.log.Warn("the peer has different SCHC rules, so SCHC is not used: give both ends the same --rules")
	}
	a.watch.peer = is
}

// logState logs each state once. Every handshake passes through OneWay, so that is logged only if it lasts.
func (a *Appliance) logState(s link.Status) {
	passing := s.State == link.OneWay
	switch {
	case passing && a.watch.stateLooks != handshakeLooks, !passing && a.watch.stateLooks != 0:
	case s.State == link.Up:
		a.log.Info(s.State.Explain(), "state", s.State, "peer", net.HardwareAddr(s.MAC[:]).String(), "mtu", s.MTU)
	case s.State == link.Simplex || s.State == link.Leaving || s.State == link.Searching && s.MAC == [6]byte{}:
		a.log.Info(s.State.Explain(), "state", s.State)
	default:
		a.log.Warn(s.State.Explain(), "state", s.State)
	}
}

// lookAtPorts builds a new engine if a port has changed or come back.
func (a *Appliance) lookAtPorts() {
	ports, err := a.inspect()
	if err == nil && a.engine != nil && a.engine.shapes == [...]netport.Shape{ports[bpf.LAN].Shape, ports[bpf.WAN].Shape} {
		a.noteCarrier(ports)
		return
	}
	if a.engine != nil {
		a.log.Warn("a port has changed or gone")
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

func (a *Appliance) noteCarrier(ports [bpf.NumSides]*netport.Port) {
	a.mutex.Lock()
	for side, p := range ports {
		if status := &a.past.Ports[side]; status.Carrier != p.Carrier {
			status.Carrier = p.Carrier
			a.log.Info("carrier changed", "port", p.Name, "carrier", p.Carrier)
		}
	}
	a.mutex.Unlock()
	if a.config.PassCarrier {
		a.passCarrier(ports[bpf.WAN].Carrier)
	}
}

// passCarrier takes the LAN port down, or undoes that.
func (a *Appliance) passCarrier(carrier bool) {
	if a.watch.lanDown != carrier {
		return
	}
	lan, err := netport.Inspect(a.config.LAN)
	if err == nil {
		err = lan.SetUp(carrier)
	}
	if err != nil {
		a.log.Error("cannot pass the WAN's carrier on to the LAN port", "error", err)
		return
	}
	a.watch.lanDown = !carrier
}
