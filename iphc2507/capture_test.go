package iphc2507

import (
	"path/filepath"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// ipPacketOf returns the outermost IP packet of an Ethernet frame, or nil.
func ipPacketOf(frame []byte) []byte {
	at := 0
	for _, layer := range gopacket.NewPacket(frame, layers.LinkTypeEthernet, gopacket.NoCopy).Layers() {
		if kind := layer.LayerType(); kind == layers.LayerTypeIPv4 || kind == layers.LayerTypeIPv6 {
			return frame[at:][:header.IPLen(frame[at:])]
		}
		at += len(layer.LayerContents())
	}
	return nil
}

func TestCapturesComeBackExactly(t *testing.T) {
	resilient := backhaul
	resilient.Bundled, resilient.ResilientTCP = true, true
	var kinds [ContextState]int
	for _, path := range testenv.Shared(t, "traffic/*.pcap*") {
		t.Run(filepath.Base(path), func(t *testing.T) {
			links := []*link{newLink(t, backhaul), newLink(t, resilient), newLink(t, reordering), newLink(t, Config{MaxHeader: 60})}
			for i, frame := range testenv.ReadFrames(t, path) {
				packet := ipPacketOf(frame.Data)
				if len(packet) == 0 {
					continue
				}
				for _, l := range links {
					l.now = frame.Time
					kinds[l.cross(packet).kind]++
					if i%4 == 0 {
						l.c.Seal()
					}
				}
			}
		})
	}
	for kind, n := range kinds {
		if n == 0 {
			t.Errorf("no packet was sent as %v", PacketType(kind))
		}
	}
}
