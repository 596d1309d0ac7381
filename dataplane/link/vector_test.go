package link_test

import (
	"bytes"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/link"
)

// These frames follow docs/link-protocol.md. Their check values, keys and tags
// were computed from it by a separate program, on OpenSSL's HMAC and AES-GCM.

func wantFrames(t *testing.T, got [][]byte, want ...[]byte) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got\n%x, not\n%x", got, want)
	}
}

// This is the example in the manual: two padded ARP requests.
func TestBundleVector(t *testing.T) {
	const arp, asking = "ffffffffffff 020000000001 0806", " 0001 0800 06 04 0001 020000000001 c0000201 000000000000 "
	padding := strings.Repeat("00", 18)
	first, second := unhex(arp+asking+"c0000202"+padding), unhex(arp+asking+"c0000203"+padding)
	bundle := unhex(toAll + "28 00 00 88 0000 27a0  1d8750d0  f9 0001 10 80 00" + arp + "e0 1c" + asking + "c0000202 1c" + asking + "c0000203")

	e := newEnd(simplex)
	e.receive(0, bundle)
	wantFrames(t, e.lan, first, second)

	// The first few frames that meet cross as they are.
	for e.Stats().Sent[link.LinkOnly].Frames == 0 && len(e.wan) < 100 {
		e.FromLAN(first, 0)
		e.FromLAN(second, 0)
		e.Release()
	}
	wantFrames(t, e.wan[len(e.wan)-1:], bundle)
}

// This is the manual's example of format 2: two datagrams of a flow that has no context.
func TestBundleVectorOfFormat2(t *testing.T) {
	const macs, hosts = "020000000002 020000000001 0800", " c0000201 c0000202 c000 0035 "
	timeText, dateText := fmt.Sprintf("%x", "what is the time, please"), fmt.Sprintf("%x", "what is the date, please?")
	first := unhex(macs + "4500 0034 1234 4000 4011 a481" + hosts + "0020 1e63" + timeText)
	second := unhex(macs + "4500 0035 1235 4000 4011 a47f" + hosts + "0021 e868" + dateText)
	bundle := unhex(toAll + "48 00 00 88 0000 86f6  60589769  6e 0001 10 0000" + macs + "8e 27 55 1234" + hosts + timeText + "15 55 1235" + hosts + dateText)

	e := newEnd(simplex, func(c *link.Config) { c.Format, c.Payload, c.Scheme = 2, link.PayloadOff, link.LoWPAN })
	e.receive(0, bundle)
	wantFrames(t, e.lan, first, second)

	for e.Stats().Sent[link.LinkOnly].Frames == 0 && len(e.wan) < 100 {
		e.FromLAN(first, 0)
		e.FromLAN(second, 0)
		e.Release()
	}
	wantFrames(t, e.wan[len(e.wan)-1:], bundle)
}

func keyed(c *link.Config) { c.Key, c.Origin = []byte("0123456789abcdef"), time.Unix(1_800_000_000, 0) }

const (
	atStart, later = " 18fae27693b40000 ", " 18fae27693c34240 " // 1,800,000,000 s, and 1 ms more

	ownType = "020000000002 020000000001 88b5"
	hi      = " a29c43f3 f9 0001 10 0000" + ownType + "e0 02 6869 "
)

func TestKeyedVectors(t *testing.T) {
	const fromPeer = "026863000001 026863000002 88b5 "
	e, frame := newEnd(keyed, format1), unhex(ownType+"6869")
	e.tick(0)
	wantFrames(t, e.take(), unhex(toAll+`30 00 00 00 0000 389f
		11 01 1122334455667788 0000000000000000 44556677 00000000 05dc 00000000 00000000
		112233 00`+atStart+"050ffe3c4f001a3f7fae02a8"))

	e.receive(0, unhex(fromPeer+`30 00 00 00 0000 39f2
		11 04 99aabbccddeeff00 1122334455667788 ccddeeff 44556677 05dc 00000000 00000000
		99aabb 00`+atStart+"1aa3f976a2bab270e81deeb4"))
	e.take()
	e.FromLAN(frame, ms)
	e.Release()
	wantFrames(t, e.take(), unhex("026863000002 026863000001 88b5 38 00 00 89 0000 b2ba"+hi+"112233 00"+later+"846baa011fa1d6c8170c3c7d"))

	e.receive(ms, unhex(fromPeer+"38 00 00 01 0000 b63d"+hi+"99aabb 00"+later+"8160a67b212fe69aef5b361d"))
	wantFrames(t, e.lan, frame)
}

func TestKeyedSimplexVector(t *testing.T) {
	frame, bundle := unhex(ownType+"6869"), unhex(toAll+"38 00 00 88 0000 d237"+hi+"112233 00"+later+"7efc833a5d6b1d53e235cad2")
	near, far := newEnd(keyed, simplex), newEnd(keyed, simplex, func(c *link.Config) { c.Seed = 1 })
	near.FromLAN(frame, ms)
	near.Release()
	wantFrames(t, near.wan, bundle)
	far.receive(ms, bytes.Clone(bundle))
	wantFrames(t, far.lan, frame)
}
