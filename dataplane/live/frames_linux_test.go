package live_test

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/bpf"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/dataplane/rule"
	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/schc"
)

type source interface {
	Next([]byte) ([]byte, time.Duration)
}

// play writes frames at host 0, slowly enough that no ring fills.
func play(t testing.TB, bed *testbed.Bed, frames source, n int) {
	out := tap(t, bed.Host(0))
	for i := range n {
		frame, _ := frames.Next(nil)
		frame = append(frame, make([]byte, max(header.MinFrameLen-len(frame), 0))...)
		_ = out.Send(frame) // The kernel will not send a few of the most awkward, and the recorder does not see those.
		if i%20 == 0 {
			time.Sleep(time.Millisecond)
		}
	}
}

func generator(t testing.TB, kind workload.Kind, flows int) *workload.Generator {
	g, err := workload.New(kind, flows, 1)
	must(t, err)
	return g
}

func TestAwkwardFramesCrossUnchanged(t *testing.T) {
	for name, options := range map[string]testbed.Options{
		"cable": {},
		"queues and a modem that spreads frames over them": {Queues: 4, Sky: &emulate.Impairments{}},
		"a WAN with a smaller MTU":                         {WANMTU: 600},
	} {
		t.Run(name, func(t *testing.T) {
			bed := newBed(t, options)
			a, b := defaults(), defaults()
			a.Workers, b.Workers = 3, 2
			ends := startBoth(t, bed, a, b)
			if v := record(t, bed, func() { play(t, bed, awkward.New(2, 100), 15000) }); v.Lost != 0 {
				t.Errorf("%d frames were lost: %+v, %+v", v.Lost, ends[0].Status(), ends[1].Status())
			}
		})
	}
}

func TestJumboFrames(t *testing.T) {
	for _, wan := range []int{9000, 1500} {
		t.Run(fmt.Sprint("WAN MTU ", wan), func(t *testing.T) {
			bed := newBed(t, testbed.Options{MTU: 9000, WANMTU: wan, Queues: 2})
			ends := startBoth(t, bed, defaults())
			v := record(t, bed, func() {
				call(t, bed, testbed.Calls{To: testbed.IPv4[1], Count: 10, Payload: 9000 - 28}, 300*time.Millisecond)
				if n, err := bed.Transfer(within(t, time.Minute), testbed.IPv6[1], 5<<20); err != nil || n != 5<<20 {
					t.Errorf("%d bytes arrived: %v", n, err)
				}
			})
			if v.Lost != 0 && dropped(ends) == 0 || v.Sent.Bytes/v.Sent.Frames < 3000 {
				t.Errorf("frames were lost uncounted, or were not jumbo: %+v", v)
			}
		})
	}
}

func TestFlowsInOneTunnelSpreadOverTheShards(t *testing.T) {
	bed, config := newBed(t, testbed.Options{Sky: &emulate.Impairments{}}), defaults()
	config.Workers = 4
	startBoth(t, bed, config, defaults())
	modem := tap(t, bed.Sky.Modems[0])
	if v := record(t, bed, func() { play(t, bed, generator(t, workload.GTPVoice, 200), 4000) }); v.Lost != 0 {
		t.Errorf("%d frames were lost", v.Lost)
	}
	var bytesOfLane [4]int
	for frame, outgoing := modem.Receive(0); frame != nil; frame, outgoing = modem.Receive(0) {
		if e := header.Ethernet(frame); !outgoing && e.Type() == link.DefaultEtherType {
			bytesOfLane[link.LaneOf(e.Payload())] += len(frame)
		}
	}
	// Only bundles name their lane, and how many frames a lane finds worth bundling depends on the machine's timing.
	if slices.Min(bytesOfLane[:]) <= slices.Max(bytesOfLane[:])/10 {
		t.Errorf("the lanes sent %v bytes", bytesOfLane)
	}
}

func TestStatelessSchemesAndRFC2507(t *testing.T) {
	learner, err := schc.NewLearner(schc.LearnOptions{})
	must(t, err)
	for frames, i := generator(t, workload.Voice6, 20), 0; i < 200; i++ {
		frame, _ := frames.Next(nil)
		learner.Add(header.Ethernet(frame).Payload())
	}
	rules, err := learner.Rules()
	must(t, err)
	for scheme, form := range map[link.Scheme]link.Form{link.LoWPAN: link.LoWPANIPHC, link.SCHC: link.SCHCRule, link.IPHC: link.IPHCNonTCP} {
		t.Run(string(scheme), func(t *testing.T) {
			bed, config := newBed(t, testbed.Options{}), defaults()
			config.Scheme, config.SCHCRules, config.Contexts[0] = scheme, rules, netip.MustParsePrefix("2001:db8::/64")
			ends := startBoth(t, bed, config)
			v := record(t, bed, func() {
				play(t, bed, generator(t, workload.Voice6, 20), 2000)
				call(t, bed, testbed.Calls{To: testbed.IPv6[1], Count: 20, Payload: 32}, 200*time.Millisecond)
			})
			if sent := ends[0].Status().Link.Sent[form]; v.Lost != 0 || sent.Frames < 1800 || sent.WANBytes > sent.LANBytes*2/3 {
				t.Errorf("%d lost, and %+v", v.Lost, sent)
			}
		})
	}
}

func TestLossyLink(t *testing.T) {
	for _, scheme := range []link.Scheme{link.Auto, link.IPHC} {
		t.Run(string(scheme), func(t *testing.T) {
			bed, config := newBed(t, testbed.Options{Sky: &emulate.Impairments{Loss: 0.02, Delay: time.Millisecond}}), defaults()
			config.Scheme = scheme
			ends := startBoth(t, bed, config)
			v := record(t, bed, func() {
				if n, err := bed.Transfer(within(t, 2*time.Minute), testbed.IPv4[1], 3<<20); err != nil || n != 3<<20 {
					t.Errorf("%d bytes arrived: %v", n, err)
				}
				sent, received, err := bed.Call(within(t, time.Second), testbed.Calls{To: testbed.IPv4[1], Count: 100, Payload: 20, RTP: true}, 100*time.Millisecond)
				if err != nil || received < sent*8/10 {
					t.Errorf("%d of %d datagrams arrived: %v", received, sent, err)
				}
			})
			if stats := ends[0].Status().Link; v.Lost == 0 || stats.Uncompressed[link.Compressed] < stats.LANIn().Frames/2 {
				t.Errorf("the link lost %d frames, and the reasons for not compressing are %v", v.Lost, stats.Uncompressed)
			}
		})
	}
}

func TestKeyedLinkAndStrangers(t *testing.T) {
	bed, config := newBed(t, testbed.Options{}), defaults()
	config.Key = bytes.Repeat([]byte("k"), 32)
	ends, stranger := startBoth(t, bed, config), tap(t, bed.WAN(0))
	const forged = 100
	// A frame that is addressed to another box is ignored, and these are to be refused.
	victim := ends[0].Status().Peer.MAC
	v := record(t, bed, func() {
		for i := range forged {
			frame := header.AppendEthernet(nil, victim, header.MAC{2, 1}, link.DefaultEtherType)
			must(t, stranger.Send(append(frame, bytes.Repeat([]byte{byte(i)}, 10*i)...)))
		}
		call(t, bed, testbed.Calls{To: testbed.IPv4[1], Count: 50, Payload: 20, RTP: true}, 300*time.Millisecond)
	})
	if stats := ends[1].Status().Link; v.Lost != 0 || stats.Dropped() != forged || stats.Received[link.ROHCRTP].Frames == 0 {
		t.Errorf("%d frames were lost, with drops %v", v.Lost, stats.Drops)
	}
}

func TestRulesChangeWithoutLoss(t *testing.T) {
	bed := newBed(t, testbed.Options{})
	ends := startBoth(t, bed, defaults())
	bypass := rule.Set{Bypass: rule.List{{FirstPort: workload.RTPPort, LastPort: workload.RTPPort}}}
	changed := make(chan error)
	go func() {
		time.Sleep(300 * time.Millisecond)
		changed <- ends[0].SetRules(bypass)
	}()
	call(t, bed, testbed.Calls{To: testbed.IPv4[1], Count: 50, Payload: 20, RTP: true}, time.Second)
	must(t, <-changed)
	if err := ends[0].SetRules(rule.Set{Bypass: rule.List{{}}}); err == nil {
		t.Error("a rule that matches everything was taken")
	}
	before := ends[0].Status()
	call(t, bed, testbed.Calls{To: testbed.IPv4[1], Count: 50, Payload: 20, RTP: true}, 200*time.Millisecond)
	after := ends[0].Status()
	if after.Classifier[bpf.LAN][bpf.Bypassed].Frames == before.Classifier[bpf.LAN][bpf.Bypassed].Frames ||
		after.Link.Sent[link.ROHCRTP] != before.Link.Sent[link.ROHCRTP] {
		t.Errorf("the calls were not bypassed: %+v", after.Classifier)
	}
}
