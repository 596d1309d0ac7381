package deploy

import (
	"context"
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/lab/vm"
	"github.com/hcappliance/hcappliance/internal/service/metrics"
)

// guestLink is a link with a virtual machine at end 0, and today's build in a namespace at end 1.
type guestLink struct {
	*vm.Guest
	bed *testbed.Bed
	far box
	// mayOvertake is the share of frames that may arrive out of order.
	mayOvertake float64
}

// newGuestLink does not make the test parallel, since a guest can take two cores.
func newGuestLink(t *testing.T, o vm.Options) guestLink {
	t.Helper()
	bed, err := testbed.New(testbed.Options{})
	must(t, err)
	t.Cleanup(bed.Close)
	l := guestLink{Guest: vm.Boot(t, bed, o), bed: bed, far: newBox(t, bed.Boxes[1])}
	if o.Model.Queues > 1 {
		// A tap moves a flow to whichever queue the guest last answered it on, and its queues keep no order between them.
		l.mayOvertake = 0.02
	}
	l.far.startAppliance(t)
	return l
}

// status reports false while no appliance runs in the guest.
func (l guestLink) status(t *testing.T) (r metrics.Report, running bool) {
	t.Helper()
	out, running := l.Try(t, "hcappliance status --json")
	if running {
		must(t, json.Unmarshal([]byte(out), &r))
	}
	return r, running
}

func (l guestLink) awaitPeers(t *testing.T) (r metrics.Report) {
	t.Helper()
	eventually(t, "the ends to meet", func() bool {
		// A command is slow in the guest, and would hold up the start that is awaited.
		if l.far.status(t).Peer.State != "up" {
			return false
		}
		r, _ = l.status(t)
		return r.Peer.State == "up"
	})
	return r
}

// awaitOpen waits until the far end has given up on the guest's process, and sends frames as they are.
func (l guestLink) awaitOpen(t *testing.T) {
	t.Helper()
	eventually(t, "the far end to miss its peer", func() bool { return l.far.status(t).Peer.State != "up" })
}

func (l guestLink) answersPing(args ...string) bool {
	args = append(args, "-q", "-n", "-M", "do", testbed.IPv4[1].String())
	_, err := l.bed.Hosts[0].Run("ping", args...)
	return err == nil
}

func (l guestLink) awaitPing(t *testing.T) {
	t.Helper()
	eventually(t, "an answer to ping", func() bool { return l.answersPing("-c", "1", "-W", "1") })
}

// carry sends full-size pings, and TCP and voice each way. It requires every frame to arrive exact and in order.
func (l guestLink) carry(t *testing.T) {
	t.Helper()
	l.awaitPing(t)
	recorder, err := l.bed.Record()
	must(t, err)
	// With a deadline, ping fails unless it has had as many answers as the count.
	if !l.answersPing("-c", "5", "-i", "0.05", "-s", "1472", "-w", "30") {
		t.Error("full-size pings were not answered")
	}
	backwards := &testbed.Bed{Hosts: [2]*testbed.Namespace{l.bed.Hosts[1], l.bed.Hosts[0]}}
	for to, bed := range []*testbed.Bed{backwards, l.bed} {
		ctx, cancel := context.WithTimeout(t.Context(), patience)
		_, err := bed.Transfer(ctx, testbed.IPv6[to], 200_000)
		cancel()
		if err != nil {
			t.Errorf("TCP to host %d: %v", to, err)
		}
		ctx, cancel = context.WithTimeout(t.Context(), 1500*time.Millisecond)
		sent, received, err := bed.Call(ctx, testbed.Calls{To: testbed.IPv4[to], Count: 4, Payload: 20, RTP: true}, 10*time.Second)
		cancel()
		if err != nil || sent == 0 || received != sent {
			t.Errorf("voice to host %d: %d of %d datagrams arrived: %v", to, received, sent, err)
		}
	}
	verdict, err := recorder.Stop()
	if err != nil || verdict.Wrong != 0 || float64(verdict.Reordered) > l.mayOvertake*float64(verdict.Sent.Frames) {
		t.Errorf("the hosts saw %+v, %v", verdict, err)
	}
}

// carryCompressed also requires that most of the voice, and some TCP, was compressed by each end and restored by the other.
func (l guestLink) carryCompressed(t *testing.T) {
	t.Helper()
	before := l.awaitPeers(t)
	l.carry(t)
	after, _ := l.status(t)
	for profile, least := range map[string]uint64{"rohc_rtp": 200, "rohc_tcp": 20} {
		sent := after.Sent.Profiles[profile].Frames - before.Sent.Profiles[profile].Frames
		received := after.Received.Profiles[profile].Frames - before.Received.Profiles[profile].Frames
		if min(sent, received) < least {
			t.Errorf("the guest sent %d frames as %s and received %d, want %d of each", sent, profile, received, least)
		}
	}
	if t.Failed() {
		t.Logf("the guest dropped %v, and the far end %v", after.Drops, l.far.status(t).Drops)
	}
}

func (l guestLink) wantQuietKernel(t *testing.T) {
	t.Helper()
	for line := range strings.Lines(l.Run(t, "dmesg")) {
		for _, sign := range []string{"WARNING:", "BUG:", "Oops", "Unit Hang"} {
			if strings.Contains(line, sign) {
				t.Errorf("the kernel said %s", line)
			}
		}
	}
}
