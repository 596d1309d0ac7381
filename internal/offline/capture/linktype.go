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
	PPPoE            LinkType = 51
	RawIP            LinkType = 101
	CiscoHDLC        LinkType = 104
	IEEE80211        LinkType = 105
	OpenBSDLoopback  LinkType = 108
	LinuxCooked      LinkType = 113
	Prism            LinkType = 119
	Radiotap         LinkType = 127
	SCHC             LinkType = 147 // the first of those kept for private use
	AVS              LinkType = 163
	PPI              LinkType = 192
	IEEE802154       LinkType = 195 // with the frame check sequence
	PPPWithDirection LinkType = 204
	IEEE802154PHY    LinkType = 215
	RawIPv4          LinkType = 228
	RawIPv6          LinkType = 229
	IEEE802154NoFCS  LinkType = 230
	NetfilterLog     LinkType = 239
	LinuxCookedV2    LinkType = 276
	IEEE802154TAP    LinkType = 283

	// Some systems write their own number for raw IP. A Reader reports both as RawIP.
	rawIPLegacy  LinkType = 12
	rawIPOpenBSD LinkType = 14

	tokenRing LinkType = 6
	fddi      LinkType = 10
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
	PPPoE:            "PPPoE",
	IEEE80211:        "IEEE 802.11",
	Prism:            "IEEE 802.11 with a Prism header",
	Radiotap:         "IEEE 802.11 with radiotap",
	AVS:              "IEEE 802.11 with an AVS header",
	PPI:              "PPI",
	IEEE802154PHY:    "IEEE 802.15.4 with its PHY header",
	IEEE802154TAP:    "IEEE 802.15.4 with a TAP header",
	NetfilterLog:     "netfilter log",

	// Named only so that an error can say what a capture holds.
	tokenRing: "Token Ring",
	fddi:      "FDDI",
	7:         "ARCNET",
	8:         "SLIP",
	100:       "ATM",
	106:       "IP over ATM",
	107:       "Frame Relay",
	117:       "pf log",
	123:       "SunATM",
	129:       "ARCNET",
	140:       "SS7 MTP2",
	143:       "DOCSIS",
	178:       "Juniper Ethernet",
	187:       "Bluetooth HCI",
	189:       "USB",
	197:       "Endace ERF",
	201:       "Bluetooth HCI",
	220:       "USB",
	227:       "CAN",
	242:       "IP over InfiniBand",
	249:       "USB",
	251:       "Bluetooth LE",
	252:       "Wireshark's exported PDUs",
	253:       "netlink",
	256:       "Bluetooth LE",
	258:       "Apple PKTAP",
	270:       "LoRaTap",
	274:       "Ethernet with preambles",
}

// String gives the name and the number, as in "PPP (link type 9)".
func (l LinkType) String() string {
	number := "link type " + strconv.Itoa(int(l))
	if name, ok := linkNames[l]; ok {
		return name + " (" + number + ")"
	}
	return number
}

// IsIEEE802154 reports whether the records hold IEEE 802.15.4 frames.
func (l LinkType) IsIEEE802154() bool {
	return l == IEEE802154 || l == IEEE802154NoFCS || l == IEEE802154PHY || l == IEEE802154TAP
}

func (l LinkType) canonical() LinkType {
	if l == rawIPLegacy || l == rawIPOpenBSD {
		return RawIP
	}
	return l
}
