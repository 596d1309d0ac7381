package config

import (
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/hcappliance/hcappliance/dataplane/hub"
	"github.com/hcappliance/hcappliance/dataplane/live"
	"github.com/hcappliance/hcappliance/internal/host/udp"
	"github.com/hcappliance/hcappliance/internal/offline/textfile"
)

// ErrNoKey means that a link with handshakes was given no key.
var ErrNoKey = errors.New("a routed, encrypted or shared link needs a key: make one with `hcappliance keygen FILE` and give --key-file, or list a hub's peers")

// peeringValues are the settings that say who is at the far end.
type peeringValues struct {
	hubs                [][]string
	listen              netip.AddrPort
	encrypt, segment    bool
	keyFile, oldKeyFile string
	peers               []*peerValues
	maxStations         int
	floodRate           int64
	// emulateRouted is set for a command that shows a routed link, and has no hub.
	emulateRouted bool
}

func (v *values) peeringFlags(f *pflag.FlagSet) {
	defaults := hub.DefaultConfig()
	many(f, &v.hubs, "peer", parseHubs, "the hub of a routed link, as `HOST:PORT`, in place of --wan; repeat it for hubs to fail over to")
	one(f, &v.listen, "listen", "", parseListen, "`ADDR:PORT` at which a routed hub waits for its remotes, in place of --wan")
	toggle(f, &v.encrypt, "encrypt", "seal a bridged link, which then fails closed; needs --key-file")
	toggle(f, &v.segment, "segment", "be a remote of a hub on a shared Ethernet segment; needs --key-file")
	path(f, &v.keyFile, "key-file", "", parsePathOrOff, "`file` with the pre-shared key of the link, or off")
	path(f, &v.oldKeyFile, "old-key-file", "", parsePathOrOff, "`file` with a key to use until the far end has the one in --key-file")
	many(f, &v.peers, "peers", parsePeer, "a hub's remotes")
	f.Lookup("peers").Hidden = true
	count(f, &v.maxStations, "max-stations", defaults.MaxStations, 1, 1<<20, "`number` of MAC addresses that a hub learns behind each remote")
	one(f, &v.floodRate, "flood-rate", fmt.Sprint(defaults.FloodRate), parseFloodRate, "`rate` at which a hub passes one remote's broadcasts on to the others")
}

func parseFloodRate(text string) (int64, error) {
	rate, err := ParseRate(text)
	if err != nil || rate == 0 {
		return 0, errors.New("write bits a second, from 8k to 1000G")
	}
	return rate, nil
}

func parseHubs(text string) (hubs []string, err error) {
	for name := range strings.SplitSeq(text, ",") {
		name = strings.TrimSpace(name)
		if _, err := udp.NewResolver(name, nil); err != nil {
			return nil, err
		}
		hubs = append(hubs, name)
	}
	return hubs, nil
}

func parseListen(text string) (netip.AddrPort, error) {
	if strings.EqualFold(text, off) {
		return netip.AddrPort{}, nil
	}
	host, portText, splitErr := net.SplitHostPort(text)
	if host == "" {
		host = "::"
	}
	address, addressErr := netip.ParseAddr(host)
	port, portErr := parseNumber(portText, 1, math.MaxUint16)
	if errors.Join(splitErr, addressErr, portErr) != nil || address.IsMulticast() {
		return netip.AddrPort{}, errors.New("write an address of this box and a port, such as 192.0.2.1:9759, or :9759 for all its addresses")
	}
	return netip.AddrPortFrom(address, uint16(port)), nil
}

// readPeering sets c's Peering and reads its keys. A bridged link between two boxes has the zero Peering, and keys of its own.
func (v *values) readPeering(c *live.Config) (warnings []string, err error) {
	p := &c.Peering
	isHub := len(v.peers) > 0
	*p = live.Peering{Hubs: slices.Concat(v.hubs...), Listen: v.listen, Encrypt: v.encrypt, Segment: v.segment}
	if isHub && !p.Routed() {
		p.Segment = true
	}
	if err := v.checkKeyFiles(p, isHub); err != nil {
		return nil, err
	}
	keys := keyReader{}
	if !p.HasHandshakes() {
		c.Key, c.OldKey = keys.read(v.keyFile), keys.read(v.oldKeyFile)
		return keys.warnings, keys.err
	}
	p.MaxStations = v.maxStations
	p.FloodRate = v.floodRate
	if !isHub {
		p.Peers = []hub.Peer{{Name: nameOfOnlyPeer(p), Key: keys.read(v.keyFile), OldKey: keys.read(v.oldKeyFile), Calls: !p.Routed()}}
	}
	for _, peer := range v.peers {
		if peer != nil {
			p.Peers = append(p.Peers, hub.Peer{
				Name: peer.name, Key: keys.read(peer.keyFile), OldKey: keys.read(peer.oldKeyFile), VLANs: peer.vlanList(), Rate: peer.rate,
			})
		}
	}
	return keys.warnings, keys.err
}

func (v *values) checkKeyFiles(p *live.Peering, isHub bool) error {
	switch {
	case isHub && len(p.Hubs) > 0:
		return errors.New("peer makes a remote and peers makes a hub: keep one")
	case isHub && v.keyFile+v.oldKeyFile != "":
		return errors.New("a hub has a key for each of its peers, and none of its own: move key-file under a peer")
	case !isHub && p.HasHandshakes() && v.keyFile == "":
		return ErrNoKey
	case v.keyFile == "" && v.oldKeyFile != "":
		return errors.New("there is an old key but no new one: give --key-file too")
	}
	return nil
}

func nameOfOnlyPeer(p *live.Peering) string {
	switch {
	case len(p.Hubs) > 0 || p.Segment:
		return "hub"
	case p.Routed():
		return "remote"
	}
	return "peer"
}

// keyReader reads key files, and keeps the first error.
type keyReader struct {
	warnings []string
	err      error
}

func (r *keyReader) read(path string) []byte {
	if path == "" || r.err != nil {
		return nil
	}
	key, warnings, err := readKey(path)
	r.warnings = append(r.warnings, warnings...)
	r.err = err
	return key
}

// BindRouted adds --routed to a command that emulates a link. With it, Load gives the defaults of a routed link.
func (s *Settings) BindRouted() (routed *bool) {
	s.flags.BoolVar(&s.routed, "routed", false, "show a routed link: sealed, in UDP over IPv4, with all that counted")
	return &s.routed
}

// LoadPeering reads the settings and the keys that they name.
func (s *Settings) LoadPeering() (p live.Peering, warnings []string, err error) {
	if err := s.read(); err != nil {
		return p, nil, err
	}
	var c live.Config
	warnings, err = s.last.readPeering(&c)
	return c.Peering, warnings, err
}

var (
	sealKey  = regexp.MustCompile(`(?im)^[^#\n]*\b(encrypt\w*|peer|listen)\W*:(.*)`)
	negation = regexp.MustCompile(`(?i)^\s*(false|no|off|0)\s*(#.*)?$`)
)

// MayAskForSeal reports whether a file that does not load has a line that asks for a sealed link.
func MayAskForSeal(path string) bool {
	text, _ := textfile.Read(path, maxFile) // A file that cannot be read asks for nothing.
	return slices.ContainsFunc(sealKey.FindAllSubmatch(text, -1), func(line [][]byte) bool { return !negation.Match(line[2]) })
}
