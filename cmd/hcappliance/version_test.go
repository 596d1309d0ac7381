package main

import (
	"runtime/debug"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

func TestLinkFormatIsTheNewestOffered(t *testing.T) {
	peer, err := link.NewPeer(link.DefaultConfig(), 0)
	if err != nil {
		t.Fatal(err)
	}
	var sent int
	lane, err := peer.NewLane(0, func(frames [][]byte) { sent = int(frames[0][header.EthernetLen+8] & 0x0f) }, func([][]byte) {})
	if err != nil {
		t.Fatal(err)
	}
	lane.Tick(time.Second)
	if lane.Flush(); sent != thisBuild().LinkFormat {
		t.Errorf("a hello offers format %d, and `version` says %d", sent, thisBuild().LinkFormat)
	}
}

func TestVersionNamesTheSourceOfEveryKindOfBuild(t *testing.T) {
	const pseudo = "v0.0.0-20261224120000-0123456789ab"
	checkout := []debug.BuildSetting{{Key: "vcs.revision", Value: "0123456789abcdef"}}
	for _, c := range []struct {
		name, packaged, module string
		settings               []debug.BuildSetting
		version, revision      string
	}{
		{"go install of a tag", "", "v1.2.0", nil, "v1.2.0", "v1.2.0"},
		{"go install of a commit", "", pseudo, nil, pseudo, pseudo},
		{"a checkout", "", pseudo, checkout, pseudo, "0123456789abcdef"},
		{"a package", "1.2.0", "v1.2.0", checkout, "1.2.0", "0123456789abcdef"},
		{"go run", "", "(devel)", nil, "(devel)", "unknown"},
	} {
		b := describeBuild(c.packaged, &debug.BuildInfo{Main: debug.Module{Version: c.module}, Settings: c.settings})
		if b.Version != c.version || b.Revision != c.revision {
			t.Errorf("%s: got %+v, want version %s and revision %s", c.name, b, c.version, c.revision)
		}
	}
}
