package capture

import "strconv"

// LinkType says what kind of header a record starts with, in the numbering of pcap files.
type LinkType uint16

// The link types that are read or written.
const (
	BSDLoopback      LinkType = 0
	Ethernet         LinkType = 1
	PPP              LinkType = 9
	PPPHDLC          LinkType = 50
	RawIP            LinkType = 101
	CiscoHDLC        LinkType = 104
	OpenBSDLoopback  LinkType = 108
	LinuxCooked      LinkType = 113
	SCHC             LinkType = 147 // the first of those kept for private use
	IEEE802154       LinkType = 195 // with the frame check sequence
	PPPWithDirection LinkType = 204
	RawIPv4          LinkType = 228
	RawIPv6          LinkType = 229
	IEEE802154NoFCS  LinkType = 230
	LinuxCookedV2    LinkType = 276

	// Some systems write their own number for raw IP. A Reader reports both as RawIP.
	rawIPLegacy  LinkType = 12
	rawIPOpenBSD LinkType = 14
)

var linkNames = map[LinkType]string{
	BSDLoopback:      "BSD loopback",
	Ethernet:         "Ethernet",
	PPP:              "PPP",
	PPPHDLC:          "PPP in HDLC framing",
	RawIP:            "raw IP",
	CiscoHDLC:        "Cisco HDLC",
	OpenBSDLoopback:  "OpenBSD loopback",
	LinuxCooked:      "Linux cooked",
	SCHC:             "SCHC",
	IEEE802154:       "IEEE 802.15.4",
	PPPWithDirection: "PPP with direction",
	RawIPv4:          "raw IPv4",
	RawIPv6:          "raw IPv6",
	IEEE802154NoFCS:  "IEEE 802.15.4 without FCS",
	LinuxCookedV2:    "Linux cooked v2",

	// Named only so that an error can say what a capture holds.
	105: "IEEE 802.11",
	107: "Frame Relay",
	127: "IEEE 802.11 with radiotap",
	220: "USB",
	239: "netfilter log",
}

// String gives the name and the number, as in "PPP (link type 9)".
func (l LinkType) String() string {
	number := "link type " + strconv.Itoa(int(l))
	if name, ok := linkNames[l]; ok {
		return name + " (" + number + ")"
	}
	return number
}

func (l LinkType) canonical() LinkType {
	if l == rawIPLegacy || l == rawIPOpenBSD {
		return RawIP
	}
	return l
}
