package config

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"
)

// loadBesideKeys loads a file from a directory that has a key for each name that ends in ".key".
func loadBesideKeys(t *testing.T, text string) (*Appliance, error) {
	t.Helper()
	path := tempFile(t, text)
	for _, name := range regexp.MustCompile(`[\w-]+\.key`).FindAllString(text, -1) {
		write(t, filepath.Join(filepath.Dir(path), name), "the secret that is in "+name)
	}
	return LoadFile(path)
}

func mustLoadBesideKeys(t *testing.T, text string) *Appliance {
	t.Helper()
	a, err := loadBesideKeys(t, text)
	if err != nil {
		t.Fatalf("%v in:\n%s", err, text)
	}
	return a
}

const (
	remoteFile = "lan: a\npeer: [hub.example:1, '[2001:db8::1]:2']\nkey-file: a.key\n"
	hubFile    = "lan: a\nlisten: :9759\npeers:\n"
	ship       = "  - name: ship\n    key-file: a.key\n"
)

func TestEachKindOfLinkGetsItsPeers(t *testing.T) {
	for text, want := range map[string]string{
		remoteFile + "old-key-file: b.key":                        "sealed [hub.example:1 [2001:db8::1]:2] hub a.key b.key [] 0",
		"lan: a\nlisten: 192.0.2.1:1\nkey-file: a.key":            "sealed 192.0.2.1:1 remote a.key [] 0",
		"lan: a\nwan: b\nencrypt: yes\nkey-file: a.key":           "sealed peer calls a.key [] 0",
		"lan: a\nwan: b\nsegment: yes\nkey-file: a.key":           "open hub calls a.key [] 0",
		"lan: a\nwan: b\npeers:\n" + ship:                         "open ship a.key [] 0",
		"lan: a\nwan: b\nencrypt: on\npeers:\n" + ship:            "sealed ship a.key [] 0",
		"lan: a\nwan: b\npeers: []":                               "open",
		hubFile:                                                   "sealed [::]:9759",
		hubFile + ship + "    vlans: 7\n    wan-rate: 1.5M":       "sealed [::]:9759 ship a.key [7] 1500000",
		hubFile + ship + "    vlans: [9 - 11, Untagged, '10,12']": "sealed [::]:9759 ship a.key [0 9 10 11 12] 0",
		hubFile + "  - {name: 007, key-file: a.key}":              "sealed [::]:9759 007 a.key [] 0",
	} {
		a := mustLoadBesideKeys(t, text)
		got := fmt.Sprint(map[bool]string{true: "sealed", false: "open"}[a.Sealed()], " ", a.Hubs, " ", a.Listen)
		for _, p := range a.Peers {
			got += fmt.Sprintf(" %s %s %s %s %v %d", p.Name, map[bool]string{true: "calls"}[p.Calls], p.Key, p.OldKey, p.VLANs, p.Rate)
		}
		got = strings.NewReplacer("the secret that is in", "", "sealed []", "sealed", "open []", "open", "invalid AddrPort", "").Replace(got)
		if got = strings.Join(strings.Fields(got), " "); got != want || !a.HasHandshakes() || a.Key != nil {
			t.Errorf("%q gives %q, want %q", text, got, want)
		}
	}
	if a := mustLoadBesideKeys(t, remoteFile); a.Hold != 5*time.Millisecond || a.Priority.DSCP>>46&1 == 0 {
		t.Errorf("a routed link holds for %v, and has the priorities %+v", a.Hold, a.Priority)
	}
}

func TestAMistakeInThePeersIsNamed(t *testing.T) {
	for text, want := range map[string]string{
		"lan: a\npeer: hub.example\nkey-file: a.key":       "line 2: peer is \"hub.example\": write one host and a port",
		"lan: a\nlisten: 9759\nkey-file: a.key":            ":9759 for all",
		"lan: a\npeer: hub.example:1":                      "hcappliance keygen",
		"lan: a\nwan: b\nencrypt: true":                    "hcappliance keygen",
		"lan: a\nwan: b\nold-key-file: a.key":              "give --key-file too",
		"peer: hub.example:1\nkey-file: a.key":             "give --lan",
		remoteFile + "wan: b":                              "no WAN port",
		remoteFile + "simplex: true":                       "cannot be simplex",
		remoteFile + "workers: 2":                          "one shard",
		remoteFile + "pass-carrier: true":                  "--pass-carrier",
		remoteFile + "peers:\n" + ship:                     "keep one",
		hubFile + ship + "key-file: b.key":                 "none of its own",
		hubFile + ship + ship:                              "two peers are named",
		hubFile + ship + "  - {name: b, key-file: a.key}":  "the same key",
		hubFile + "  - hub.example:1":                      "line 4: write each of peers as",
		hubFile + "  - key-file: a.key":                    "line 4: this peer has no name",
		hubFile + "  - name: ship":                         "line 4: peer \"ship\" has no key-file",
		hubFile + "  - {name: a, key-file: gone}":          "gone",
		hubFile + "  - {name: \"a\\eb\", key-file: a.key}": "printable",
		hubFile + ship + "    vlan: 7":                     "line 6: unknown key \"vlan\": the nearest is \"vlans\"",
		hubFile + ship + "    vlans: []":                   "remove the line to allow all",
		hubFile + ship + "    vlans:":                      "remove the line to allow all",
		hubFile + ship + "    vlans: [1, 4095]":            "line 6: vlans is \"4095\"",
		hubFile + ship + "    vlans: 9-7":                  "line 6: vlans is \"9-7\"",
		hubFile + ship + "    name: rig":                   "already set on line 4",
	} {
		if _, err := loadBesideKeys(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", text, err, want)
		}
	}
}

func TestAHubOfAThousandLoadsAndOnlyTheKindOfLinkNeedsARestart(t *testing.T) {
	text := hubFile
	for i := range 1000 {
		text += fmt.Sprintf("  - name: remote-%d\n    key-file: remote-%[1]d.key\n    vlans: [%d]\n    wan-rate: 512k\n", i, i+1)
	}
	large := mustLoadBesideKeys(t, text)
	if keys := large.NeedsRestart(mustLoadBesideKeys(t, hubFile)); len(large.Peers) != 1000 || keys != nil {
		t.Errorf("there are %d peers, and a restart is needed for %q", len(large.Peers), keys)
	}
	const bridged = "lan: a\nwan: b\nkey-file: a.key\n"
	if keys := mustLoadBesideKeys(t, bridged).NeedsRestart(mustLoadBesideKeys(t, bridged+"encrypt: true")); !slices.Contains(keys, "encrypt") {
		t.Errorf("a restart is needed for %q", keys)
	}
	if keys := mustLoadBesideKeys(t, "lan: a\nwan: b").NeedsRestart(mustLoadBesideKeys(t, bridged)); !slices.Equal(keys, []string{"key-file"}) {
		t.Errorf("for a first key, a restart is needed for %q", keys)
	}
}

func TestTheExampleOfAHubLoads(t *testing.T) {
	example := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindStringSubmatch(readText(t, "../../../docs/routed.md"))
	if a := mustLoadBesideKeys(t, example[1]); len(a.Peers) != 2 {
		t.Errorf("it has %d peers", len(a.Peers))
	}
}

func TestANewKeyIsItsOwnersAndReplacesNothing(t *testing.T) {
	dir := t.TempDir()
	var keys []string
	for _, name := range []string{"a", "b"} {
		path := filepath.Join(dir, name)
		if err := WriteNewKey(path); err != nil {
			t.Fatal(err)
		}
		keys = append(keys, string(mustLoad(t, "--key-file", path).Key))
		if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 && runtime.GOOS != "windows" {
			t.Errorf("the file is %v, %v", info.Mode(), err)
		}
	}
	wantError(t, WriteNewKey(filepath.Join(dir, "a")), "exists")
	wantError(t, WriteNewKey(filepath.Join(dir, "none", "a")), "choose a directory")
	if kept := readText(t, filepath.Join(dir, "a")); len(keys[0]) != 44 || keys[0] == keys[1] || kept != keys[0]+"\n" {
		t.Errorf("the keys are %q, and the first is now %q", keys, kept)
	}
}

func TestABrokenFileThatAsksForASealIsNoticed(t *testing.T) {
	for text, want := range map[string]bool{
		"lan: [\nencrypt: true": true, "Encrypt : yes": true, "encrypt: ture": true, "{lan: a, \"peer\": b": true, "listen:\n - x": true,
		"lan: [\nencrypt: false # later": false, "#encrypt: true": false, "peers: [": false, "": false,
	} {
		if got := MayAskForSeal(tempFile(t, text)); got != want {
			t.Errorf("%q gives %v", text, got)
		}
	}
}
