package schc

import (
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/hcappliance/hcappliance/internal/lab/testenv"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func unhex(s string) []byte { return must(hex.DecodeString(s)) }

func sharedFile(t testing.TB, name string) []byte {
	t.Helper()
	return must(os.ReadFile(testenv.Shared(t, "vectors/schc/"+name)[0]))
}

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 8724)) }

func pick[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

func randomBytes(r *rand.Rand, n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(r.Uint32())
	}
	return b
}

// Expected values are written as strings of 0 and 1, with spaces between fields.

func bitsOf(b []byte) string {
	var s strings.Builder
	for _, c := range b {
		fmt.Fprintf(&s, "%08b", c)
	}
	return s.String()
}

func binaryOf(v uint64, n int) string { return fmt.Sprintf("%064b", v)[64-n:] }

func packed(bits string) []byte {
	bits = strings.ReplaceAll(bits, " ", "")
	b := make([]byte, (len(bits)+7)/8)
	for i := range bits {
		b[i/8] |= (bits[i] - '0') << (7 - i%8)
	}
	return b
}

// datagram is built by gopacket, so that lengths and checksums are not our own.
type datagram struct {
	from, to string
	class    uint8
	label    uint32
	hops     uint8
	payload  string
}

func (d datagram) reply() datagram {
	d.from, d.to = d.to, d.from
	return d
}

func (d datagram) bytes() []byte {
	from, to := netip.MustParseAddrPort(d.from), netip.MustParseAddrPort(d.to)
	ip := &layers.IPv6{
		Version: 6, TrafficClass: d.class, FlowLabel: d.label, NextHeader: layers.IPProtocolUDP, HopLimit: d.hops,
		SrcIP: from.Addr().AsSlice(), DstIP: to.Addr().AsSlice(),
	}
	udp := &layers.UDP{SrcPort: layers.UDPPort(from.Port()), DstPort: layers.UDPPort(to.Port())}
	if err := udp.SetNetworkLayerForChecksum(ip); err != nil {
		panic(err)
	}
	buf := gopacket.NewSerializeBuffer()
	return must(buf.Bytes, gopacket.SerializeLayers(buf, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, ip, udp, gopacket.Payload(d.payload)))()
}

func equal(id FieldID, v uint64) Field { return Field{FID: id, TV: []uint64{v}} }
func sent(id FieldID) Field            { return Field{FID: id, MO: Ignore, CDA: ValueSent} }
func computed(id FieldID) Field        { return Field{FID: id, MO: Ignore, CDA: Compute} }

func lossy(id FieldID, v uint64) Field { return Field{FID: id, TV: []uint64{v}, MO: Ignore} }

func mapped(id FieldID, v ...uint64) Field {
	return Field{FID: id, TV: v, MO: MatchMapping, CDA: MappingSent}
}

func low(id FieldID, v uint64, msb int) Field {
	return Field{FID: id, TV: []uint64{v}, MO: MSB, MSB: msb, CDA: LSB}
}

func (f Field) only(d Direction) Field {
	f.DI = d
	return f
}

const (
	linkLocal = 0xfe80 << 48
	alpha     = 0x20010db8000a << 16
	beta      = 0x20010db8000b << 16
	gamma     = 0x20010db8000c << 16
)

// plain is the packet that udpRule elides whole.
var plain = datagram{from: "[2001:db8:a::1]:1000", to: "[2001:db8:b::2]:2000", hops: 64, payload: "hi"}

// udpRule is a rule for plain, with some of its fields replaced.
func udpRule(id RuleID, changes ...Field) Rule {
	r := Rule{ID: id}
	for _, f := range []Field{
		equal(IPv6Version, 6), equal(IPv6TrafficClass, 0), equal(IPv6FlowLabel, 0), computed(IPv6PayloadLength),
		equal(IPv6NextHeader, 17), equal(IPv6HopLimit, 64),
		equal(IPv6DevPrefix, alpha), equal(IPv6DevIID, 1), equal(IPv6AppPrefix, beta), equal(IPv6AppIID, 2),
		equal(UDPDevPort, 1000), equal(UDPAppPort, 2000), computed(UDPLength), computed(UDPChecksum),
	} {
		n := len(r.Fields)
		for _, c := range changes {
			if c.FID == f.FID || f.FID == IPv6TrafficClass && (c.FID == IPv6DS || c.FID == IPv6ECN) {
				r.Fields = append(r.Fields, c)
			}
		}
		if len(r.Fields) == n {
			r.Fields = append(r.Fields, f)
		}
	}
	return r
}

func uncompressed(id RuleID) Rule { return Rule{ID: id, Nature: NoCompression} }

func set(rules ...Rule) *RuleSet { return must(NewRuleSet(rules...)) }
