package rate

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
)

func fromHex(t *testing.T, text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestNotifications(t *testing.T) {
	const macs = "0180c2000031 020000000001 "
	for name, c := range map[string]struct {
		frame string
		want  Notification
		err   error
	}{
		"every second":        {"8902 2020040d 01 00000064 00000019 00000007 00", Notification{25e6, time.Second}, nil},
		"tagged, each minute": {"8100 0005 8902 e020060d 01 00002710 00002710 00000000 00", Notification{1e10, time.Minute}, nil},
		"continuity check":    {"8902 20010446 01 00000064 00000019 00000007 00", Notification{}, ErrNotNotification},
		"another sub-opcode":  {"8902 2020040d 02 00000064 00000019 00000007 00", Notification{}, ErrNotNotification},
		"cut short":           {"8902 2020040d 01 00000064 00000019 000000", Notification{}, ErrBadNotification},
		"short TLV offset":    {"8902 20200409 01 00000064 00000019 00000007 00", Notification{}, ErrBadNotification},
		"no period":           {"8902 2020000d 01 00000064 00000019 00000007 00", Notification{}, ErrBadNotification},
		"no bandwidth":        {"8902 2020040d 01 00000064 00000000 00000007 00", Notification{}, ErrBadNotification},
		"above the nominal":   {"8902 2020040d 01 00000064 00000065 00000007 00", Notification{}, ErrBadNotification},
		"beyond any radio":    {"8902 2020040d 01 ffffffff 00000001 00000007 00", Notification{}, ErrBadNotification},
	} {
		frame := fromHex(t, macs+c.frame)
		if got, err := ParseNotification(frame); got != c.want || !errors.Is(err, c.err) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
		for length := range len(frame) - 1 {
			if _, err := ParseNotification(frame[:length]); err == nil {
				t.Errorf("%s: its first %d bytes were followed", name, length)
			}
		}
	}
}

// end is a governor's pacer and path.
type end struct {
	rate   int64
	totals Totals
	sent   []byte
}

func (e *end) Rate() int64                                    { return e.rate }
func (e *end) SetRate(rate int64)                             { e.rate = rate }
func (e *end) PathEpoch() (uint64, bool)                      { return 1, true }
func (e *end) Totals() Totals                                 { return e.totals }
func (e *end) SendPath(items []byte, _ bool, _ time.Duration) { e.sent = bytes.Clone(items) }

func TestTheBytesOfAProbeAndItsReport(t *testing.T) {
	near, far := &end{totals: Totals{Sent: 0x1_0000_2000}}, &end{totals: Totals{Received: 0x1234}}
	New(Delay, 1e6, 1518, near, 0).Tick(near, 0x0506*time.Microsecond)
	New(Fixed, 0, 1518, far, 0).Take(near.sent, far, 0x7_0000_0009*time.Microsecond)
	probe, report := fromHex(t, "0809 01 00000506 00002000"), fromHex(t, "0911 01 00000506 00002000 00000009 00001234")
	if !bytes.Equal(near.sent, probe) || !bytes.Equal(far.sent, report) {
		t.Errorf("the probe is %x and the report %x", near.sent, far.sent)
	}
}

// The peer's clock is far from ours and runs fast, and both clocks and counts wrap during the test.
func TestClocksNeedNotAgree(t *testing.T) {
	const ceiling, step = 4_000_000, 100 * time.Millisecond
	const wrap = time.Microsecond << 32
	start := wrap - time.Minute
	near, far := &end{totals: Totals{Sent: 1<<32 - 1e6}}, &end{totals: Totals{Received: 1<<32 - 5e6}}
	g, peer := New(Delay, ceiling, 1518, near, start), New(Fixed, 0, 1518, far, 0)
	for now := start; now < start+20*time.Minute; now += step {
		bytes := uint64(near.rate) / 8 / uint64(time.Second/step)
		near.totals.Sent += bytes
		far.totals.Received += bytes
		g.Tick(near, now)
		peer.Take(near.sent, far, now+(now-start)/5000+wrap-3*time.Minute)
		g.Take(far.sent, near, now)
		if now > start+5*time.Second && near.rate != ceiling {
			t.Fatalf("after %v the rate is %d", now-start, near.rate)
		}
	}
}

func TestAnyReportsLeaveTheRateWithinBounds(t *testing.T) {
	const ceiling = 4_000_000
	r := rand.New(rand.NewPCG(1, 1))
	near := &end{}
	g := New(Delay, ceiling, 1518, near, 0)
	var report wire.Report
	lowest := int64(ceiling)
	for now := time.Duration(0); now < 10*time.Minute; now += 10 * time.Millisecond {
		report.Number += uint8(r.IntN(3))
		report.Sent.Time = microseconds(now) - r.Uint32N(5000)
		for _, field := range []*uint32{&report.Sent.Bytes, &report.Arrived.Bytes, &report.Arrived.Time} {
			*field += r.Uint32() >> r.IntN(64)
		}
		items := report.Append(nil)
		g.Take(items[:len(items)-r.IntN(20)/19], near, now)
		if lowest = min(lowest, near.rate); near.rate > ceiling || near.rate < ceiling/maxFade {
			t.Fatalf("at %v the rate is %d", now, near.rate)
		}
	}
	g.Tick(near, g.Deadline())
	if lowest >= ceiling/2 || near.rate != ceiling {
		t.Errorf("the lowest rate was %d, and when reports stop it is %d", lowest, near.rate)
	}
}
