package config

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/spf13/pflag"
	"go.yaml.in/yaml/v3"

	"github.com/hcappliance/hcappliance/internal/service/printable"
)

const (
	maxPeers   = 4096
	maxName    = 64
	highestVID = 4094
	// noPeers stands for an empty list, which still makes the appliance a hub.
	noPeers = "none"
)

// peerValues is one item of peers. Its keys are flags of their own, and so are read as all others are.
type peerValues struct {
	flags                     *pflag.FlagSet
	name, keyFile, oldKeyFile string
	vlans                     [][]span
	rate                      int64
}

func newPeerValues() *peerValues {
	p := &peerValues{flags: newFlagSet()}
	one(p.flags, &p.name, "name", "", parseName, "")
	path(p.flags, &p.keyFile, "key-file", "", parsePathOrOff, "")
	path(p.flags, &p.oldKeyFile, "old-key-file", "", parsePathOrOff, "")
	many(p.flags, &p.vlans, "vlans", parseVLANs, "")
	one(p.flags, &p.rate, "wan-rate", "", ParseRate, "")
	return p
}

// peerText checks each key of a peer by itself, so that an error names its line, and writes them all as JSON.
func (f file) peerText(peer *yaml.Node) (string, error) {
	if peer.Kind != yaml.MappingNode {
		return "", f.errorAt(peer, "write each of peers as `- name: NAME`, with `key-file: FILE` under its name; a remote names its hubs with `peer`")
	}
	entries, err := file{f.path, newPeerValues().flags}.entries(peer)
	if err != nil {
		return "", err
	}
	texts := map[string][]string{}
	for _, e := range entries {
		if len(e.texts) == 0 {
			return "", f.errorAt(peer, "%s of this peer is empty: list some, or remove the line to allow all", e.key)
		}
		texts[e.key] = e.texts
	}
	text, err := json.Marshal(texts)
	if err == nil {
		_, err = parsePeer(string(text))
	}
	if err != nil {
		return "", f.errorAt(peer, "%w", err)
	}
	return string(text), nil
}

// parsePeer reads what peerText wrote. It returns nil for noPeers.
func parsePeer(text string) (*peerValues, error) {
	if text == noPeers {
		return nil, nil
	}
	var texts map[string][]string
	if json.Unmarshal([]byte(text), &texts) != nil {
		return nil, errors.New("list a hub's remotes under peers in the file that --config names; a remote names its hub with --peer")
	}
	p := newPeerValues()
	for key := range texts {
		if err := (entry{key, texts[key]}).apply(p.flags); err != nil {
			return nil, err
		}
	}
	switch {
	case p.name == "":
		return nil, errors.New("this peer has no name: give it one")
	case p.keyFile == "":
		return nil, fmt.Errorf("peer %q has no key-file: make one with `hcappliance keygen`", p.name)
	}
	return p, nil
}

func parseName(text string) (string, error) {
	if text == "" || utf8.RuneCountInString(text) > maxName || printable.String(text) != text {
		return "", fmt.Errorf("write 1 to %d printable characters", maxName)
	}
	return text, nil
}

// span is a range of VLANs.
type span struct{ first, last int }

func parseVLANs(text string) (spans []span, err error) {
	bad := fmt.Errorf("write VLANs from 1 to %d, ranges such as 10-19, or untagged", highestVID)
	for item := range strings.SplitSeq(text, ",") {
		item = strings.ToLower(strings.TrimSpace(item))
		if item == "untagged" {
			item = "0"
		}
		from, to, isRange := strings.Cut(item, "-")
		if !isRange {
			to = from
		}
		first, firstErr := parseNumber(strings.TrimSpace(from), 0, highestVID)
		last, lastErr := parseNumber(strings.TrimSpace(to), first, highestVID)
		if firstErr != nil || lastErr != nil {
			return nil, bad
		}
		spans = append(spans, span{first, last})
	}
	return spans, nil
}

// vlanList returns each VLAN once, however the ranges overlap.
func (p *peerValues) vlanList() (ids []uint16) {
	spans := slices.Concat(p.vlans...)
	slices.SortFunc(spans, func(a, b span) int { return a.first - b.first })
	next := 0
	for _, s := range spans {
		for next = max(next, s.first); next <= s.last; next++ {
			ids = append(ids, uint16(next))
		}
	}
	return ids
}
