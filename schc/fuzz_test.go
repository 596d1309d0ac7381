package schc

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"
)

// FuzzDecompress takes its input for a SCHC Packet, and then for a packet to compress.
func FuzzDecompress(f *testing.F) {
	const limit = 120
	r := seeded(0)
	ipOnly := udpRule(RuleID{2, 2}, sent(IPv6NextHeader))
	ipOnly.Fields = ipOnly.Fields[:10]
	rules := set(append(randomRules(r, 100), ipOnly, uncompressed(RuleID{6, 3}), udpRule(RuleID{14, 4}))...)
	compressors, decompressors := map[bool]*Compressor{}, map[bool]*Decompressor{}
	for down, d := range map[bool]Direction{false: Up, true: Down} {
		cfg := Config{Rules: rules, Direction: d, MaxPacket: limit, Exact: true}
		compressors[down], decompressors[down] = must(NewCompressor(cfg)), must(NewDecompressor(cfg))
		for range 20 {
			packet := randomDatagram(r).bytes()
			out, _ := compressors[down].Compress(nil, packet)
			f.Add(out, down, uint8(0))
			f.Add(packet, down, uint8(0))
		}
	}
	f.Fuzz(func(t *testing.T, data []byte, down bool, short uint8) {
		c, d := compressors[down], decompressors[down]
		out, err := d.DecompressBits([]byte{7}, data, 8*len(data)-int(short))
		if out[0] != 7 || len(out)-1 > limit || (err != nil) != (len(out) == 1) {
			t.Fatalf("got %x, %v", out, err)
		}
		for _, packet := range [][]byte{data, out[1:]} {
			if compressed, err := c.Compress(nil, packet); err == nil && !bytes.Equal(must(d.Decompress(nil, compressed)), packet) {
				t.Fatalf("%x was altered", packet)
			}
		}
	})
}

// FuzzReassemble gives both ends a series of messages, each after a byte that
// holds its length and the time that has passed.
func FuzzReassemble(f *testing.F) {
	const limit, mtu = 60, 30
	configs := make([]Config, 32)
	for i := range configs {
		p := randomProfile(seeded(i))
		if p.DTagSize, p.Inactivity = p.DTagSize%3, 5*time.Second; p.Mode != NoACK {
			p.MaxACKRequests = 3
		}
		if p.TileSize != 0 && i%3 == 0 {
			p.TileSize = 8 + i%2
		}
		configs[i] = fragmentConfig(p)
		configs[i].MaxPacket, configs[i].MaxReassemblies = limit, 2
		var script []byte
		for _, m := range blind(configs[i], mtu, message, 8*36, 0) {
			script = append(append(script, byte(len(m))), m...)
		}
		f.Add(uint8(i), script)
	}
	f.Fuzz(func(t *testing.T, which uint8, script []byte) {
		l := newLink(configs[int(which)%len(configs)], mtu)
		if err := l.sender.Start(message, 8*36, 0); err != nil {
			t.Fatal(err)
		}
		for len(script) > 0 {
			m := script[1:min(len(script), 1+int(script[0]&0x3f))]
			l.now += time.Duration(script[0]>>6) * time.Second
			script = script[1+len(m):]
			out, n, err := l.receiver.Receive([]byte{7}, m, l.now)
			if out[0] != 7 || len(out)-1 != byteLen(n) || n >= 8*limit+16 || err != nil && n != 0 {
				t.Fatalf("got %x, %d bits, %v", out, n, err)
			}
			l.receiver.Next(nil, l.now)
			_ = l.sender.Receive(m) // Most are not ACKs.
			if sent := l.sender.Next(nil, l.now); len(sent) > mtu {
				t.Fatalf("sent %d bytes", len(sent))
			}
		}
		// Whatever came before, silence frees both ends, and the next packet crosses.
		l.sender.Abort()
		l.sender.Next(nil, l.now)
		l.now += time.Minute
		l.reply()
		if _, waiting := l.receiver.Deadline(); waiting {
			t.Fatal("a session outlived its timer")
		}
		l.send(t, message, 8*36, 0)
		if len(l.delivered) != 1 || l.delivered[0][:8*36] != bitsOf(message[:36]) {
			t.Fatalf("delivered %q", l.delivered)
		}
	})
}

// FuzzParseRules checks that rules which load can be compiled, and written out again.
func FuzzParseRules(f *testing.F) {
	f.Add([]byte(openSCHCSample))
	f.Add([]byte(yangSample()))
	f.Add([]byte(`[{"RuleID": 1, "RuleLength": 2, "Fragmentation": {"FRMode": "NoAck", "FRDirection": "UP"}}]`))
	for _, rows := range []string{table1, table2, table5} {
		f.Add([]byte(coapRule(1, rows)))
		f.Add(must(coapConfig(rows).Rules.MarshalJSON()))
	}
	packets := [][]byte{plain.bytes()}
	for _, v := range coapVectors {
		packets = append(packets, packed(hexBits(v.message)))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		rules, err := ParseRules(data)
		if err != nil {
			if strings.ContainsFunc(err.Error(), unicode.IsControl) || len(err.Error()) > 400 {
				t.Fatalf("the error is not one short line: %q", err)
			}
			return
		}
		if text, err := rules.MarshalJSON(); err == nil && must(ParseRules(text)).Fingerprint() != rules.Fingerprint() {
			t.Fatalf("changed by being written as %s", text)
		}
		cfg := Config{Rules: must(rules.Completed()), Exact: true, MaxReassemblies: 1}
		must(NewReassembler(cfg))
		c, d := must(NewCompressor(cfg)), must(NewDecompressor(cfg))
		for _, packet := range packets {
			if out, err := c.Compress(nil, packet); err == nil && !slices.Equal(must(d.Decompress(nil, out)), packet) {
				t.Fatalf("%x was altered", packet)
			}
		}
	})
}
