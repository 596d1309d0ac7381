package main

import (
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

func TestLinkFormatIsTheOneSent(t *testing.T) {
	peer, err := link.NewPeer(link.DefaultConfig(), 0)
	if err != nil {
		t.Fatal(err)
	}
	var sent int
	lane, err := peer.NewLane(0, func(frames [][]byte) { sent = int(frames[0][header.EthernetLen] >> 5) }, func([][]byte) {})
	if err != nil {
		t.Fatal(err)
	}
	lane.Tick(time.Second)
	if lane.Flush(); sent != thisBuild().LinkFormat {
		t.Errorf("a hello has format %d, and `version` says %d", sent, thisBuild().LinkFormat)
	}
}
