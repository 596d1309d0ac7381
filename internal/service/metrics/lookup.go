package metrics

import (
	"fmt"
	"slices"
)

// CheckPeer returns an error unless the name is empty, or is that of one of the peers.
func (r *Report) CheckPeer(name string) error {
	if name == "" || slices.ContainsFunc(r.Peers, func(p NamedPeer) bool { return p.Name == name }) {
		return nil
	}
	return fmt.Errorf("the appliance has no peer named %q: `hcappliance status --json` lists their names", name)
}

// Forwarded counts the frames that arrived at the port and that the kernel sent on as they were, unseen by any shard.
func (p *Port) Forwarded() (c Count) {
	for _, verdict := range forwarding {
		c = c.plus(p.Classifier[verdict.String()])
	}
	return c
}
