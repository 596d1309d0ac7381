package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/hcappliance/hcappliance/internal/service/metrics"
)

// link says what kind of link this is, and how its one peer is or how many are up.
func (p statusPage) link() {
	r := p.now
	if r.Link.Handshakes {
		p.row("Link\t%s", linkKind(r.Link))
	}
	if r.Link.Handshakes && len(r.Peers) != 1 {
		down := slices.DeleteFunc(slices.Clone(r.Peers), func(peer metrics.NamedPeer) bool { return peer.Up() })
		p.row("Peers\t%d of %d up", len(r.Peers)-len(down), len(r.Peers))
		if len(down) > 0 {
			p.row("\t%s: %s", down[0].Name, down[0].Explanation)
		}
		return
	}
	address := r.Peer.MAC
	if len(r.Peers) == 1 { // An appliance of the first release lists none.
		address = r.Peers[0].Address
	}
	p.row("Peer\t%s: %s", strings.TrimSpace(r.Peer.State+" "+address), r.Peer.Explanation)
	if len(r.Peers) == 1 && r.Peers[0].OldKey {
		p.row("\tit is still under the old key: give it the new one")
	}
}

func (p statusPage) path() {
	if peers := p.now.Peers; len(peers) == 1 && peers[0].Up() {
		p.row("Path MTU\t%s", pathMTU(&peers[0]))
	}
}

func pathMTU(peer *metrics.NamedPeer) string {
	if !peer.Up() || peer.PathMTU == 0 {
		return "not measured"
	}
	return fmt.Sprint(peer.PathMTU)
}

func linkKind(l metrics.Link) string {
	switch {
	case l.Carrier == metrics.UDP:
		return "routed, on UDP " + cmp.Or(l.Local, "(not yet open)") + "; sealed, failing closed"
	case l.Sealed:
		return "bridged; sealed, failing closed"
	}
	return "on a shared segment; frames for a site with no appliance cross as they are"
}

// peers lists a hub's remotes, those that are not up first.
func (p statusPage) peers() {
	if len(p.now.Peers) < 2 {
		return
	}
	before := map[string]metrics.NamedPeer{}
	for _, peer := range p.before.Peers {
		before[peer.Name] = peer
	}
	p.row("\nPEER\tSTATE\tADDRESS\tPATH MTU\tSTATIONS\tWAN SENT\tSAVING\tWAN RECEIVED\tSAVING\tDROPPED")
	for _, up := range [...]bool{false, true} {
		for _, now := range p.now.Peers {
			if now.Up() == up {
				p.peer(before[now.Name], now)
			}
		}
	}
}

func (p statusPage) peer(before, now metrics.NamedPeer) {
	state := now.State
	if now.OldKey {
		state += ", old key"
	}
	var dropped uint64
	for _, n := range now.Drops {
		dropped += n
	}
	p.row("%s\t%s\t%s\t%s\t%d\t%s\t%s\t%s\t%s\t%d", now.Name, state, cmp.Or(now.Address, "-"), pathMTU(&now), now.Stations,
		statusRate(p.perSecond(before.Sent.WAN.Bytes, now.Sent.WAN.Bytes)), statusSaving(now.Sent.LAN.Bytes, now.Sent.WAN.Bytes),
		statusRate(p.perSecond(before.Received.WAN.Bytes, now.Received.WAN.Bytes)), statusSaving(now.Received.LAN.Bytes, now.Received.WAN.Bytes), dropped)
}
