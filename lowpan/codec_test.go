package lowpan_test

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/lowpan"
)

// The addresses that testLink gives.
const (
	localSource      = "fe80::212:4b00:102:304"
	localDestination = "fe80::ff:fe00:1234"
)

var eliding = lowpan.Config{Contexts: everyLength, ElideChecksum: true, IntegrityCheck: true}

// ipv6 makes a packet from its first word, Next Header and hop limit, addresses and payload.
func ipv6(word, nextAndLimit, source, destination, payload string) []byte {
	data := unhex(payload)
	return slices.Concat(unhex(word), be.AppendUint16(nil, uint16(len(data))), unhex(nextAndLimit),
		netip.MustParseAddr(source).AsSlice(), netip.MustParseAddr(destination).AsSlice(), data)
}

// local makes a link-local packet, whose LOWPAN_IPHC is 7e33, or 7a33 and the Next Header.
func local(next, payload string) []byte {
	return ipv6("60000000", next+"40", localSource, localDestination, payload)
}

func to(destination string) []byte { return ipv6("60000000", "3a ff", localSource, destination, "") }

var tunnelToGroup = ipv6("60000000", "29 40", localSource, "ff02::31",
	"60000000 0000 3b 40 fe8000000000000002124b0001020304 fe800000000000000000000000000031")

// Each frame is derived from RFC 6282. The first two octets are
// 011 TF NH HLIM, then CID SAC SAM M DAC DAM.
var vectors = []struct {
	name   string
	packet []byte
	frame  string
}{
	// Section 3: the best cases. Each is followed by LOWPAN_NHC 11110 0 11, ports 1 and 2, and the checksum.
	{"2 octets link-local", local("11", "f0b1 f0b2 0009 abcd 55"), "7e33 f3 12 abcd 55"}, // 011 11 1 10, 0 0 11 0 0 11
	{"7 octets across hops", ipv6("60000000", "11 3f", "2001:db8::ff:fe00:1", "2001:db8::ff:fe00:2", "f0b1 f0b2 0008 abcd"),
		"7c66 3f 0001 0002 f3 12 abcd"}, // 011 11 1 00, 0 1 10 0 1 10

	// Section 3.2.1: traffic class b9 is DSCP 101110 and ECN 01, which rotates to 01 101110.
	{"TF 00", ipv6("6b912345", "3a 01", localSource, localDestination, ""), "6133 6e012345 3a"},
	{"TF 01", ipv6("602fedcb", "3a 01", localSource, localDestination, ""), "6933 8fedcb 3a"},
	{"TF 10", ipv6("6b900000", "3a 01", localSource, localDestination, ""), "7133 6e 3a"},

	{"unspecified to solicited-node", ipv6("60000000", "3a ff", "::", "ff02::1:ff12:3456", ""), "7b49 3a 02 01ff123456"}, // 0 1 00 1 0 01
	{"DAM 00", to("3fff::1"), "7b30 3a 3fff0000000000000000000000000001"},
	{"DAM 01", to("fe80::1"), "7b31 3a 0000000000000001"},
	{"DAM 10", to("fe80::ff:fe00:1"), "7b32 3a 0001"},
	{"context 0 needs no identifier", to("2001:db8::ff:fe00:1234"), "7b37 3a"},
	{"context of 48 bits", to("2001:db8:1::ff:fe00:1234"), "7bb7 01 3a"},
	{"bits after a short context must be zero", to("2001:db8:1:1::1"), "7b30 3a 20010db8000100010000000000000001"},
	{"context of 112 bits beats context 0", to("2001:db8::1:2:3:beef"), "7bb6 09 3a beef"},
	{"context of 128 bits", ipv6("60000000", "3a ff", "2001:db8::1:2:3:4", "2001:db8:2:3::9", ""), "7bf5 b2 3a 0000000000000009"},
	{"multicast in 8 bits", to("ff02::1a"), "7b3b 3a 1a"},
	{"multicast in 32 bits", to("ff05::1:3"), "7b3a 3a 05 010003"},
	{"multicast in 128 bits", to("ff02::100:0:1"), "7b38 3a ff020000000000000000010000000001"},
	{"multicast by prefix", to("ff7e:530:2001:db8:1::abcd"), "7bbc 01 3a 7e 05 0000abcd"}, // length 30 is 48 bits: context 1

	// Section 4.3.3.
	{"ports 00", local("11", "1633 1634 0008 abcd"), "7e33 f0 1633 1634 abcd"},
	{"ports 01", local("11", "1633 f012 0008 abcd"), "7e33 f1 1633 12 abcd"},
	{"ports 10", local("11", "f0b2 1633 0008 0000"), "7e33 f2 b2 1633 0000"},
	{"UDP length cannot be inferred", local("11", "1633 1634 0008 abcd 55"), "7a33 11 1633 1634 0008 abcd 55"},
	{"UDP header cut short", local("11", "1633 1634 0006"), "7a33 11 1633 1634 0006"},

	// Section 4.2: 1110 EID NH.
	{"PadN elided", local("00", "3a00 05020000 0100 8f"), "7e33 e0 3a 04 05020000 8f"},
	{"Pad1 elided", local("3c", "1100 1e03aabbcc 00 f0b1f0b2 0008 abcd"), "7e33 e7 05 1e03aabbcc f3 12 abcd"},
	{"only the last Pad1 elided", local("00", "3b00 05020000 00 00"), "7e33 e0 3b 05 05020000 00"},
	{"nothing but padding", local("00", "3b00 0104 00000000"), "7e33 e0 3b 00"},
	{"PadN with data kept", local("00", "3b00 0104 00000001"), "7e33 e0 3b 06 0104 00000001"},
	{"PadN of 8 kept", local("00", "3b01 1e04aabbccdd 0106 000000000000"), "7e33 e0 3b 0e 1e04aabbccdd 0106 000000000000"},
	{"option data is not padding", local("00", "3b00 1e04 aabb0100"), "7e33 e0 3b 06 1e04 aabb0100"},
	{"broken options kept", local("00", "3b00 1e09 aabb0100"), "7e33 e0 3b 06 1e09 aabb0100"},
	{"routing", local("2b", "3b00 fd00 0000 0100"), "7e33 e2 3b 06 fd00 0000 0100"},
	{"mobility", local("87", "3b00 0000 abcd 0000"), "7e33 e8 3b 06 0000 abcd 0000"},
	{"atomic fragment", local("2c", "1100 0000 01020304 f0b1f0b2 0008 abcd"), "7e33 e5 00 0000 01020304 f3 12 abcd"},
	{"first fragment", local("2c", "1100 0001 01020304 f0b1f0b2 0100 abcd"), "7a33 2c 1100 0001 01020304 f0b1f0b2 0100 abcd"},
	{"later fragment", local("2c", "1100 0008 01020304 f0b1f0b2 0008 abcd"), "7a33 2c 1100 0008 01020304 f0b1f0b2 0008 abcd"},
	{"extension header cut short", local("00", "3b01 0104 00000000"), "7a33 00 3b01 0104 00000000"},
	{"255 octets after Length", local("00", "3b20 1efd"+strings.Repeat("aa", 253)+"0105 0000000000"), "7e33 e0 3b ff 1efd" + strings.Repeat("aa", 253)},
	{"256 octets after Length", local("00", "3b20 1efe"+strings.Repeat("aa", 254)+"0104 00000000"),
		"7a33 00 3b20 1efe" + strings.Repeat("aa", 254) + "0104 00000000"},
	{"inner IIDs from the outer header", ipv6("60000000", "29 40", "fe80::a", "fe80::b",
		"60000000 0001 3a 40 20010db800000000000000000000000a 20010db800000000000000000000000b 55"),
		"7e11 000000000000000a 000000000000000b ee 7a77 3a 55"},
	{"no inner IID from a group", tunnelToGroup, "7e3b 31 ee 7a31 3b 0000000000000031"},

	// RFC 4944 section 5.1: only the uncompressed dispatch keeps a length that cannot be inferred.
	{"trailer", append(local("3b", ""), 0xee), "41 60000000 0000 3b40 fe8000000000000002124b0001020304 fe80000000000000000000fffe001234 ee"},
}

func TestVectors(t *testing.T) {
	c := newCodec(lowpan.Config{Contexts: everyLength})
	for _, v := range vectors {
		t.Run(v.name, func(t *testing.T) {
			if got := c.roundTrip(t, v.packet, testLink); !slices.Equal(got, unhex(v.frame)) {
				t.Errorf("got  %x\nwant %x", got, unhex(v.frame))
			}
		})
	}
}

// The compressor's frame is no longer than any that the model finds for the same packet.
func TestEveryModeIsReadAndTheShortestIsSent(t *testing.T) {
	for seed, config := range []lowpan.Config{{Contexts: everyLength}, eliding} {
		c, m := newCodec(config), newModel(uint64(seed))
		m.elide = config.ElideChecksum
		for _, s := range m.everyEncoding() {
			c.expectPacket(t, s, testLink)
			if frame := c.roundTrip(t, s.packet, testLink); len(frame) > len(s.frame) {
				t.Fatalf("sent %x\nbut  %x is shorter", frame, s.frame)
			}
		}
	}
}

func TestDamagedPacketsStayExact(t *testing.T) {
	c, m := newCodec(lowpan.Config{Contexts: everyLength}), newModel(10)
	for _, s := range m.everyEncoding() {
		for range 3 {
			s.packet[6+m.IntN(len(s.packet)-6)] ^= 1 << m.IntN(8)
			if frame := c.roundTrip(t, s.packet, testLink); len(frame) > len(s.packet) {
				t.Fatalf("%x grew to %x", s.packet, frame)
			}
		}
	}
}

func TestFormsThatAreReadButNotSent(t *testing.T) {
	c := newCodec(lowpan.Config{Contexts: everyLength})
	for frame, packet := range map[string][]byte{
		"6233 00f00000 3b":              local("3b", ""),                    // reserved bits of TF 00
		"6a33 300000 3b":                local("3b", ""),                    // and of TF 01
		"7e33 e4 3b 06 0009 01020304":   local("2c", "3b00 0009 01020304"),  // a fragment header with a Length
		"7bbc 09 3a 3e 00 00000001":     to("ff3e:40:2001:db8::1"),          // a context longer than RFC 3306 allows
		"7e3b 31 ee 7a33 3b":            tunnelToGroup,                      // an IID copied from a group
		"50 07 7a33 3b":                 local("3b", ""),                    // a broadcast header without a mesh header
		"7e33 e0 3b 03 1e0155":          local("00", "3b00 1e0155 0101 00"), // PadN of 3
		"7e33 e0 3b 06 1e0155 0101 00 ": local("00", "3b00 1e0155 0101 00"), // and not elided
	} {
		c.expectPacket(t, sample{unhex(frame), packet}, testLink)
	}
}

func TestIdentifiersFromLinkAddresses(t *testing.T) {
	c := newCodec(lowpan.Config{Contexts: everyLength})
	// RFC 2464 section 4 has this example.
	link := lowpan.Link{Source: lowpan.FromMAC([6]byte(unhex("3456789abcde"))), Destination: lowpan.FromShort(0xbeef)}
	c.expectPacket(t, sample{unhex("7b33 3a"), ipv6("60000000", "3a ff", "fe80::3656:78ff:fe9a:bcde", "fe80::ff:fe00:beef", "")}, link)

	// Without link addresses only a context of 128 bits elides an address.
	frame := c.roundTrip(t, ipv6("60000000", "3a ff", "2001:db8::1:2:3:4", "2001:db8::", ""), lowpan.Link{})
	if want := unhex("7bf5 b0 3a 0000000000000000"); !slices.Equal(frame, want) {
		t.Errorf("got %x, want %x", frame, want)
	}
	if _, err := c.decompress(t, unhex("7b33 3a"), lowpan.Link{}); !errors.Is(err, lowpan.ErrMalformed) {
		t.Errorf("an address derived from nothing: %v", err)
	}
}

func TestBadFrames(t *testing.T) {
	c := newCodec(lowpan.Config{Contexts: contextsOf("2001:db8::/64"), MaxPacketLen: 100})
	for want, frames := range map[error][]string{
		lowpan.ErrMalformed: {
			"", "41", "41 60000000 0001 3b40" + strings.Repeat("00", 32), "41 45" + strings.Repeat("00", 39),
			"7b34 3a", "7b3d 3a 000000000000", "7b3e 3a 00000000", "7b3f 3a 00", // reserved DAM
			"7e33 ea 3b 06 000000000000", "7e33 ec 3b 06 000000000000", // reserved EID
			"7e33 ee 41", "7e33 e2 3b 04 00000000", "7e33 e4 3b 07 000000000000",
			"b1 0001 00", "bf", "50", "b1 0001 0002",
		},
		lowpan.ErrUnsupported:      {"00", "3f 7a33 3b", "40 00", "42 fd e0 40", "c0 28 0001 7a33 3b", "7e33 d0", "7e33 f8", "50 01 b1 0001 0002 7a33 3b"},
		lowpan.ErrNoContext:        {"7bf3 10 3a", "7bb7 0f 3a", "7bbc 01 3a 000000000000"},
		lowpan.ErrNoIntegrityCheck: {"7e33 f7 12 55"},
		lowpan.ErrTooLong:          {"7a33 3b" + strings.Repeat("00", 61), "7e33 ee 7e33 ee 7a33 3b", strings.Repeat("7e33 ee", 100000)},
	} {
		for _, frame := range frames {
			if _, err := c.decompress(t, unhex(frame), testLink); !errors.Is(err, want) {
				t.Errorf("%.40s: %v, want %v", frame, err, want)
			}
		}
	}
	c.expectPacket(t, sample{unhex("7a33 3b" + strings.Repeat("00", 60)), local("3b", strings.Repeat("00", 60))}, testLink)
}

// A frame cut inside its payload is a shorter packet. One cut inside its headers is an error.
func TestTruncatedFrames(t *testing.T) {
	c, m := newCodec(eliding), newModel(11)
	for range 500 {
		s := m.ipv6(m.encoding(), testIIDs, 0)
		for n := range len(s.frame) {
			packet, err := c.decompress(t, s.frame[:n], testLink)
			if !errors.Is(err, lowpan.ErrMalformed) && (err != nil || len(s.packet)-len(packet) != len(s.frame)-n) {
				t.Fatalf("%x cut to %d gives %x, %v", s.frame, n, packet, err)
			}
		}
	}
}

func TestShortcutEqualsTheGeneralPath(t *testing.T) {
	config := lowpan.Config{Contexts: everyLength, IntegrityCheck: true, MaxPacketLen: 120}
	config.Contexts[3] = netip.Prefix{}
	c, m := newCodec(config), newModel(13)
	m.elide = true
	for _, s := range m.everyEncoding() {
		damaged := slices.Clone(s.frame)
		damaged[m.IntN(len(damaged))] ^= 1 << m.IntN(8)
		for _, frame := range [][]byte{s.frame, damaged, s.frame[:m.IntN(len(s.frame))]} {
			got, err := c.decompress(t, frame, testLink)
			if want, wantErr := lowpan.DecompressAny(c.d, nil, frame, &testLink); !slices.Equal(got, want) || !errors.Is(err, wantErr) {
				t.Fatalf("%x gives %x, %v; want %x, %v", frame, got, err, want, wantErr)
			}
		}
	}
}

func TestBadPackets(t *testing.T) {
	c := newCodec(lowpan.Config{MaxPacketLen: 41})
	for want, packets := range map[error][][]byte{
		lowpan.ErrNotIPv6: {nil, local("3b", "")[:39], local("3b", "55")[:40], unhex("45000028" + strings.Repeat("00", 36))},
		lowpan.ErrTooLong: {local("3b", "5555")},
	} {
		for _, packet := range packets {
			if _, err := c.compress(t, packet, testLink); !errors.Is(err, want) {
				t.Errorf("%x: %v, want %v", packet, err, want)
			}
		}
	}
}

func TestLongestPacket(t *testing.T) {
	c := newCodec(lowpan.Config{})
	frame := c.roundTrip(t, local("3b", strings.Repeat("55", 65535)), testLink)
	if _, err := c.decompress(t, append(frame, 0x55), testLink); !errors.Is(err, lowpan.ErrTooLong) {
		t.Errorf("a payload length that wraps: %v", err)
	}
}

func TestBadConfig(t *testing.T) {
	for want, config := range map[string]lowpan.Config{
		"requires IntegrityCheck": {ElideChecksum: true},
		"context 1 is 10.0.0.0/8": {Contexts: contextsOf("::/0", "10.0.0.0/8")},
		"context 0 is invalid":    {Contexts: [16]netip.Prefix{netip.PrefixFrom(netip.IPv6Loopback(), 129)}},
		"MaxPacketLen is 39":      {MaxPacketLen: 39},
		"MaxPacketLen is 65576":   {MaxPacketLen: 65576},
		"MaxReassemblies is -1":   {MaxReassemblies: -1},
		"MaxReassemblies is 4097": {MaxReassemblies: 4097},
		"ReassemblyTimeout is 1m": {ReassemblyTimeout: 61 * time.Second},
	} {
		_, c := lowpan.NewCompressor(config)
		_, d := lowpan.NewDecompressor(config)
		_, f := lowpan.NewFragmenter(config)
		_, r := lowpan.NewReassembler(config)
		for _, err := range []error{c, d, f, r} {
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%v, want %q", err, want)
			}
		}
	}
}

func TestParseContext(t *testing.T) {
	if id, prefix, err := lowpan.ParseContext("15=aaaa::1/64"); id != 15 || prefix.String() != "aaaa::/64" || err != nil {
		t.Errorf("got %d, %v, %v", id, prefix, err)
	}
	for text, want := range map[string]string{
		"":             "write N=PREFIX",
		"aaaa::/64":    "write N=PREFIX",
		"16=aaaa::/64": "from 0 to 15",
		"-1=aaaa::/64": "from 0 to 15",
		"x=aaaa::/64":  "from 0 to 15",
		"3=aaaa::":     "as in 3=aaaa::/64",
		"0=aaaa::/129": "from 0 to 128",
		"0=10.0.0.0/8": "not an IPv6 prefix",
		"0=":           "not an IPv6 prefix",
	} {
		if _, _, err := lowpan.ParseContext(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %q", text, err, want)
		}
	}
}

func TestNoAllocations(t *testing.T) {
	c, m := newCodec(eliding), newModel(12)
	f, r := must(lowpan.NewFragmenter(eliding)), must(lowpan.NewReassembler(eliding))
	samples := m.everyEncoding()
	frame, packet := make([]byte, 0, 4096), make([]byte, 0, 4096)
	if n := testing.AllocsPerRun(1, func() {
		for _, s := range samples {
			must(c.d.Decompress(packet, must(c.c.Compress(frame, s.packet, testLink)), testLink))
			_, _ = c.c.Compress(frame, s.frame, testLink)
			_, _ = c.d.Decompress(packet, s.packet, testLink)
			for b := must(f.Fragment(frame, s.packet, testLink, 40)); len(b) > 0; b = f.Next(frame) {
				must(r.Reassemble(packet, b, testLink, 0))
			}
		}
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}
