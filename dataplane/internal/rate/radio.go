package rate

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// The layout of a bandwidth notification message (ITU-T G.8013), which is a kind of generic notification message.
const (
	opcodeAt    = 1
	flagsAt     = 2
	tlvOffsetAt = 3
	subOpcodeAt = 4
	nominalAt   = 5
	currentAt   = 9
	// A port identifier of four bytes ends the message.
	notificationLen = 17

	opcodeGeneric      = 32
	subOpcodeBandwidth = 1
	periodMask         = 7
	megabit            = 1_000_000
	// maxMegabits is far beyond any radio.
	maxMegabits = 1_000_000
)

// periods is indexed by the flags' period field. The other values are invalid.
var periods = [periodMask + 1]time.Duration{4: time.Second, 5: 10 * time.Second, 6: time.Minute}

const (
	// The rate stays a little below the radio's, so that a queue in the modem drains.
	radioPercent = 97
	// A radio reports a fade after it has begun. A lower rate for drainTime empties up to a second of queue.
	drainPercent = 75
	drainTime    = 4 * time.Second
)

var (
	// ErrNotNotification is a frame of any other kind.
	ErrNotNotification = errors.New("frame is no bandwidth notification")
	// ErrBadNotification is one that is malformed or absurd.
	ErrBadNotification = errors.New("bandwidth notification is malformed or absurd")
)

// Notification is what a radio says of itself.
type Notification struct {
	// Current is in bits a second, and Period is how often the radio repeats it.
	Current int64
	Period  time.Duration
}

// ParseNotification reads a frame from the WAN. A radio that carries nothing
// loses its traffic whatever the rate, so a bandwidth of 0 counts as absurd.
func ParseNotification(frame []byte) (Notification, error) {
	etherType, pdu := dissect.SkipTags(frame)
	switch {
	case etherType != header.EtherTypeCFM, len(pdu) <= opcodeAt, pdu[opcodeAt] != opcodeGeneric:
		return Notification{}, ErrNotNotification
	case len(pdu) > subOpcodeAt && pdu[subOpcodeAt] != subOpcodeBandwidth:
		return Notification{}, ErrNotNotification
	case len(pdu) < notificationLen, int(pdu[tlvOffsetAt]) < notificationLen-subOpcodeAt:
		return Notification{}, ErrBadNotification
	}
	nominal, current := binary.BigEndian.Uint32(pdu[nominalAt:]), binary.BigEndian.Uint32(pdu[currentAt:])
	period := periods[pdu[flagsAt]&periodMask]
	if period == 0 || current == 0 || current > nominal || nominal > maxMegabits {
		return Notification{}, ErrBadNotification
	}
	return Notification{int64(current) * megabit, period}, nil
}

// lifetime is how long a notification holds: three and a half periods, as other OAM defects do.
func lifetime(period time.Duration) time.Duration { return period * 7 / 2 }

// radio is the last notification that was below the ceiling.
type radio struct {
	current             int64
	drainUntil, expires time.Duration
}

func (r *radio) follow(n Notification, ceiling, rate int64, now time.Duration) {
	if n.Current >= ceiling {
		*r = radio{}
		return
	}
	if n.Current < rate {
		r.drainUntil = now + drainTime
	}
	r.current = n.Current
	r.expires = now + lifetime(n.Period)
}

// limitAt returns the rate that the radio allows, or 0 if it sets no limit, and until when.
func (r *radio) limitAt(now time.Duration) (limit int64, ends time.Duration) {
	switch {
	case r.current == 0, now >= r.expires:
		return 0, never
	case now < r.drainUntil:
		return r.current * drainPercent / 100, min(r.drainUntil, r.expires)
	}
	return r.current * radioPercent / 100, r.expires
}
