package capture

import (
	"bytes"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/lab/testenv"
)

func TestWhatEditcapWrites(t *testing.T) {
	editcap := testenv.Tool(t, "editcap")
	frame := slices.Concat(unhex(sent+"0800"), udpPacket)
	content := encode(le, uint32(pcapMicroseconds), uint16(2), uint16(4), 0, 0, 65535, 1)
	for i, trailer := range []int{0, 1, 5000, 2, 3} {
		content = encode(le, content, 1_700_000_000, 1000*i, len(frame)+trailer, len(frame)+trailer, frame, make([]byte, trailer))
	}
	in := fileOf(t, content)
	want, _ := drain(open(t, in).Next)
	for format, refusal := range map[string]string{
		"modpcap": "", "nokiapcap": "", "rh6_1pcap": "", "suse6_3pcap": "", "snoop": "",
		"netmon2": "Network Monitor", "ngsniffer": "Sniffer", "5views": "5View", "nettl": "nettl", "k12text": "text",
	} {
		out := filepath.Join(t.TempDir(), "out")
		if printed, err := exec.CommandContext(t.Context(), editcap, "-F", format, in, out).CombinedOutput(); err != nil {
			t.Fatalf("%s: %v: %s", format, err, printed)
		}
		if refusal != "" {
			if _, err := Open(out); err == nil || !strings.Contains(err.Error(), refusal) {
				t.Errorf("%s: %v", format, err)
			}
		} else if got, err := drain(open(t, out).Next); err != nil || len(got) != 5 || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %d records, %v", format, len(got), err)
		}
	}
}

// snoopFile has one record of three bytes out of nine.
var snoopFile = encode(be, []byte(snoopMagic), 2, 4, 9, 3, 28, 0, 1, 2, []byte("abc."))

func TestSnoop(t *testing.T) {
	want := []Record{{Time: 1_000_002_000, Data: []byte("abc"), Link: Ethernet, Length: 9}}
	if got, err := drain(open(t, fileOf(t, snoopFile)).Next); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestOnlyUnnaturalDensityIsRefused(t *testing.T) {
	for _, tc := range []struct {
		step            time.Duration
		bytesPerHundred int64
		refused         bool
	}{{1, 20, false}, {1, 5, true}, {0, 300, false}, {0, 100, true}} {
		var d density
		var err error
		for n := int64(1); n <= 2*freeRecords && err == nil; n++ {
			err = d.add(tc.step*time.Duration(n), n*tc.bytesPerHundred/100)
		}
		if (err != nil) != tc.refused {
			t.Errorf("%+v: %v", tc, err)
		}
	}
}

// dataFrame is an IEEE 802.11 header, from LocalMAC to RemoteMAC, and the start of an IPv4 packet's LLC.
const dataFrame = "0800 0000" + sent + "0200000000aa 0000 aaaa03 000000 0800"

func TestRefusalsNameTheKindAndTheCure(t *testing.T) {
	for want, content := range map[string][]byte{
		"a zip archive: take the capture out with unzip":    []byte("PK\x03\x04"),
		"a tar archive: take":                               zip(append(make([]byte, 257), "ustar"...)),
		"an Endace ERF capture: convert":                    unhex("0000000000000000 02 04 0050 0000 003c"),
		"compressed twice: unpack it once with gzip -d":     zip(zip(twoSections)),
		"a snoop capture of datalink type 26: convert":      encode(be, []byte(snoopMagic), 2, 26),
		"3 bytes long, in a record of 0":                    encode(be, snoopFile[:16], 9, 3, 0, 0, 1, 2),
		"encrypted IEEE 802.11 data: decrypt it":            pcapOf(105, unhex("0840 0000"+sent+"0200000000aa 0000 0100002000000000 ff")),
		"(link type 195): get its IPv6 packets":             pcapOf(195, []byte("radio")),
		"to 32770 packets; if you trust it, unpack it with": zip(append(pcapOf(1), bytes.Repeat(pcapOf(1, []byte("a"))[24:], 2*freeRecords)...)),
	} {
		r, err := Open(fileOf(t, content))
		if err == nil {
			_, err = drain(r.NextEthernet)
			r.Close()
		}
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%v, want %q", err, want)
		}
	}
}
