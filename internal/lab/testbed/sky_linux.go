package testbed

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

// Sky is an emulated link between two interfaces, in user space.
type Sky struct {
	// Modems are the interfaces that the boxes' WAN ports are cabled to.
	Modems [2]Plug

	mutex   sync.Mutex
	wires   [2]*emulate.Wire
	taps    [2]*Tap
	closing atomic.Bool
	running sync.WaitGroup
}

func newSky(modems [2]Plug, impairments emulate.Impairments) (_ *Sky, err error) {
	if err := impairments.Check(); err != nil {
		return nil, err
	}
	s := &Sky{Modems: modems}
	for end, modem := range modems {
		s.wires[end] = emulate.NewWire(impairments, uint64(time.Now().UnixNano()))
		if s.taps[end], err = modem.Tap(16 << 20); err != nil {
			if end == 1 {
				s.taps[0].Close()
			}
			return nil, err
		}
	}
	for end := range modems {
		s.running.Go(func() { s.carry(end) })
	}
	return s, nil
}

func (s *Sky) carry(from int) {
	const idle = 50 * time.Millisecond
	wire, start, wait := s.wires[from], time.Now(), idle
	for !s.closing.Load() {
		frame, outgoing := s.taps[from].Receive(wait)
		s.mutex.Lock()
		now := time.Since(start)
		if frame != nil && !outgoing {
			wire.Put(frame, now)
		}
		for wire.Due() <= now {
			_ = s.taps[1-from].Send(wire.Take()) // A port that is down loses the frame, as it should.
		}
		wait = min(wire.Due()-now, idle)
		s.mutex.Unlock()
	}
}

// Set changes the link in the direction away from one end.
func (s *Sky) Set(from int, impairments emulate.Impairments) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.wires[from].Impairments = impairments
}

// Carried counts what one end has sent into the link.
func (s *Sky) Carried(from int) link.Count {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.wires[from].Carried
}

func (s *Sky) close() {
	s.closing.Store(true)
	s.running.Wait()
	for _, t := range s.taps {
		t.Close()
	}
}
