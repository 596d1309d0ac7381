package lane

import (
	"cmp"

	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/tap"
)

// A lane's number is also that of its shard, so a board must have room for every one.
const _ = uint(tap.MaxShards - wire.MaxLanes)

// NamePeer gives the far end the name under which its frames are shown to the board.
func (l *Lane) NamePeer(name string) { l.peerName = name }

// followBoard puts probes in the channels when somebody starts to look, and takes them out afterwards.
func (l *Lane) followBoard() {
	wanted := l.config.Board.WantsProbes()
	if wanted == (l.arrivals != nil) {
		return
	}
	probe := func(direction tap.Direction) *tap.Probe {
		if !wanted {
			return nil
		}
		return l.config.Board.NewProbe(int(l.number), cmp.Or(l.peerName, tap.OnlyPeer), direction)
	}
	l.arrivals = probe(tap.Out)
	l.receivers.SetProbe(l.arrivals)
	for _, s := range l.senders {
		s.SetProbe(probe(tap.In))
	}
}
