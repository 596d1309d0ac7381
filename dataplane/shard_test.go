package dataplane_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/lab/awkward"
)

func TestAShardThatPanicsIsRestartedAndCounted(t *testing.T) {
	for _, where := range []string{"WAN port", "LAN port", "compressor"} {
		for _, v := range []variant{{"keyed", []option{keyed}}, {"iphc", []option{scheme(link.IPHC)}}, {"paced", []option{rate(10e6)}}} {
			t.Run(where+"/"+v.name, func(t *testing.T) {
				t.Parallel()
				armed := ""
				trip := func(place string) {
					if armed == place {
						armed = ""
						panic("a fault in the " + place)
					}
				}
				b := connect(t, terrestrial, v.with(maxFlows(100), func(c *dataplane.Config) {
					c.Observe = func([]byte, link.Outcome) { trip("compressor") }
				}))
				b.watch, b.watchLAN = func(int, []byte) { trip("WAN port") }, func() { trip("LAN port") }
				b.talk()
				for b.panics < 4 {
					b.run(503 * ms)
					at := b.Now()
					armed, b.panics = where, b.panics+1
					b.run(400 * ms)
					b.drain()
					if took := max(b.ledgers[0].lastMissing(), b.ledgers[1].lastMissing()) - at; took > 4*oneWay+100*ms {
						t.Errorf("frames were still lost %v after the panic", took)
					}
					b.wantCompressing()
				}
				if text := fmt.Sprint(b.Nodes[0].Err(), b.Nodes[1].Err()); !strings.Contains(text, "a fault in the "+where) {
					t.Errorf("the error is %s", text)
				}
			})
		}
	}
}

// port is a dataplane.Port that, like a real one, spoils the frames of one Receive at the next.
type port struct {
	in, lent, out [][]byte
	room          int
	full          bool
}

func (p *port) Receive(frames [][]byte) int {
	for _, frame := range p.lent {
		clear(frame)
	}
	n := copy(frames, p.in)
	p.lent, p.in = p.in[:n], p.in[n:]
	return n
}

func (p *port) Send(frames [][]byte) int {
	n := min(len(frames), p.room-len(p.out))
	for _, frame := range frames[:n] {
		p.out = append(p.out, bytes.Clone(frame))
	}
	return n
}

func (p *port) Ready() bool { return !p.full }

// box is a simplex end with one shard.
type box struct {
	*dataplane.End
	*dataplane.Shard
	lan, wan port
}

func newBox(options ...option) *box {
	b := &box{lan: port{room: 1 << 30}, wan: port{room: 1 << 30}}
	b.End = must(dataplane.NewEnd(configure(append(options, simplex)...), []dataplane.Ports{{LAN: &b.lan, WAN: &b.wan}}, 0))
	b.Shard = b.Shards()[0]
	return b
}

func (b *box) load(s source, n int) {
	for range n {
		frame, _ := s.Next(nil)
		b.lan.in = append(b.lan.in, frame)
	}
}

func (b *box) work(now time.Duration) {
	for must(b.Step(now)) {
	}
	b.Publish()
}

func TestWholeBatchesComeBackInOrder(t *testing.T) {
	for _, options := range [][]option{nil, {scheme(link.IPHC), keyed}, {rate(1e12)}} {
		near, far := newBox(options...), newBox(append(options, seed(1<<60))...)
		near.load(awkward.New(1, 100), 5000)
		want := bytes.Join(near.lan.in, nil)
		near.work(0)
		near.Release()
		far.wan.in = near.wan.out
		if far.work(0); len(far.lan.out) != 5000 || !bytes.Equal(bytes.Join(far.lan.out, nil), want) {
			t.Errorf("%d frames came out, and not as they went in", len(far.lan.out))
		}
	}
}

func TestFramesWaitUncompressedWhileTheWANIsFull(t *testing.T) {
	b := newBox()
	b.load(traffic(workload.Voice, 10), 100)
	b.wan.full = true
	if b.work(0); len(b.lan.in) != 100 {
		t.Errorf("%d frames are left in the LAN port", len(b.lan.in))
	}
	b.wan.full = false
	b.work(0)
	if stats := b.Stats(); stats.LANIn().Frames != 100 || stats.Dropped() != 0 {
		t.Errorf("%+v", stats)
	}
}

func TestFramesThatAPortRefusesAreCounted(t *testing.T) {
	b := newBox()
	b.lan.room, b.wan.room = 3, 4
	for range 10 {
		b.lan.in, b.wan.in = append(b.lan.in, udpTo(319)), append(b.wan.in, udpTo(319))
	}
	if b.work(0); b.Stats().Drops[link.PortFull] != 7+6 {
		t.Errorf("drops are %v", b.Stats().Drops)
	}
}

func TestDiscardCountsAllThatWasWaiting(t *testing.T) {
	for _, options := range [][]option{nil, {rate(dataplane.MinRate)}} {
		b, far := newBox(options...), newBox()
		voice := traffic(workload.Voice, 10)
		b.load(voice, 300)
		b.work(0)
		b.load(voice, 100)
		b.Discard()
		b.Release()
		far.wan.in = b.wan.out
		far.work(0)
		if stale := int(b.Stats().Drops[link.Stale]); stale <= 100 || stale+len(far.lan.out) != 400 {
			t.Errorf("of 400 frames, %d came out and %d were stale", len(far.lan.out), stale)
		}
	}
}

func TestBadConfigurationsAreNamed(t *testing.T) {
	for want, spoil := range map[string]option{
		"WAN rate of 100 bit/s": rate(100),
		"queue time":            func(c *dataplane.Config) { c.QueueTime = 0 },
		"WAN MTU is 575":        mtu(575),
	} {
		if _, err := dataplane.NewEnd(configure(spoil), make([]dataplane.Ports, 1), 0); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
	if _, err := dataplane.NewEnd(configure(), nil, 0); err == nil {
		t.Error("an end without ports was made")
	}
}

// ring is a LAN port with little room, which takes a batch whole once it has said that it is ready.
type ring struct {
	port
	waiting int
}

func (r *ring) Ready() bool { return r.waiting < 100 }

func (r *ring) Send(frames [][]byte) int {
	if r.waiting >= 100+2*256 {
		return 0
	}
	r.waiting += len(frames)
	return r.port.Send(frames)
}

func TestAFullLANPortStopsTheWANFromBeingRead(t *testing.T) {
	const frames = 20_000
	near := newBox(format(2))
	near.load(traffic(workload.TCPAcks, 100), frames)
	near.work(0)
	near.Release()

	lan, wan := &ring{port: port{room: 1 << 30}}, &port{in: near.wan.out}
	far := must(dataplane.NewEnd(configure(simplex), []dataplane.Ports{{LAN: lan, WAN: wan}}, 0))
	shard := far.Shards()[0]
	for now := time.Duration(0); len(lan.out) < frames && now < time.Second; now += ms {
		for must(shard.Step(now)) {
		}
		if len(wan.in) == 0 && len(lan.out) < frames && shard.Deadline() > now+ms {
			t.Fatalf("with frames in hand, the next step is at %v", shard.Deadline())
		}
		lan.waiting = 0
	}
	shard.Publish()
	if stats := far.Stats(); len(lan.out) != frames || stats.Dropped() != 0 {
		t.Errorf("%d frames came out, and drops are %v", len(lan.out), stats.Drops)
	}
}

func TestTheFramesBehindAPanicAreCounted(t *testing.T) {
	seen := 0
	b := newBox(func(c *dataplane.Config) {
		c.Observe = func([]byte, link.Outcome) {
			if seen++; seen == 20 {
				panic("a fault")
			}
		}
	})
	b.load(traffic(workload.Voice, 10), 50)
	if _, err := b.Step(0); err == nil {
		t.Fatal("the panic was not reported")
	}
	if b.Release(); len(b.wan.out) != 0 || b.Stats().Drops[link.Stale] != 50 {
		t.Errorf("%d frames were sent, and drops are %v", len(b.wan.out), b.Stats().Drops)
	}
}

func TestAShardThatIsBehindShedsPayloadWorkAndDropsNothing(t *testing.T) {
	text := udpTo(7000)
	payloadSaved := func(backlog, frames int) int64 {
		near, far := newBox(format(2)), newBox()
		for range frames / backlog {
			for range backlog {
				near.lan.in = append(near.lan.in, bytes.Clone(text))
			}
			near.work(0)
		}
		near.Release()
		far.wan.in = near.wan.out
		if far.work(0); len(far.lan.out) != frames {
			t.Errorf("%d of %d frames came out", len(far.lan.out), frames)
		}
		return near.Stats().Saved.Payload
	}
	if keepingUp, behind := payloadSaved(100, 4000), payloadSaved(4000, 4000); keepingUp <= 0 || behind > keepingUp/10 {
		t.Errorf("payload coding saved %d bytes while the shard kept up, and %d while it was behind", keepingUp, behind)
	}
}

func TestTheKeyIsCopied(t *testing.T) {
	config := link.DefaultConfig()
	config.Simplex, config.Origin = true, time.Unix(1_800_000_000, 0)
	var peers [2]*link.Peer
	for i := range peers {
		config.Key = []byte("a key that is only for tests")
		peers[i] = must(link.NewPeer(config, 0))
	}
	clear(config.Key)
	restored := 0
	far := must(peers[1].NewLane(0, nil, func(frames [][]byte) { restored += len(frames) }))
	near := must(peers[0].NewLane(0, func(frames [][]byte) { far.FromWAN(frames[0], ms) }, nil))
	near.FromLAN(ethernet(link.DefaultEtherType, 60), ms)
	near.Release()
	if far.Flush(); restored != 1 {
		t.Errorf("drops are %v", far.Stats().Drops)
	}
}
