package schc

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// check holds a packet to its RuleID and residue, both ways.
func check(t *testing.T, cfg Config, packet []byte, headerLen int, want string) {
	t.Helper()
	want = strings.ReplaceAll(want, " ", "") + bitsOf(packet[headerLen:])
	got, n, err := must(NewCompressor(cfg)).CompressBits(nil, packet)
	if err != nil || n != len(want) || !bytes.Equal(got, packed(want)) {
		t.Errorf("%v: compressed to %s (%d bits), %v; want %s", cfg.Direction, bitsOf(got), n, err, want)
	}
	if got, err = must(NewDecompressor(cfg)).Decompress(nil, packed(want)); err != nil || !bytes.Equal(got, packet) {
		t.Errorf("%v: decompressed to %x, %v; want %x", cfg.Direction, got, err, packet)
	}
}

func appendixRules(first uint32, version Field) []Rule {
	common := []Field{version, {FID: IPv6DevIID, MO: Ignore, CDA: DevIID}}
	rule := func(n uint32, fields ...Field) Rule {
		return udpRule(RuleID{first + n, 2}, append(fields, common...)...)
	}
	return []Rule{
		rule(0, lossy(IPv6HopLimit, 255), equal(IPv6DevPrefix, linkLocal), equal(IPv6AppPrefix, linkLocal),
			equal(IPv6AppIID, 1), equal(UDPDevPort, 123), equal(UDPAppPort, 124)),
		rule(1, lossy(IPv6HopLimit, 255), mapped(IPv6DevPrefix, alpha, linkLocal), mapped(IPv6AppPrefix, beta, alpha, linkLocal),
			equal(IPv6AppIID, 0x1000), equal(UDPDevPort, 5683), equal(UDPAppPort, 5683)),
		rule(2, lossy(IPv6HopLimit, 255).only(Up), sent(IPv6HopLimit).only(Down), equal(IPv6AppPrefix, gamma),
			equal(IPv6AppIID, 0x1000), low(UDPDevPort, 8720, 12), low(UDPAppPort, 8720, 12)),
	}
}

// The draft numbers its three rules from 0, and the RFC from 1. The residues
// are those of their "Sent" columns.
func TestAppendixA(t *testing.T) {
	for name, c := range map[string]struct {
		rules []Rule
		ids   [4]string
	}{
		"draft": {append(appendixRules(0, equal(IPv6Version, 6)), uncompressed(RuleID{3, 2})), [4]string{"00", "01", "10", "11"}},
		"RFC":   {append(appendixRules(1, lossy(IPv6Version, 6)), uncompressed(RuleID{0, 2})), [4]string{"01", "10", "11", "00"}},
	} {
		t.Run(name, func(t *testing.T) {
			for _, flow := range []struct {
				dev, app string
				rule     int
				up, down string
			}{
				{"[fe80::d]:123", "[fe80::1]:124", 0, "", ""},
				{"[2001:db8:a::d]:5683", "[2001:db8:b::1000]:5683", 1, "0 00", "0 00"},
				{"[2001:db8:a::d]:5683", "[2001:db8:a::1000]:5683", 1, "0 01", "0 01"},
				{"[fe80::d]:5683", "[fe80::1000]:5683", 1, "1 10", "1 10"},
				{"[2001:db8:a::d]:8721", "[2001:db8:c::1000]:8734", 2, "0001 1110", "11111111 0001 1110"},
				{"[2001:db8:a::d]:8736", "[2001:db8:c::1000]:8720", 3, "", ""},
			} {
				d, headerLen := datagram{from: flow.dev, to: flow.app, hops: 255, payload: "data"}, udpHeadersLen
				if flow.rule == 3 {
					headerLen = 0
				}
				check(t, Config{Rules: set(c.rules...), DevIID: 0xd}, d.bytes(), headerLen, c.ids[flow.rule]+flow.up)
				check(t, Config{Rules: set(c.rules...), DevIID: 0xd, Direction: Down}, d.reply().bytes(), headerLen, c.ids[flow.rule]+flow.down)
			}
		})
	}
}

func variable(f Field) Field {
	f.FL = Variable
	return f
}

func TestVariableLengthResidues(t *testing.T) {
	cfg := Config{Rules: set(udpRule(RuleID{1, 1},
		variable(equal(IPv6HopLimit, 64)), variable(low(IPv6DevIID, 0, 56)), variable(mapped(IPv6AppIID, 7, 2)),
		variable(sent(UDPDevPort)), variable(low(UDPAppPort, 2000, 16))))}
	check(t, cfg, plain.bytes(), udpHeadersLen, "1  0001 00000001  1  0010 0000001111101000  0000")
	wrongSize := packed("1  0010 00000001  1  0010 0000001111101000  0000 00000000")
	if _, err := must(NewDecompressor(cfg)).Decompress(nil, wrongSize); !errors.Is(err, ErrMalformed) {
		t.Errorf("a size that is not the field's: %v", err)
	}
	for size, want := range map[int]string{
		0: "0000", 14: "1110", 15: "111100001111", 254: "111111111110", 255: "1111111111110000000011111111",
	} {
		if got := binaryOf(encodeSize(size)); got != want {
			t.Errorf("size %d is %s, want %s", size, got, want)
		}
	}
}

func TestResiduesFollowTheRule(t *testing.T) {
	r := udpRule(RuleID{0, 0}, mapped(IPv6DS, 0, 46), sent(IPv6ECN), sent(IPv6HopLimit))
	d := plain
	d.class = 46<<2 | 2
	check(t, Config{Rules: set(r)}, d.bytes(), udpHeadersLen, "1 10 01000000")
	slices.Reverse(r.Fields)
	check(t, Config{Rules: set(r)}, d.bytes(), udpHeadersLen, "01000000 10 1")
}

func TestShortestRuleWins(t *testing.T) {
	rules := set(udpRule(RuleID{0, 2}, sent(UDPDevPort)), udpRule(RuleID{2, 2}), udpRule(RuleID{1, 2}))
	check(t, Config{Rules: rules}, plain.bytes(), udpHeadersLen, "01")
}

func TestOnlyWhatCanBeComputedIsElided(t *testing.T) {
	ipOnly := udpRule(RuleID{1, 2}, sent(IPv6NextHeader))
	ipOnly.Fields = ipOnly.Fields[:10]
	cfg := Config{Rules: set(uncompressed(RuleID{0, 2}), ipOnly, udpRule(RuleID{2, 2}), udpRule(RuleID{3, 2}, sent(UDPChecksum)))}
	altered := func(change func(header.IPv6, header.UDP)) []byte {
		packet := plain.bytes()
		change(packet, packet[header.IPv6Len:])
		return packet
	}
	check(t, cfg, plain.bytes(), udpHeadersLen, "10")
	check(t, cfg, altered(func(_ header.IPv6, u header.UDP) { u.SetChecksum(0) }), udpHeadersLen, "11 0000000000000000")
	check(t, cfg, altered(func(_ header.IPv6, u header.UDP) { u.SetLength(9) }), header.IPv6Len, "01 00010001")
	check(t, cfg, altered(func(ip header.IPv6, _ header.UDP) { ip.SetNextHeader(58) }), header.IPv6Len, "01 00111010")
	check(t, cfg, altered(func(ip header.IPv6, _ header.UDP) { ip.SetPayloadLen(11) }), 0, "00")
	check(t, cfg, append(plain.bytes(), 0), 0, "00")
	check(t, cfg, []byte{0x45, 0}, 0, "00")

	// Section 7.2: a rule describes all of a packet's fields, UDP's included.
	check(t, Config{Rules: set(uncompressed(RuleID{0, 2}), ipOnly)}, plain.bytes(), 0, "00")
}

// The sum over header words is a shortcut for header.UDP.ComputeChecksum.
func TestChecksumOfWords(t *testing.T) {
	r := seeded(0)
	for range 20_000 {
		packet := randomBytes(r, udpHeadersLen+r.IntN(20))
		for i, fill := 0, pick[byte](r, 0, 0xff); i < len(packet); i++ {
			packet[i] = pick(r, packet[i], fill, fill, fill, fill, fill, fill, fill)
		}
		var w words
		for i := range udpHeadersLen / 8 {
			w[i] = be.Uint64(packet[8*i:])
		}
		udp := header.UDP(packet[header.IPv6Len:])
		want := udp.ComputeChecksum(header.PseudoSum(header.IPv6(packet).Addresses(), header.ProtoUDP, len(udp)))
		if got := w.udpChecksum(udp.Payload()); got != want {
			t.Fatalf("%x: got %04x, want %04x", packet, got, want)
		}
	}
}

func TestLinkIdentifiers(t *testing.T) {
	dev, app := Field{FID: IPv6DevIID, MO: Ignore, CDA: DevIID}, Field{FID: IPv6AppIID, MO: Ignore, CDA: AppIID}
	rules := set(uncompressed(RuleID{0, 1}), udpRule(RuleID{1, 1}, dev, app))
	check(t, Config{Rules: rules, DevIID: 1, AppIID: 2}, plain.bytes(), udpHeadersLen, "1")
	check(t, Config{Rules: rules, DevIID: 1, AppIID: 2, Direction: Down}, plain.reply().bytes(), udpHeadersLen, "1")
	check(t, Config{Rules: rules, DevIID: 9, AppIID: 2}, plain.bytes(), 0, "0")
	check(t, Config{Rules: rules, DevIID: 1}, plain.bytes(), 0, "0")
	if _, err := must(NewDecompressor(Config{Rules: rules, DevIID: 1})).Decompress(nil, packed("1")); !errors.Is(err, ErrNoIID) {
		t.Errorf("without an AppIID: %v", err)
	}
	dev.MO, dev.TV = Equal, []uint64{1}
	rules = set(uncompressed(RuleID{0, 1}), udpRule(RuleID{1, 1}, dev))
	check(t, Config{Rules: rules}, plain.bytes(), udpHeadersLen, "1")
	both := plain
	both.from = "[2001:db8:a::3]:1000" // the bits of the target value and the DevIID together
	check(t, Config{Rules: rules, DevIID: 2}, both.bytes(), 0, "0")
}

func TestRefusedPackets(t *testing.T) {
	cfg := Config{MaxPacket: 50, Rules: set(
		uncompressed(RuleID{0, 8}), udpRule(RuleID{1, 8}, mapped(IPv6HopLimit, 1, 2, 64), sent(UDPDevPort)),
		udpRule(RuleID{2, 8}, sent(UDPDevPort).only(Down)), Rule{ID: RuleID{3, 8}, Nature: Fragmentation, Profile: Profile{Direction: Up}})}
	for packet, want := range map[string]error{
		"": ErrMalformed, "00": ErrMalformed, "010000": ErrMalformed, "01c00000": ErrMalformed,
		"020000": ErrNoRule, "04": ErrNoRule, "0300": ErrFragment,
		"010000000000": nil, "01000000000000": ErrTooLarge, "00" + strings.Repeat("60", 51): ErrTooLarge,
	} {
		got, err := must(NewDecompressor(cfg)).Decompress([]byte("kept"), unhex(packet))
		if !errors.Is(err, want) || string(got[:4]) != "kept" || (err != nil) != (len(got) == 4) {
			t.Errorf("%s: got %x, %v; want %v", packet, got, err, want)
		}
	}
	for size, want := range map[int]error{0: ErrMalformed, 50: nil, 51: ErrTooLarge} {
		if _, err := must(NewCompressor(cfg)).Compress(nil, make([]byte, size)); !errors.Is(err, want) {
			t.Errorf("compressing %d bytes: got %v, want %v", size, err, want)
		}
	}
}

func TestConfigIsChecked(t *testing.T) {
	rules := set(uncompressed(RuleID{}))
	for _, cfg := range []Config{{}, {Rules: rules, Direction: 3}, {Rules: rules, MaxPacket: LargestPacket + 1}, {Rules: rules, MaxReassemblies: -1}} {
		_, c := NewCompressor(cfg)
		_, d := NewDecompressor(cfg)
		_, r := NewReassembler(cfg)
		if c == nil || d == nil || r == nil {
			t.Errorf("%+v: got %v, %v, %v", cfg, c, d, r)
		}
	}
	if _, err := ParseDirection("bidirectional"); err == nil {
		t.Error("packets cannot travel both ways at once")
	}
}
