package forward

import (
	"encoding/binary"
	"errors"
	"iter"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

var (
	// ErrTaken is a station that is on another side.
	ErrTaken = errors.New("the station is on another side")
	// ErrTooMany is a new station on a side that has its limit.
	ErrTooMany = errors.New("the side has too many stations")
)

const (
	// moveTime is for how long a station must have been silent on the LAN before a peer may have it.
	moveTime = time.Second
	// sweepPace is the time in which Sweep visits one station, and sweepLimit the most that it visits at once.
	sweepPace  = 100 * time.Microsecond
	sweepLimit = 256
)

// Station is a MAC address in a VLAN. The VLAN is in the top 16 bits.
type Station uint64

// StationOf returns the station with an address in a VLAN.
func StationOf(vlan uint16, mac header.MAC) Station {
	return Station(vlan)<<48 | Station(binary.BigEndian.Uint16(mac[:]))<<32 | Station(binary.BigEndian.Uint32(mac[2:]))
}

// VLAN returns the station's VLAN.
func (s Station) VLAN() uint16 { return uint16(s >> 48) }

// IsGroup reports whether the address is for broadcast or multicast, and so is never learned.
func (s Station) IsGroup() bool { return s>>40&1 != 0 }

// Side is the LAN or one peer, as a place where stations are.
type Side[T any] struct {
	// Owner is the caller's name for the side.
	Owner T
	// Limit is the most stations that the side may have.
	Limit int
	// Trusted lets the side take any station, as the LAN may.
	Trusted bool
	// Joined is when the peer last came up.
	Joined time.Duration
	count  int
}

// Stations returns how many stations the side has.
func (s *Side[T]) Stations() int { return s.count }

type sighting[T any] struct {
	station Station
	side    *Side[T]
	seen    time.Duration
}

// Stations remembers on which side each station was last heard.
type Stations[T any] struct {
	age     time.Duration
	places  map[Station]int
	all     []sighting[T]
	next    int // the place that Sweep visits next
	sweptAt time.Duration
}

// NewStations returns a table that forgets a station once it has been silent for age.
func NewStations[T any](age, now time.Duration) *Stations[T] {
	return &Stations[T]{age: age, places: map[Station]int{}, sweptAt: now}
}

// Find returns the side that a station is on, or nil if that is not known.
func (t *Stations[T]) Find(station Station, now time.Duration) *Side[T] {
	if at, known := t.places[station]; known && now-t.all[at].seen < t.age {
		return t.all[at].side
	}
	return nil
}

// Learn notes that a station was heard on a side, and reports whether that is news.
func (t *Stations[T]) Learn(station Station, side *Side[T], now time.Duration) (news bool, err error) {
	if station.IsGroup() {
		return false, nil
	}
	if at, known := t.places[station]; known {
		last := &t.all[at]
		aged := now-last.seen >= t.age
		if last.side == side {
			last.seen = now
			return aged, nil
		}
		if !aged && !last.yieldsTo(side, now) {
			return false, ErrTaken
		}
		t.remove(at)
	}
	if side.count >= side.Limit {
		return false, ErrTooMany
	}
	t.places[station] = len(t.all)
	t.all = append(t.all, sighting[T]{station, side, now})
	side.count++
	return true, nil
}

// yieldsTo reports whether a station may move to another side. One peer never gets another's. It gets
// one from the LAN only if that fell silent before the peer came up, as happens when a remote changes hubs.
func (s *sighting[T]) yieldsTo(side *Side[T], now time.Duration) bool {
	return side.Trusted || s.side.Trusted && s.seen < side.Joined && now-s.seen >= moveTime
}

func (t *Stations[T]) remove(at int) {
	gone := t.all[at]
	last := len(t.all) - 1
	t.all[at] = t.all[last]
	t.places[t.all[at].station] = at
	t.all[last] = sighting[T]{}
	t.all = t.all[:last]
	delete(t.places, gone.station)
	gone.side.count--
}

// Forget removes the stations for which unwanted returns true.
func (t *Stations[T]) Forget(unwanted func(Station, *Side[T]) bool) {
	for at := len(t.all) - 1; at >= 0; at-- {
		if unwanted(t.all[at].station, t.all[at].side) {
			t.remove(at)
		}
	}
}

// On lists the stations of a side that have been heard since a time.
func (t *Stations[T]) On(side *Side[T], since time.Duration) iter.Seq[Station] {
	return func(yield func(Station) bool) {
		for _, s := range t.all {
			if s.side == side && s.seen >= since && !yield(s.station) {
				return
			}
		}
	}
}

// Sweep frees the places of some stations that have aged. Its work follows the time since the last call.
func (t *Stations[T]) Sweep(now time.Duration) {
	due := int(min((now-t.sweptAt)/sweepPace, sweepLimit))
	if due == 0 {
		return
	}
	t.sweptAt = now
	for range min(due, len(t.all)) {
		if t.next >= len(t.all) {
			t.next = 0
		}
		if now-t.all[t.next].seen >= t.age {
			t.remove(t.next)
		} else {
			t.next++
		}
	}
}
