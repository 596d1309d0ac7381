package artefact

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"hash/crc32"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/offline/capture"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

// ipFrame goes between two hosts of 10.0.0.0/24, whose MAC addresses end with the same numbers.
func ipFrame(from, to, protocol byte, id int, payload []byte) []byte {
	ip := header.IPv4(slices.Concat(unhex("4500 0000 0000 0000 40"), []byte{protocol, 0, 0, 10, 0, 0, from, 10, 0, 0, to}, payload))
	ip.SetTotalLen(len(ip))
	ip.SetID(uint16(id))
	ip.SetChecksum(ip.ComputeChecksum())
	return append(header.AppendEthernet(nil, header.MAC{2, 5: to}, header.MAC{2, 5: from}, header.EtherTypeIPv4), ip...)
}

func at(t time.Duration, frame []byte) capture.Record {
	return capture.Record{Time: t, Data: frame, Link: capture.Ethernet, Length: len(frame)}
}

// call is a frame each millisecond, from hosts 1 and 2 in turn.
func call(frames int) (records []capture.Record) {
	for i := range frames {
		from := byte(1 + i%2)
		payload := append(unhex("1388 1388 0030 0000"), bytes.Repeat([]byte{byte(i)}, 40)...)
		records = append(records, at(time.Duration(i)*time.Millisecond, ipFrame(from, 3-from, header.ProtoUDP, i, payload)))
	}
	return records
}

// each replaces every frame with those that change returns, at the same time.
func each(records []capture.Record, change func(i int, frame []byte) [][]byte) (changed []capture.Record) {
	for i, record := range records {
		for _, frame := range change(i, bytes.Clone(record.Data)) {
			changed = append(changed, at(record.Time, frame))
		}
	}
	return changed
}

// delayed adds a copy of each frame after a delay.
func delayed(records []capture.Record, delay time.Duration) []capture.Record {
	all := slices.Clone(records)
	for _, record := range records {
		all = append(all, at(record.Time+delay, record.Data))
	}
	slices.SortStableFunc(all, func(a, b capture.Record) int { return int(a.Time - b.Time) })
	return all
}

type counts = map[string]uint64

func filter(options Options, records []capture.Record) (out []capture.Record, guessed counts, warnings []string) {
	f := New(options, func(record capture.Record) {
		record.Data = bytes.Clone(record.Data)
		out = append(out, record)
	})
	for _, record := range records {
		f.Add(record)
	}
	guesses, warnings := f.Finish()
	guessed = counts{}
	for _, g := range guesses {
		guessed[g.Name] = g.Frames
	}
	return out, guessed, warnings
}

func sameFrames(a, b []capture.Record) bool {
	return slices.EqualFunc(a, b, func(a, b capture.Record) bool {
		return a.Time == b.Time && a.Length == b.Length && bytes.Equal(a.Data, b.Data)
	})
}

// check also requires that nothing changes when the guesses are off.
func check(t *testing.T, name string, in, want []capture.Record, guesses counts) {
	t.Helper()
	if got, guessed, _ := filter(Options{}, in); !sameFrames(got, want) || !maps.Equal(guessed, guesses) {
		t.Errorf("%s: %d frames and %v, want %d and %v", name, len(got), guessed, len(want), guesses)
	}
	if got, guessed, _ := filter(Options{true, true, true, true}, in); !sameFrames(got, in) || len(guessed) > 0 {
		t.Errorf("%s, with the guesses off: %d of %d frames, and %v", name, len(got), len(in), guessed)
	}
}

func twice(_ int, frame []byte) [][]byte { return [][]byte{frame, frame} }

func TestCopiesAreDropped(t *testing.T) {
	clean := call(100)
	for name, in := range map[string][]capture.Record{
		"twice":       each(clean, twice),
		"three times": each(clean, func(_ int, f []byte) [][]byte { return [][]byte{f, f, f} }),
		"late":        delayed(clean, 2500*time.Microsecond),
		"one way":     each(clean, func(i int, f []byte) [][]byte { return [][]byte{f, f}[i%2:] }),
		"some lost":   each(clean, func(i int, f []byte) [][]byte { return [][]byte{f, f}[i%5/4:] }),
		"tagged":      each(clean, func(_ int, f []byte) [][]byte { return [][]byte{f, slices.Concat(f[:12], unhex("8100 0007"), f[12:])} }),
		"routed": each(clean, func(_ int, f []byte) [][]byte {
			routed := append(unhex("020000000008 020000000009"), f[12:]...)
			ip := header.IPv4(routed[header.EthernetLen:])
			ip.SetTTL(63)
			ip.SetChecksum(ip.ComputeChecksum())
			return [][]byte{f, routed}
		}),
	} {
		check(t, name, in, clean, counts{"duplicates": uint64(len(in) - len(clean))})
	}
	long := call(5 * blockFrames)
	check(t, "longer than the lookahead", each(long, twice), long, counts{"duplicates": 5 * blockFrames})
	check(t, "a radio's retry", append(call(2), capture.Record{Repeated: true}), call(2), counts{"radio_retries": 1})
}

func TestAHostsOwnRepeatsStay(t *testing.T) {
	keepAlive := ipFrame(7, 8, header.ProtoUDP, 0, make([]byte, 9))
	for name, clean := range map[string][]capture.Record{
		"retransmissions":  delayed(call(100), 200*time.Millisecond),
		"fast keep-alives": each(call(100), func(_ int, f []byte) [][]byte { return [][]byte{f, keepAlive} }),
		"slow keep-alives": each(call(1000), func(i int, f []byte) [][]byte { return [][]byte{f, keepAlive}[:1+i%20/19] }),
		"a few strays":     each(call(1000), func(i int, f []byte) [][]byte { return [][]byte{f, f}[:1+i%30/29] }),
	} {
		check(t, name, clean, clean, counts{})
		check(t, name+", mirrored", each(clean, twice), clean, counts{"duplicates": uint64(len(clean))})
	}
}

func withFCS(frame []byte) []byte {
	return binary.LittleEndian.AppendUint32(frame, crc32.ChecksumIEEE(frame))
}

func TestFCS(t *testing.T) {
	clean := call(20)
	check(t, "received frames only", each(clean, func(i int, f []byte) [][]byte { return [][]byte{[][]byte{f, withFCS(f)}[i%2]} }),
		clean, counts{"fcs": 10})
	check(t, "one is wrong", each(clean, func(i int, f []byte) [][]byte {
		if i == 9 {
			return [][]byte{append(f, 1, 2, 3, 4)}
		}
		return [][]byte{withFCS(f)}
	}), clean, counts{"fcs": 20})

	trailers := each(clean, func(_ int, f []byte) [][]byte { return [][]byte{append(f, 1, 2, 3, 4)} })
	check(t, "other trailers", trailers, trailers, counts{})
	for i := range clean {
		trailers[i].FCSLen, clean[i].FCSLen = header.FCSLen, header.FCSLen
	}
	check(t, "declared", trailers, clean, counts{"fcs": 20})
	check(t, "declared, but absent", clean, clean, counts{})
}

func TestZeroLengths(t *testing.T) {
	v4 := ipFrame(1, 2, header.ProtoTCP, 1, make([]byte, 3000))
	v6 := slices.Concat(v4[:12], unhex("8100 0001 86dd 60000000 0bb8 06 40"), make([]byte, 32+3000))
	clean := []capture.Record{at(0, v4), at(0, v6)}
	check(t, "TCP", each(clean, func(i int, f []byte) [][]byte {
		for _, offset := range [][]int{{16, 17, 24, 25}, {22, 23}}[i] {
			f[offset] = 0
		}
		return [][]byte{f}
	}), clean, counts{"segmentation_offload": 2})

	tooLong := []capture.Record{at(0, ipFrame(1, 2, header.ProtoTCP, 1, make([]byte, 1<<16-header.IPv4Len)))}
	check(t, "too long for the field", tooLong, tooLong, counts{})
}

// wrappers are the headers between the outer IP header and the mirrored frame.
var wrappers = map[string]struct {
	protocol byte
	header   string
}{
	"TZSP":                     {header.ProtoUDP, "c000 9090 0000 0000  01 00 0001 01"},
	"TZSP with tags":           {header.ProtoUDP, "c000 9090 0000 0000  01 00 0001 00 29020101 01"},
	"TZSP on another port":     {header.ProtoUDP, "c000 1234 0000 0000  01 00 0001 01"},
	"ERSPAN I":                 {header.ProtoGRE, "0000 88be"},
	"ERSPAN II":                {header.ProtoGRE, "1000 88be 00000001  1000 0001 00000000"},
	"ERSPAN III":               {header.ProtoGRE, "1000 22eb 00000001  2000 0001 00000000 0000 0000"},
	"ERSPAN III and subheader": {header.ProtoGRE, "1000 22eb 00000001  2000 0001 00000000 0000 0001  0c00000000000000"},
	"HP ERM":                   {header.ProtoUDP, "c000 1efc 0000 0000  000000000000000000000000"},
	"GRE":                      {header.ProtoGRE, "2000 6558 00000001"},
	"VXLAN":                    {header.ProtoUDP, "c000 12b5 0000 0000  08000000 00000100"},
	"Geneve":                   {header.ProtoUDP, "c000 17c1 0000 0000  0100 6558 00000100 00000000"},
}

func wrapped(name string, from, to byte, id int, frame []byte) []byte {
	w := wrappers[name]
	payload := append(unhex(w.header), frame...)
	if w.protocol == header.ProtoUDP {
		be.PutUint16(payload[header.UDPLength:], uint16(len(payload)))
	}
	return ipFrame(from, to, w.protocol, id, payload)
}

// fragments returns the two halves of a frame's packet, the second first.
func fragments(frame []byte) [][]byte {
	const headersLen, firstLen = header.EthernetLen + header.IPv4Len, 32
	first := bytes.Clone(frame[:headersLen+firstLen])
	second := slices.Concat(frame[:headersLen], frame[headersLen+firstLen:])
	for flags, part := range map[uint16][]byte{header.IPv4MoreFragments: first, firstLen / 8: second} {
		ip := header.IPv4(part[header.EthernetLen:])
		ip.SetFlags(flags)
		ip.SetTotalLen(len(ip))
	}
	return [][]byte{second, first}
}

func TestFeedsAreUnwrapped(t *testing.T) {
	clean := call(50)
	for name := range wrappers {
		in := each(clean, func(i int, f []byte) [][]byte { return [][]byte{wrapped(name, 8, 9, i, f)} })
		check(t, name, in, clean, counts{"mirror_feed": 50})
	}
	check(t, "all at once", each(clean, func(i int, f []byte) [][]byte {
		own := [][]byte{ipFrame(9, 7, header.ProtoTCP, i, make([]byte, 20))}[:i%5/4]
		return slices.Concat(fragments(wrapped("TZSP", 8, 9, 2*i, withFCS(f))), own, [][]byte{wrapped("ERSPAN II", 8, 9, 2*i+1, withFCS(f))})
	}), clean, counts{"mirror_feed": 100, "outside_mirror_feed": 10, "fcs": 100, "duplicates": 50})
	check(t, "IEEE 802.11", each(clean, func(i int, f []byte) [][]byte {
		headers := unhex("c000 9090 0000 0000  01 00 0012 01  0800 0000")
		return [][]byte{ipFrame(8, 9, header.ProtoUDP, i, slices.Concat(headers, f[:12], unhex("0200000000aa 0000 aaaa03 000000"), f[12:]))}
	}), clean, counts{"mirror_feed": 50})
}

func TestWhatIsNotPlainlyAFeedStays(t *testing.T) {
	clean := call(50)
	for name, change := range map[string]func(int, []byte) [][]byte{
		"a tunnel":            func(i int, f []byte) [][]byte { return [][]byte{wrapped("VXLAN", byte(8+i%2), byte(9-i%2), i, f)} },
		"one way of a tunnel": func(i int, f []byte) [][]byte { return [][]byte{wrapped("GRE", 8, 9, i, f)}[i%2:] },
		"one flow of several": func(i int, f []byte) [][]byte { return [][]byte{wrapped("ERSPAN II", 8, 9, i, f), f} },
	} {
		in := each(clean, change)
		check(t, name, in, in, counts{})
	}
}

func TestWarningsAreAboutTheMirroredFrames(t *testing.T) {
	full := ipFrame(1, 2, header.ProtoESP, 1, make([]byte, 1480))
	for length, want := range map[int]string{len(full): "", 128: "1 of 1 packets were truncated by a short snap length (128 bytes)"} {
		_, _, warnings := filter(Options{}, []capture.Record{at(0, wrapped("ERSPAN II", 8, 9, 1, full[:length]))})
		if got := strings.Join(warnings, ""); !strings.HasPrefix(got, want) || want == "" && got != "" {
			t.Errorf("%q, want %q", got, want)
		}
	}
}

func TestRealSitesNeedNoGuessAndSurviveAMirror(t *testing.T) {
	for _, path := range testenv.Shared(t, "sites/*.pcap") {
		var clean []capture.Record
		for _, frame := range testenv.ReadFrames(t, path) {
			clean = append(clean, at(frame.Time, frame.Data))
		}
		check(t, path, clean, clean, counts{})
		check(t, path+", mirrored", each(clean, twice), clean, counts{"duplicates": uint64(len(clean))})
	}
}

func TestMemoryStopsGrowing(t *testing.T) {
	f := New(Options{}, func(capture.Record) {})
	frame := call(1)[0].Data
	var n uint32
	addStrangers := func() {
		for range 8 * generationLen {
			n++
			be.PutUint32(frame[header.EthernetLen+header.IPv4Source:], n)
			f.Add(at(time.Duration(n), frame))
		}
	}
	if allocations := testing.AllocsPerRun(1, addStrangers); allocations > 10 {
		t.Errorf("%v allocations", allocations)
	}
}

func FuzzFilter(f *testing.F) {
	frame := call(1)[0].Data
	for name := range wrappers {
		halves := fragments(wrapped(name, 8, 9, 1, withFCS(frame)))
		f.Add(halves[0], halves[1], uint8(0))
		f.Add(wrapped(name, 8, 9, 1, frame), wrapped(name, 8, 9, 2, call(2)[1].Data), uint8(4))
	}
	f.Fuzz(func(t *testing.T, first, second []byte, missing uint8) {
		in := []capture.Record{at(0, first), at(1, second)}
		in[1].Length += int(missing)
		in[1].FCSLen = int(missing % 8)
		out, guessed, _ := filter(Options{}, in)
		if len(guessed) == 0 && !sameFrames(out, in) {
			t.Error("frames changed, and no guess says so")
		}
		for _, record := range out {
			if record.Length < len(record.Data) {
				t.Errorf("%+v", record)
			}
		}
	})
}
