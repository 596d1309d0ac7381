package rate

import (
	"encoding/binary"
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

// notification is what a radio says of itself.
type notification struct {
	current int64 // bits a second
	period  time.Duration
}

// notificationIn returns the OAM PDU of a frame that is, or was cut short from, a bandwidth notification. Otherwise it returns nil.
// classify.c steers the same frames to a shard.
func notificationIn(frame []byte) []byte {
	etherType, pdu := dissect.SkipTags(frame)
	switch {
	case etherType != header.EtherTypeCFM, len(pdu) <= opcodeAt, pdu[opcodeAt] != opcodeGeneric:
		return nil
	case len(pdu) > subOpcodeAt && pdu[subOpcodeAt] != subOpcodeBandwidth:
		return nil
	}
	return pdu
}

// IsNotification reports whether Notice would act on a frame.
func IsNotification(frame []byte) bool { return notificationIn(frame) != nil }

// parseNotification refuses a message that is malformed or absurd. A radio that carries nothing
// loses its traffic whatever the rate, so a bandwidth of 0 is refused too.
func parseNotification(pdu []byte) (n notification, ok bool) {
	if len(pdu) < notificationLen || int(pdu[tlvOffsetAt]) < notificationLen-subOpcodeAt {
		return n, false
	}
	nominal, current := binary.BigEndian.Uint32(pdu[nominalAt:]), binary.BigEndian.Uint32(pdu[currentAt:])
	n = notification{current: int64(current) * megabit, period: periods[pdu[flagsAt]&periodMask]}
	return n, n.period != 0 && current != 0 && current <= nominal && nominal <= maxMegabits
}

// lifetime is how long a notification holds: three and a half periods, as other OAM defects do.
func lifetime(period time.Duration) time.Duration { return period * 7 / 2 }

// radio is the last notification that was below the ceiling.
type radio struct {
	current             int64
	drainUntil, expires time.Duration
}

func (r *radio) follow(n notification, ceiling, rate int64, now time.Duration) {
	if n.current >= ceiling {
		*r = radio{}
		return
	}
	if n.current < rate {
		r.drainUntil = now + drainTime
	}
	r.current = n.current
	r.expires = now + lifetime(n.period)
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
