package tap

import (
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// Probe follows one stream of bundles, and the plain frames beside it. Only its shard may call it.
//
// A frame in a bundle costs its record, and an equal share of the rest of that
// bundle. The records alone would flatter a flow that has its bundles to itself.
type Probe struct {
	board     *Board
	shard     int
	peer      string
	direction Direction

	// bundled are the frames of the bundle so far, and overhead is what it has cost beyond their records.
	bundled  []Crossing
	overhead int
}

// NewProbe returns a probe for the frames to or from a peer. The direction is that at the LAN port.
func (b *Board) NewProbe(shard int, peer string, direction Direction) *Probe {
	return &Probe{board: b, shard: shard, peer: peer, direction: direction}
}

// Plain notes a frame that crosses as it is.
func (p *Probe) Plain(frame []byte) {
	p.board.report(p.shard, p.see(frame, header.WireLen(len(frame))))
}

// Record notes a frame that takes so many bytes of the bundle.
func (p *Probe) Record(frame []byte, size int) {
	p.bundled = append(p.bundled, p.see(frame, size))
	p.overhead -= size
}

// Part notes the cost of a link frame that holds a bundle or a part of one. The records must come before the last part.
func (p *Probe) Part(cost int, last bool) {
	p.overhead += cost
	if !last {
		return
	}
	for i := range p.bundled {
		share := max(p.overhead, 0) / (len(p.bundled) - i)
		p.bundled[i].WANBytes += share
		p.overhead -= share
	}
	p.board.report(p.shard, p.bundled...)
	p.bundled = p.bundled[:0]
	p.overhead = 0
}

func (p *Probe) see(frame []byte, wanBytes int) Crossing {
	if p.peer != "" {
		p.board.show(p.shard, LAN, p.direction, p.peer, [][]byte{frame})
	}
	var layout dissect.Layout
	layout.Parse(frame)
	name := Name{Peer: p.peer, Direction: p.direction, IsIP: layout.IsIP}
	if layout.IsIP {
		name.Flow = layout.Inner.Flow(frame)
	} else if len(frame) >= header.EthernetLen {
		name.Destination = header.MAC(frame)
		name.Source = header.MAC(frame[len(name.Destination):])
		name.EtherType = layout.EtherType
	}
	return Crossing{Name: name, LANBytes: header.WireLen(len(frame)), WANBytes: wanBytes}
}

// ShowPlain is Probe.Plain for a frame that belongs to no peer. It does nothing on a nil board.
func (b *Board) ShowPlain(shard int, direction Direction, frame []byte) {
	if b != nil && b.meters.list.Load() != nil {
		b.NewProbe(shard, "", direction).Plain(frame)
	}
}
