package lane

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/carrier"
	"github.com/hcappliance/hcappliance/dataplane/internal/channel"
	"github.com/hcappliance/hcappliance/dataplane/internal/peer"
	"github.com/hcappliance/hcappliance/dataplane/internal/seal"
	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// transmitter is the channels' Output. It gives a body its header, has it sealed, and hands it to the carrier.
type transmitter struct {
	seal     seal.Seal
	carrier  carrier.Carrier
	peer     *peer.Peer
	agreed   *peer.Agreement
	counters *tally.Counters
	// bare is set if the carrier seals what it is given, which can then have the short header.
	bare  bool
	hello []byte
	// longFrames and cramped are what the peer has yet to be told by NoteLong.
	longFrames int
	cramped    bool
}

func (t *transmitter) keyed() bool { return t.seal.Overhead() > 0 }

// overhead returns what a link frame adds to its body, as header.WireLen counts it.
func (t *transmitter) overhead() int {
	if t.bare {
		return t.carrier.Overhead() + wire.BareHeaderLen
	}
	return t.carrier.Overhead() + wire.HeaderLen + t.seal.Overhead()
}

func (t *transmitter) appendFrame(b []byte, h wire.Header, body []byte) []byte {
	if t.bare {
		return h.AppendBare(b, body)
	}
	return h.Append(b, body)
}

// SendLink implements channel.Output.
func (t *transmitter) SendLink(h wire.Header, body []byte, marks channel.Marks, now time.Duration) int {
	to := t.agreed.MAC
	if t.agreed.Boot == 0 {
		to = carrier.Broadcast
	}
	h.Keyed = t.keyed()
	b := t.carrier.Begin(to, carrier.Marks(marks))
	start := len(b)
	b = t.appendFrame(b, h, body)
	b = t.seal.Close(b, start, now)
	cost := t.send(b)
	if h.Type.IsBundle() {
		t.peer.NoteSent(now)
		length := t.overhead() + len(body) - header.EthernetLen
		t.noteLength(length, length > t.agreed.BundleMTU-t.agreed.BundleMTU/8)
	} else {
		t.counters.Upkeep.Add(cost)
	}
	return cost
}

// SendPlain implements channel.Output.
func (t *transmitter) SendPlain(frame []byte, lent bool) {
	t.counters.WANOut.Add(header.WireLen(len(frame)))
	t.carrier.SendPlain(frame, lent)
	length := len(frame) - header.EthernetLen
	t.noteLength(length, length > t.agreed.BundleMTU)
}

// noteLength counts a frame that could be too long for the path.
func (t *transmitter) noteLength(length int, cramped bool) {
	if length > peer.MinMTU || cramped {
		t.longFrames++
		t.cramped = t.cramped || cramped
	}
}

// affordsProbe reports whether the lane has earned a probe for a higher MTU, by its
// saving or by a 512th of its traffic. A bridged link must cost no more than a cable.
func (t *transmitter) affordsProbe() bool {
	var lan int64
	for form := range t.counters.Sent {
		lan += int64(t.counters.Sent[form].LANBytes)
	}
	saved := lan - int64(t.counters.WANOut.Bytes-t.counters.Upkeep.Bytes)
	return t.bare || max(saved/2, lan/512) > int64(t.agreed.MTU)
}

func (t *transmitter) reportLong() {
	if t.longFrames > 0 {
		t.peer.NoteLong(t.longFrames, t.cramped && t.agreed.PathMTU < t.agreed.MTU && t.affordsProbe())
		t.longFrames = 0
		t.cramped = false
	}
}

// sendHello sends a hello, padded to a length. It goes to all while the link is not up, since the peer may have been replaced.
func (t *transmitter) sendHello(hello *wire.Hello, lanes uint8, length int, now time.Duration) {
	t.sendHelloAs(hello, lanes, length, false, now)
	if length == wire.HelloLen && t.seal.Offers() {
		t.sendHelloAs(hello, lanes, length, true, now)
	}
}

func (t *transmitter) sendHelloAs(hello *wire.Hello, lanes uint8, length int, offer bool, now time.Duration) {
	to := carrier.Broadcast
	if t.agreed.Bundling {
		to = t.agreed.MAC
	}
	t.hello = append(hello.Append(t.hello[:0]), make([]byte, length-wire.HelloLen)...)
	h := wire.Header{Format: wire.Format1, Type: wire.TypeHello, Keyed: t.keyed(), Lanes: lanes}
	b := t.carrier.Begin(to, carrier.Marks{Priority: true})
	start := len(b)
	b = t.appendFrame(b, h, t.hello)
	b = t.seal.CloseHello(b, start, offer, now)
	t.counters.Upkeep.Add(t.send(b))
}

func (t *transmitter) send(b []byte) int {
	cost := t.carrier.Send(b)
	t.counters.WANOut.Add(cost)
	return cost
}
