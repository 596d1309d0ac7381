package testbed

import (
	"encoding/hex"
	"testing"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// The checksum is the complement of the sum of c000 0201 c000 0202 0088 000c, the
// pseudo-header with the whole length, and 8001 138a 000a abcd, the words covered.
func TestRawUDPLiteHeaderFollowsRFC3828(t *testing.T) {
	datagram := header.UDP{8: 0xab, 0xcd, 0xee, 0xff}
	Calls{To: IPv4[1], Coverage: 10}.setUDPLiteHeader(datagram, 1)
	if got, want := hex.EncodeToString(datagram), "8001138a000a3c04abcdeeff"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
