package wireshark_test

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

type source interface {
	Next(dst []byte) ([]byte, time.Duration)
}

func calls(t *testing.T, kind workload.Kind) source {
	g, err := workload.New(kind, 200, 1)
	if err != nil {
		t.Fatal(err)
	}
	return g
}

// capture returns what both ends send on the WAN while end 0 is given n frames, and the counters of that end.
func capture(t *testing.T, c dataplane.Config, wire emulate.Impairments, s source, n int) (wan []testenv.Frame, stats link.Stats) {
	c.Seed = 1
	l, err := emulate.NewLink(c, emulate.Impairments{}, 0, [2]emulate.Sink{1: func([]byte, time.Duration) {}})
	if err != nil {
		t.Fatal(err)
	}
	l.Tap = func(_ int, frame []byte, _ bool, now time.Duration) {
		wan = append(wan, testenv.Frame{Time: now, Data: bytes.Clone(frame)})
	}
	l.Advance(0)
	l.Wires[0].Impairments = wire
	for range n {
		frame, now := s.Next(nil)
		l.Send(0, frame, now)
	}
	l.Advance(l.Now() + 100*time.Millisecond)
	return wan, l.Nodes[0].Stats()
}

// tshark returns every value of some fields in a capture, and fails on an error in the dissector.
func tshark(t *testing.T, frames []testenv.Frame, options []string, fields ...string) map[string][]string {
	args := append([]string{"-n", "-X", "lua_script:hcappliance.lua", "-r", testenv.WriteFrames(t, layers.LinkTypeEthernet, frames), "-T", "fields", "-E", "aggregator=|"}, options...)
	fields = append(fields, "_ws.lua.error")
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	var stderr bytes.Buffer
	command := exec.Command(testenv.Tool(t, "tshark"), args...)
	command.Stderr = &stderr
	out, err := command.Output()
	if err != nil || strings.Contains(stderr.String(), "Lua") {
		t.Fatalf("%v: %s", err, &stderr)
	}
	values := map[string][]string{}
	for line := range strings.Lines(string(out)) {
		for i, column := range strings.Split(strings.TrimSuffix(line, "\n"), "\t") {
			if column != "" {
				values[fields[i]] = append(values[fields[i]], strings.Split(column, "|")...)
			}
		}
	}
	if n := len(values["_ws.lua.error"]); n > 0 {
		t.Fatalf("the dissector failed on %d frames", n)
	}
	return values
}

func count(values []string, want string) (n int) {
	for _, v := range values {
		if v == want {
			n++
		}
	}
	return n
}

func simplex(scheme link.Scheme) dataplane.Config {
	c := dataplane.DefaultConfig()
	c.Simplex, c.Scheme = true, scheme
	return c
}

func TestEveryRecordOfAwkwardTrafficIsShown(t *testing.T) {
	t.Parallel()
	var all []testenv.Frame
	records, lowpan := 0, 0
	for i, scheme := range []link.Scheme{link.Auto, link.IPHC, link.ROHC, link.Auto, link.IPHC, link.ROHCv2} {
		c := simplex(scheme)
		c.MTU, c.SmallCIDs, c.Lanes, c.MAC[4], c.Format = 1000, scheme == link.ROHC, 1+i%3, uint8(i), 1+i/3
		wan, stats := capture(t, c, emulate.Impairments{}, awkward.New(1, 300), 1000)
		all, records = append(all, wan...), records+int(stats.LANIn().Frames-stats.Sent[link.Plain].Frames)
		lowpan += int(stats.Sent[link.LoWPANIPHC].Frames)
	}
	// With two passes, as in the graphical Wireshark.
	got := tshark(t, all, []string{"-2"}, "hcappliance.record.coding", "hcappliance.record.data", "hcappliance.malformed", "hcappliance.gap", "hcappliance.part")
	codings := got["hcappliance.record.coding"]
	if len(codings) != records || count(codings, "3") != lowpan || len(got["hcappliance.part"]) == 0 {
		t.Errorf("%d of %d records are shown, %d of %d as 6LoWPAN", len(codings), records, count(codings, "3"), lowpan)
	}
	for _, unwanted := range []string{"hcappliance.record.data", "hcappliance.malformed", "hcappliance.gap"} {
		if len(got[unwanted]) > 0 {
			t.Errorf("%s appears %d times", unwanted, len(got[unwanted]))
		}
	}
}

// Each call is in a tunnel. Its first packets are raw, and the next sets up its context.
func TestStandardPacketsGoToWiresharksDissectors(t *testing.T) {
	t.Parallel()
	wan, stats := capture(t, simplex(link.ROHC), emulate.Impairments{}, calls(t, workload.Voice), 1000)
	got := tshark(t, wan, []string{"--disable-protocol", "udp"}, "hcappliance.record.cid", "rohc.udp_dst_port", "_ws.malformed", "_ws.col.Info", "_ws.col.Source")
	if cids := got["hcappliance.record.cid"]; len(cids) != int(stats.Sent[link.ROHCRTP].Frames) || !slices.Contains(cids, "128") {
		t.Errorf("%d CIDs are shown for %d ROHC packets", len(cids), stats.Sent[link.ROHCRTP].Frames)
	}
	if n := count(got["rohc.udp_dst_port"], "5002"); n < 200 || len(got["_ws.malformed"]) > 0 {
		t.Errorf("Wireshark read %d IRs, and found %d packets malformed", n, len(got["_ws.malformed"]))
	}
	if info, from := got["_ws.col.Info"][len(wan)-2], got["_ws.col.Source"][len(wan)/4]; !strings.HasPrefix(info, "Bundle of ") || from != "02:68:63:00:00:01" {
		t.Errorf("the columns say %q and %q", from, info)
	}

	c := simplex(link.LoWPAN) // which leaves IPv4 raw
	wan, _ = capture(t, c, emulate.Impairments{}, calls(t, workload.GTPVoice), 8000)
	iphc, stats := capture(t, simplex(link.IPHC), emulate.Impairments{}, calls(t, workload.UDP), 1000)
	options := []string{"-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE"}
	got = tshark(t, wan[len(wan)-20:], nil, "hcappliance.record.data")
	if len(got["hcappliance.record.data"]) == 0 {
		t.Error("records are not shown when their envelopes were defined before the capture")
	}
	got = tshark(t, wan, options, "gtp.teid", "ip.checksum.status", "udp.checksum.status")
	if len(got["gtp.teid"]) != 8000 || count(got["ip.checksum.status"], "1") != 16000 || count(got["udp.checksum.status"], "1") != 16000 {
		t.Errorf("of 8000 tunnelled frames, %d are shown, with %d good UDP checksums", len(got["gtp.teid"]), count(got["udp.checksum.status"], "1"))
	}
	if got = tshark(t, iphc, nil, "crtp.cid"); len(got["crtp.cid"]) != int(stats.Sent[link.IPHCNonTCP].Frames) {
		t.Errorf("Wireshark read %d of %d RFC 2507 packets", len(got["crtp.cid"]), stats.Sent[link.IPHCNonTCP].Frames)
	}
}

func TestFormat2(t *testing.T) {
	t.Parallel()
	c := simplex(link.LoWPAN) // which has no contexts, and so strips IPv4
	c.Format, c.Payload = 2, link.PayloadOff
	options := []string{"-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE", "-o", "tcp.check_checksum:TRUE"}
	for kind, field := range map[workload.Kind]string{workload.Voice: "udp.checksum.status", workload.TCPAcks: "tcp.checksum.status"} {
		wan, _ := capture(t, c, emulate.Impairments{}, calls(t, kind), 500)
		got := tshark(t, wan, options, "hcappliance.record.coding", "ip.checksum.status", field)
		if count(got["hcappliance.record.coding"], "11") < 450 || count(got["ip.checksum.status"], "1") != 500 || count(got[field], "1") != 500 {
			t.Errorf("%s: %d records are stripped, and %d have a good checksum", kind, count(got["hcappliance.record.coding"], "11"), count(got[field], "1"))
		}
	}

	wan, stats := capture(t, dataplane.DefaultConfig(), emulate.Impairments{}, calls(t, workload.TCPAcks), 3000)
	got := tshark(t, wan, nil, "hcappliance.record.cid", "hcappliance.record.cut", "hcappliance.record.coded", "hcappliance.note", "hcappliance.malformed")
	cids := got["hcappliance.record.cid"]
	if len(cids) != int(stats.Sent[link.ROHCTCP].Frames) || count(cids, "199") < 10 || slices.Contains(cids, "200") || len(got["hcappliance.malformed"]) > 0 {
		t.Errorf("%d CIDs are shown for %d ROHC packets, and %d frames are malformed", len(cids), stats.Sent[link.ROHCTCP].Frames, len(got["hcappliance.malformed"]))
	}
	for _, field := range []string{"hcappliance.record.cut", "hcappliance.record.coded", "hcappliance.note"} {
		if len(got[field]) == 0 {
			t.Errorf("%s is never shown", field)
		}
	}
}

func TestHellosFeedbackAndTrailersUnderAnotherEtherType(t *testing.T) {
	t.Parallel()
	c := dataplane.DefaultConfig()
	c.Key, c.Origin, c.EtherType, c.MTU = []byte("0123456789abcdef"), time.Unix(1_800_000_000, 0), 0x88b6, 1400
	c.Priority.Tag = 5
	wan, _ := capture(t, c, emulate.Impairments{Loss: 0.7}, calls(t, workload.Voice), 3000)
	got := tshark(t, wan, []string{"-o", "hcappliance.ethertype:0x88b6"}, "hcappliance.hello.mtu", "hcappliance.hello.boot", "hcappliance.hello.heard",
		"hcappliance.feedback.kind", "hcappliance.feedback.id", "hcappliance.careful", "hcappliance.trailer.stamp", "hcappliance.malformed")
	boots, heard := got["hcappliance.hello.boot"], got["hcappliance.hello.heard"]
	if len(boots) < 4 || count(got["hcappliance.hello.mtu"], "1400") != len(boots) || !slices.Contains(boots, heard[len(heard)-1]) {
		t.Errorf("hellos come from %v, and hear %v", boots, heard)
	}
	if count(got["hcappliance.feedback.kind"], "2") == 0 || len(got["hcappliance.feedback.id"]) == 0 || !slices.ContainsFunc(got["hcappliance.careful"], isTrue) {
		t.Errorf("feedback is %v", got["hcappliance.feedback.kind"])
	}
	if stamps := got["hcappliance.trailer.stamp"]; stamps[0] != fmt.Sprint(c.Origin.UnixNano()) || len(got["hcappliance.malformed"]) > 0 {
		t.Errorf("the first stamp is %s, and %d frames are malformed", stamps[0], len(got["hcappliance.malformed"]))
	}
}

func TestProbesAndReports(t *testing.T) {
	t.Parallel()
	c := dataplane.DefaultConfig()
	c.Rate, c.RateSource = 100_000_000, dataplane.DelayRate
	wan, _ := capture(t, c, emulate.Impairments{Delay: 7 * time.Millisecond}, calls(t, workload.Voice), 2000)
	got := tshark(t, wan, nil, "hcappliance.probe.time", "hcappliance.report.time")
	sent, arrived := got["hcappliance.probe.time"], got["hcappliance.report.time"]
	if len(arrived) == 0 {
		t.Fatal("there is no report")
	}
	if at, err := strconv.Atoi(sent[0]); err != nil || arrived[0] != strconv.Itoa(at+7000) {
		t.Errorf("a probe left at %s and arrived at %s", sent[0], arrived[0])
	}
}

func TestWiresharkReadsANotificationAsWeDo(t *testing.T) {
	t.Parallel()
	fields := []string{"cfm.opcode", "cfm.gnm.subopcode", "cfm.gnm.bnm.nominal.bw", "cfm.gnm.bnm.current.bw", "cfm.gnm.bnm.port.id", "cfm.flags"}
	got := tshark(t, []testenv.Frame{{Data: emulate.Notification(100, 25, 10*time.Second)}}, nil, fields...)
	for i, want := range []string{"32", "0x01", "100", "25", "7", "0x05"} {
		if !slices.Equal(got[fields[i]], []string{want}) {
			t.Errorf("%s is %q, not %s", fields[i], got[fields[i]], want)
		}
	}
}

// isTrue allows for both ways in which releases of tshark print a flag.
func isTrue(value string) bool { return value == "1" || value == "True" }

func TestDamagedFramesAreMarkedAndBreakNothing(t *testing.T) {
	t.Parallel()
	c := dataplane.DefaultConfig()
	wan, _ := capture(t, c, emulate.Impairments{Loss: 0.3}, awkward.New(1, 100), 2500)
	r, table := rand.New(rand.NewPCG(1, 1)), crc32.MakeTable(crc32.Castagnoli)
	for _, frame := range wan {
		if e := header.Ethernet(frame.Data); e.Type() == c.EtherType {
			payload := e.Payload()
			for range 3 {
				payload[r.IntN(min(len(payload), 60))] = uint8(r.Uint32())
			}
			payload[0] = 0x20<<r.IntN(2) | payload[0]&0x0f
			binary.BigEndian.PutUint16(payload[6:], uint16(crc32.Update(crc32.Checksum(payload[:6], table), table, payload[8:])))
		}
	}
	for _, payload := range []string{"", "28", strings.Repeat("28", 50)} {
		frame, _ := hex.DecodeString("ffffffffffff02000000000188b5" + payload)
		wan = append(wan, testenv.Frame{Data: frame})
	}
	if got := tshark(t, wan, nil, "hcappliance.malformed"); len(got["hcappliance.malformed"]) < 20 {
		t.Errorf("only %d frames are marked", len(got["hcappliance.malformed"]))
	}
}
