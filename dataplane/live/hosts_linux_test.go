package live_test

import (
	"bytes"
	"encoding/binary"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/dataplane/live"
	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// shell runs commands in a namespace, and returns what the last one printed.
func shell(t *testing.T, n *testbed.Namespace, commands ...string) (output string) {
	t.Helper()
	for _, command := range commands {
		words := strings.Fields(command)
		var err error
		if output, err = n.Run(testenv.Tool(t, words[0]), words[1:]...); err != nil {
			t.Fatalf("%s: %v\n%s", command, err, output)
		}
	}
	return output
}

func TestHostsThatLeaveChecksumsToTheNIC(t *testing.T) {
	for name, generic := range map[string]bool{"native XDP": false, "generic XDP": true} {
		t.Run(name, func(t *testing.T) {
			bed, config := newBed(t, testbed.Options{}), defaults()
			config.GenericXDP = generic
			for end := range bed.Hosts {
				shell(t, bed.Hosts[end], "ethtool -K eth0 tx on")
				shell(t, bed.Boxes[end], "ethtool -K lan tx on", "ethtool -K wan tx on")
			}
			ends := startBoth(t, bed, config)
			carries := func() {
				t.Helper()
				for _, to := range []netip.Addr{testbed.IPv4[1], testbed.IPv6[1]} {
					call(t, bed, testbed.Calls{To: to, Count: 20, Payload: 21, RTP: true}, 200*time.Millisecond)
					if n, err := bed.Transfer(within(t, time.Minute), to, 1<<20); err != nil || n != 1<<20 {
						t.Errorf("%d bytes reached %s: %v", n, to, err)
					}
				}
			}
			carries()
			if sent := ends[0].Status().Link.Sent; sent[link.ROHCRTP].Frames == 0 || sent[link.ROHCTCP].Frames == 0 {
				t.Errorf("the traffic was not compressed: %+v", sent)
			}
			// The kernel now forwards at one end, so unfinished checksums reach the other's WAN port.
			must(t, ends[0].Stop())
			carries()
		})
	}
}

// crosses sends frames on one tap, and fails unless they come out of another, exact and in order.
func crosses(t *testing.T, from, to *testbed.Tap, frames [][]byte) {
	t.Helper()
	for i, frame := range frames {
		must(t, from.Send(frame))
		if i%20 == 0 {
			time.Sleep(time.Millisecond)
		}
	}
	for i := 0; i < len(frames); {
		got, outgoing := to.Receive(5 * time.Second)
		if got != nil && (outgoing || header.Ethernet(got).Source() != header.Ethernet(frames[i]).Source()) {
			continue
		}
		if !bytes.Equal(got, frames[i]) {
			t.Fatalf("frame %d came as %x, not %x", i, got, frames[i])
		}
		i++
	}
}

func TestTagsSurviveBehindABridge(t *testing.T) {
	bed := newBed(t, testbed.Options{})
	shell(t, bed.Hosts[0], "ip link add br0 up type bridge mcast_snooping 0", "ip link add in up mtu 1504 type veth peer name out mtu 1504",
		"ip link set out up master br0")
	ends := startBoth(t, bed, defaults())
	shell(t, bed.Hosts[0], "ip link set eth0 master br0")
	eventually(t, "the appliance has seen the bridge", func() bool {
		s := ends[0].Status()
		return s.Rebuilds > 0 && s.Peer.State == link.Up
	})

	var frames [][]byte
	voice := generator(t, workload.Voice, 1)
	for i := range 300 {
		frame, _ := voice.Next(nil)
		if i == 0 {
			frame = append(frame, make([]byte, 1510-len(frame))...)
		}
		stack := []awkward.Stack{{awkward.VLAN, awkward.ServiceVLAN}, {awkward.VLAN}, {}}[i%3]
		frames = append(frames, stack.Wrap(frame, 0, 7, 0))
	}
	from, to := tap(t, testbed.Plug{Namespace: bed.Hosts[0], Name: "in"}), tap(t, bed.Host(1))
	crosses(t, from, to, frames)
	eventually(t, "the frames are counted as compressed", func() bool { return ends[0].Status().Link.Uncompressed[link.Compressed] > 250 })

	must(t, ends[0].Stop())
	crosses(t, from, to, frames)
	must(t, bed.Boxes[0].Do(func() error { _, err := live.Detach(); return err }))
	if links := shell(t, bed.Boxes[0], "ip -oneline link"); strings.Count(links, "\n") != 3 {
		t.Errorf("more than lo, lan and wan are left:\n%s", links)
	}
}

func TestBoxKeepsItsOwnAddresses(t *testing.T) {
	for name, generic := range map[string]bool{"direct": false, "through a relay": true} {
		t.Run(name, func(t *testing.T) {
			bed, config := newBed(t, testbed.Options{}), defaults()
			config.GenericXDP = generic
			shell(t, bed.Boxes[0], "sysctl -w net.ipv6.conf.lan.disable_ipv6=0", "ip address add 192.0.2.10/24 dev lan",
				"ip address add 2001:db8::10/64 dev lan nodad", "ip address add 198.51.100.1/24 dev wan")
			ends := startBoth(t, bed, config)
			shell(t, bed.Boxes[1], "ip address add 198.51.100.2/24 dev wan")
			reachable := func() {
				t.Helper()
				for _, n := range []*testbed.Namespace{bed.Hosts[0], bed.Boxes[0], bed.Boxes[1]} {
					shell(t, n, "ip neighbour flush all")
				}
				shell(t, bed.Hosts[0], "ping -c1 -w10 192.0.2.10", "ping -c1 -w10 2001:db8::10", "ping -c1 -w10 192.0.2.2", "ping -c1 -w10 2001:db8::2")
				shell(t, bed.Boxes[0], "ping -c1 -w10 192.0.2.1", "ping -c1 -w10 198.51.100.2")
			}
			reachable()
			compresses(t, bed, ends)
			must(t, ends[0].Stop())
			reachable()
		})
	}
}

func TestPortWithoutAnAddressHidesTheBoxButHearsDHCP(t *testing.T) {
	bed := newBed(t, testbed.Options{})
	// Linux would answer for this address on any port.
	shell(t, bed.Boxes[0], "ip link add third up type veth", "ip address add 192.0.2.10/24 dev third")
	var socket *net.UDPConn
	must(t, bed.Boxes[0].Do(func() (err error) { socket, err = net.ListenUDP("udp4", &net.UDPAddr{Port: 68}); return err }))
	defer socket.Close()
	startBoth(t, bed, defaults())

	offer, _ := generator(t, workload.Voice, 1).Next(nil)
	copy(offer, bytes.Repeat([]byte{0xff}, len(header.MAC{})))
	ip := header.IPv4(offer[header.EthernetLen:])
	binary.BigEndian.PutUint32(ip[header.IPv4Destination:], 0xffffffff)
	ip.SetChecksum(ip.ComputeChecksum())
	header.UDP(ip.Payload()).SetDestinationPort(68)
	header.UDP(ip.Payload()).SetChecksum(0)
	host := tap(t, bed.Host(0))
	crosses(t, host, tap(t, bed.LAN(0)), [][]byte{offer})
	crosses(t, host, tap(t, bed.Host(1)), [][]byte{offer})
	must(t, socket.SetReadDeadline(time.Now().Add(50*time.Millisecond)))
	if n, err := socket.Read(make([]byte, 100)); err == nil {
		t.Errorf("the box's stack got %d bytes from a port without an address", n)
	}
}

func TestFragmentedTunnelPacketsKeepTheirPlace(t *testing.T) {
	const flows, rounds = 20, 30
	bed, config := newBed(t, testbed.Options{}), defaults()
	config.Workers = 4
	startBoth(t, bed, config)
	from, to := tap(t, bed.Host(0)), tap(t, bed.Host(1))
	type place struct{ flow, n int }
	places, sent := map[string]place{}, [flows]int{}
	voice := generator(t, workload.GTPVoice, flows)
	var layout dissect.Layout
	numbers := map[dissect.Flow]int{}
	for i := range flows * rounds {
		frame, _ := voice.Next(nil)
		layout.Parse(frame)
		flow, known := numbers[layout.Inner.Flow(frame)]
		if !known {
			flow = len(numbers)
			numbers[layout.Inner.Flow(frame)] = flow
		}
		pieces := [][]byte{frame}
		if i%7 == 0 {
			pieces = awkward.Fragment(frame, uint16(i), 48)
		}
		for _, piece := range pieces {
			piece = append(piece, make([]byte, max(header.MinFrameLen-len(piece), 0))...)
			places[string(piece)] = place{flow, sent[flow]}
			sent[flow]++
			must(t, from.Send(piece))
		}
		if i%flows == 0 {
			time.Sleep(time.Millisecond)
		}
	}
	var arrived [flows]int
	for arrived != sent {
		frame, _ := to.Receive(5 * time.Second)
		if frame == nil {
			t.Fatalf("of %v frames, %v arrived", sent, arrived)
		}
		if p, ours := places[string(frame)]; ours {
			if p.n != arrived[p.flow] {
				t.Fatalf("frame %d of flow %d came in place of frame %d", p.n, p.flow, arrived[p.flow])
			}
			arrived[p.flow]++
		}
	}
}

func TestZeroCopyFallsBackToCopyMode(t *testing.T) {
	bed, config := newBed(t, testbed.Options{}), defaults()
	config.ZeroCopy = true
	ends := startBoth(t, bed, config)
	compresses(t, bed, ends)
	if port := ends[0].Status().Ports[0]; port.ZeroCopy || !port.Native {
		t.Errorf("a veth is reported as %+v", port)
	}
}

func TestDriversReasonForRefusingXDPIsLogged(t *testing.T) {
	bed, config := newBed(t, testbed.Options{Queues: 2}), defaults()
	shell(t, bed.Boxes[0], "ethtool -L lan rx 1")
	shell(t, bed.Hosts[0], "ethtool -K eth0 tx on")
	var log bytes.Buffer
	config.Log = slog.New(slog.NewTextHandler(&log, nil))
	a, err := bed.Boxes[0].StartAppliance(config)
	must(t, err)
	t.Cleanup(func() { must(t, a.Stop()) })
	compresses(t, bed, [2]*testbed.Appliance{a, start(t, bed, 1, defaults())})
	// Without its own XDP, a veth passes on merged segments.
	if n, err := bed.Transfer(within(t, time.Minute), testbed.IPv4[1], 1<<20); err != nil || n != 1<<20 {
		t.Errorf("%d bytes arrived: %v", n, err)
	}
	must(t, a.Stop())
	if s := a.Status(); !strings.Contains(log.String(), "number of rx queues") || s.Ports[0].Native || s.Rebuilds != 0 {
		t.Errorf("the port is %+v after %d rebuilds, and the log says:\n%s", s.Ports[0], s.Rebuilds, &log)
	}
}
