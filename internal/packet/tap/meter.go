package tap

import (
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// meterSlots is how many of one shard's crossings can wait for a reader.
const meterSlots = 16384

// Name says whose a frame is. It is comparable.
type Name struct {
	// Peer is empty for a plain frame on a shared segment, which belongs to no one peer.
	Peer string
	// Direction is that at the LAN port.
	Direction Direction
	IsIP      bool
	// Flow is that of the innermost packet, if IsIP. Otherwise the other three are set.
	Flow                dissect.Flow
	Source, Destination header.MAC
	EtherType           uint16
}

// Crossing is a frame that has crossed the link, and its cost on each side, as header.WireLen counts it.
type Crossing struct {
	Name
	LANBytes, WANBytes int
}

// Meter is a reader of crossings. One goroutine calls Read, and any may call Close.
type Meter struct {
	board *Board
	rings rings[Crossing]
}

// Meter starts a meter, which the caller must close.
func (b *Board) Meter() (*Meter, error) {
	m := &Meter{board: b}
	return m, b.meters.add(m)
}

// Close stops the meter.
func (m *Meter) Close() { m.board.meters.remove(m) }

// Read visits the crossings that are waiting, and returns how many have been lost since the last call.
func (m *Meter) Read(visit func(*Crossing)) (lost uint64) { return m.rings.drain(visit) }

func (b *Board) report(shard int, crossings ...Crossing) {
	for _, m := range b.meters.all() {
		r := m.rings.of(shard, meterSlots)
		for i := range crossings {
			if slot := r.reserve(); slot != nil {
				*slot = crossings[i]
				r.commit()
			}
		}
	}
}
