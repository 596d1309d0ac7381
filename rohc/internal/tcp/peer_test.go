package tcp_test

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/layers"

	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc"
)

func payloads(t testing.TB, path string) (packets [][]byte) {
	for _, frame := range testenv.ReadFrames(t, path) {
		packets = append(packets, header.Ethernet(frame.Data).Payload())
	}
	return packets
}

// librohc runs packets through the peer, which leaves out those that it refuses.
func librohc(t *testing.T, verb string, packets [][]byte, large bool) [][]byte {
	t.Helper()
	var frames []testenv.Frame
	for _, packet := range packets {
		frames = append(frames, testenv.Frame{Data: append(make([]byte, header.EthernetLen), packet...)})
	}
	out := filepath.Join(t.TempDir(), "out.pcap")
	args := []string{verb, testenv.WriteFrames(t, layers.LinkTypeEthernet, frames), out}
	if !large {
		args = append(args, "small")
	}
	if report, err := exec.Command(testenv.Peer(t, "librohc_driver"), args...).CombinedOutput(); err != nil {
		t.Logf("librohc_driver %s: %v: %s", verb, err, report)
	}
	return payloads(t, out)
}

func expectFromPeer(t *testing.T, compressed, packets [][]byte, large bool) {
	t.Helper()
	restored := librohc(t, "decompress", compressed, large)
	for i, packet := range packets {
		if i >= len(restored) || !bytes.Equal(restored[i], packet) {
			t.Fatalf("librohc did not restore packet %d\n%.160x\nfrom %.100x", i, packet, compressed[i])
		}
	}
}

func TestVectorsDecompress(t *testing.T) {
	for _, path := range testenv.Shared(t, "vectors/rohc/tcp/*/rohc-*.pcap") {
		t.Run(filepath.Base(filepath.Dir(path))+"/"+filepath.Base(path), func(t *testing.T) {
			l := newLink(t, rohc.Config{LargeCIDs: strings.Contains(filepath.Base(path), "large")})
			stream, packets := payloads(t, path), payloads(t, filepath.Join(filepath.Dir(path), "ip.pcap"))
			if len(stream) != len(packets) {
				t.Fatalf("%d ROHC packets for %d IP packets", len(stream), len(packets))
			}
			for i, compressed := range stream {
				l.expect(compressed, packets[i])
			}
		})
	}
}

// The O-mode streams carry librohc's feedback for the other direction.
func TestVectorsFeedback(t *testing.T) {
	l, s := newLink(t, rohc.Config{}), plainAck()
	for range rohc.MaxSmallCID + 1 {
		s.ports++
		l.send(s.bytes())
	}
	checked := 0
	for _, path := range testenv.Shared(t, "vectors/rohc/tcp/*/rohc-omode-small.pcap") {
		stream, observer := payloads(t, path), newLink(t, rohc.Config{})
		if slices.ContainsFunc(stream, func(compressed []byte) bool {
			_, err := observer.d.Decompress(nil, compressed, 0)
			return err != nil || observer.d.Last().Profile != rohc.ProfileTCP
		}) {
			continue // some of its feedback is in another profile's format
		}
		for _, compressed := range stream {
			elements, _, err := rohc.SplitFeedback(compressed)
			if err = errors.Join(err, l.c.Feedback(elements, 0)); err != nil {
				t.Errorf("%s: %x: %v", path, elements, err)
			}
			checked += min(len(elements), 1)
		}
	}
	if checked == 0 {
		t.Error("no packet had feedback")
	}
}

func totalLen(packets [][]byte) int { return len(slices.Concat(packets...)) }

func TestVectorsCompress(t *testing.T) {
	for size, large := range map[string]bool{"small": false, "large": true} {
		var ours, theirs int
		for _, path := range testenv.Shared(t, "vectors/rohc/tcp/*/rohc-"+size+".pcap") {
			l := newLink(t, rohc.Config{LargeCIDs: large})
			var packets, stream [][]byte
			for _, frame := range testenv.ReadFrames(t, filepath.Join(filepath.Dir(path), "ip.pcap")) {
				l.now, packets = frame.Time, append(packets, header.Ethernet(frame.Data).Payload())
				stream = append(stream, l.send(packets[len(packets)-1]))
			}
			saved, peerSaved := totalLen(packets)-totalLen(stream), totalLen(packets)-totalLen(payloads(t, path))
			ours, theirs = ours+saved, theirs+peerSaved
			t.Run(size+"/"+filepath.Base(filepath.Dir(path)), func(t *testing.T) {
				t.Logf("saved %d octets, librohc %d", saved, peerSaved)
				expectFromPeer(t, stream, packets, large)
			})
		}
		if t.Logf("%s CIDs: saved %d octets, librohc %d", size, ours, theirs); ours*100 < theirs*98 {
			t.Errorf("%s CIDs: that is under 98%%", size)
		}
	}
}

// With feedback, the streams hold IR-CR packets too.
func TestPeerDecompressesAwkwardTraffic(t *testing.T) {
	for seed := range seeds() / 3 {
		large := seed%2 == 0
		l := newLink(t, rohc.Config{LargeCIDs: large, Mode: rohc.Mode(seed / 2 % 2)})
		packets, stream := traffic(seed, 3000, false), [][]byte{}
		for _, packet := range packets {
			stream = append(stream, l.send(packet))
			l.feedBack()
		}
		expectFromPeer(t, stream, packets, large)
	}
}

func TestPeerDecompressesReplicasOfHighCIDs(t *testing.T) {
	l, s := newLink(t, rohc.Config{MaxCID: 200, Mode: rohc.Optimistic}), plainAck()
	var packets, stream [][]byte
	for i := range 200 {
		s.ports++
		packets, stream = append(packets, s.bytes()), append(stream, l.send(s.bytes()))
		if l.feedBack(); i > 0 && stream[i][0] != irReplica {
			t.Fatalf("flow %d began with %x", i, stream[i])
		}
	}
	expectFromPeer(t, stream, packets, true)
}

// librohc reads these derived IR-CR packets, none of which the compressor writes, as the decompressor does.
func TestPeerAgreesOnDerivedReplicas(t *testing.T) {
	const emptyList = " 20 10 0009 00000100 abcd 00"
	inner, six := plainAck().hops[0], hop{protocol: v6, ttl: 9}
	extended := func(protocol uint8, value string) []hop {
		return []hop{six, {protocol: protocol, value: unhex(value)}}
	}
	const was, is = "010400000000", "1e0401020304"
	for name, test := range map[string]struct {
		base, replica  []hop
		options, chain string
	}{
		"the base's list": {[]hop{inner}, []hop{inner}, "020405b4 0101080a 00000001 00000002", "00 00 1000" + ackReplicate},
		"IPv4 in IPv4": {
			[]hop{{protocol: v4, ttl: 9}, inner}, []hop{{protocol: v4, tos: 5, id: 0x1234, df: true, ttl: 8}, inner},
			"", "0b 05 1234 08  00 00 1000" + emptyList,
		},
		"IPv4 in IPv6":        {[]hop{six, inner}, []hop{six, inner}, "", "00 00  00 00 1000" + emptyList},
		"hop-by-hop options":  {extended(hopByHop, was), extended(hopByHop, is), "", "00 00  80 00" + is + emptyList},
		"destination options": {extended(destination, was), extended(destination, is), "", "00 00  80 00" + is + emptyList},
		"routing":             {extended(routing, was), extended(routing, is), "", "00 00  80 00" + is + emptyList},
	} {
		t.Run(name, func(t *testing.T) {
			l, s := newLink(t, rohc.Config{}), plainAck()
			s.hops, s.options = test.base, unhex(test.options)
			base := s.bytes()
			s.hops = test.replica
			stream := [][]byte{l.send(base), irCR(s.bytes(), test.chain)}
			l.expect(stream[1], s.bytes())
			expectFromPeer(t, stream, [][]byte{base, s.bytes()}, false)
		})
	}
}

// librohc misses some changes, such as of an outer DF, so each stream counts
// only as far as its own decompressor follows it.
func TestAwkwardTrafficFromPeer(t *testing.T) {
	checked := 0
	for seed := range seeds() {
		l, c := newLink(t, rohc.Config{}), newConnection(rand.New(rand.NewPCG(seed, 5)), false)
		c.calm = min(c.calm, 200)
		packets := make([][]byte, 300)
		for i := range packets {
			packets[i] = c.next()
		}
		stream := librohc(t, "compress", packets, false)
		for i, restored := range librohc(t, "decompress", stream, false) {
			if !bytes.Equal(restored, packets[i]) {
				break
			}
			l.expect(stream[i], packets[i])
			checked++
		}
	}
	if checked < int(seeds())*100 {
		t.Errorf("only %d packets could be checked", checked)
	}
}
