package wpan

import (
	"errors"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/internal/offline/capture"
)

// The CRCs are the published check values of CRC-16/KERMIT and CRC-32.
func TestCut(t *testing.T) {
	for _, tc := range []struct {
		trailer Trailer
		end     string
		intact  bool
	}{
		{None, "", true}, {Blank, "\x00\x00", true},
		{CRC16, "\x89\x21", true}, {CRC16, "\x89\x20", false},
		{CRC32, "\x26\x39\xf4\xcb", true}, {CRC32, "\x26\x39\xf4\xca", false},
		{CC24xx, "\xe0\xe5", true}, {CC24xx, "\xe0\x65", false},
	} {
		if frame, intact := Cut([]byte("123456789"+tc.end), tc.trailer); string(frame) != "123456789" || intact != tc.intact {
			t.Errorf("%+v: %q, %v", tc, frame, intact)
		}
	}
}

func zep(payload string) string {
	return "\x02\x00\x00\x00\x00\x02\x02\x00\x00\x00\x00\x01\x08\x00\x45\x00\x00" + string([]byte{byte(28 + len(payload))}) +
		"\x00\x00\x00\x00\x40\x11\x00\x00\x0a\x00\x00\x01\x0a\x00\x00\x02\x45\x5a\x45\x5a\x00" + string([]byte{byte(8 + len(payload))}) +
		"\x00\x00" + payload
}

const tapWithCRC32 = "\x00\x00\x14\x00" + "\x03\x00\x03\x00\x0f\x00\x00\x00" + "\x00\x00\x01\x00\x02\x00\x00\x00"

var frameCases = []struct {
	link    capture.LinkType
	data    string
	missing int
	want    string
	trailer Trailer
	err     error
}{
	{capture.IEEE802154, "frame..", 0, "frame..", Unknown, nil},
	{capture.IEEE802154, "frame", 2, "frame", None, nil},
	{capture.IEEE802154, "frame.", 1, "frame", None, nil},
	{capture.IEEE802154, "fram", 3, "", Unknown, ErrCutShort},
	{capture.IEEE802154NoFCS, "fra", 2, "", Unknown, ErrCutShort},
	{capture.IEEE802154PHY, "\x00\x00\x00\x00\xa7\x07frame..", 0, "frame..", Unknown, nil},
	{capture.IEEE802154TAP, tapWithCRC32 + "frame....", 0, "frame....", CRC32, nil},
	{capture.IEEE802154TAP, tapWithCRC32 + "frame", 4, "frame", None, nil},
	{capture.IEEE802154TAP, "\x00\x00\x04\x00frame", 0, "frame", Unknown, nil},
	{capture.IEEE802154TAP, "\x00\x00\x40\x00frame", 0, "", Unknown, ErrNoFrame},
	{capture.Ethernet, zep("EX\x01\x0b\x00\x01\x01\xff" + strings.Repeat("\x00", 7) + "\x07frame.."), 0, "frame..", CRC16, nil},
	{capture.Ethernet, zep("EX\x02\x01\x0b\x00\x01\x00\xff" + strings.Repeat("\x00", 22) + "\x07frame.."), 0, "frame..", CC24xx, nil},
	{capture.Ethernet, zep("something else"), 0, "", Unknown, ErrNoFrame},
}

func TestFrame(t *testing.T) {
	for _, tc := range frameCases {
		frame, trailer, err := Frame(capture.Record{Link: tc.link, Data: []byte(tc.data), Length: len(tc.data) + tc.missing})
		if string(frame) != tc.want || trailer != tc.trailer || !errors.Is(err, tc.err) {
			t.Errorf("%v %q: %q, %q, %v", tc.link, tc.data, frame, trailer, err)
		}
	}
}

func FuzzFrame(f *testing.F) {
	for _, tc := range frameCases {
		f.Add(uint16(tc.link), []byte(tc.data), uint8(tc.missing))
	}
	f.Fuzz(func(t *testing.T, link uint16, data []byte, missing uint8) {
		frame, trailer, _ := Frame(capture.Record{Link: capture.LinkType(link), Data: data, Length: len(data) + int(missing)})
		if frame, _ = Cut(frame, trailer); !strings.Contains(string(data), string(frame)) {
			t.Errorf("%x is not in the record", frame)
		}
	})
}
