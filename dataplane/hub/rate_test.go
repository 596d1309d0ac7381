package hub_test

import (
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/hub"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

func TestEachPeersRateFollowsItsOwnDelay(t *testing.T) {
	const ceiling, faded = 4_000_000, 1_500_000
	b := connect(t, plan{remotes: 2, wire: emulate.Impairments{Delay: 25 * ms}, config: func(c *hub.Config) {
		c.Rate, c.RateSource = ceiling, dataplane.DelayRate
	}})
	for n, remote := range b.remotes {
		remote.forgetful = true
		b.send(remote, note(station(0), station(n+1), 0, "here"))
		b.play(b.hub, station(n+1), station(0), &download{gap: 3 * ms})
	}
	b.remotes[0].Down.Rate = faded
	b.run(8 * time.Second)
	peers := b.hub.Peers()
	if slow := peers[0].Rate; slow < faded*8/10 || slow > faded*11/10 || peers[1].Rate != ceiling || b.remotes[0].Down.Lost > 0 {
		t.Errorf("the rates are %d and %d, and the modem lost %d", slow, peers[1].Rate, b.remotes[0].Down.Lost)
	}
}

func TestANotificationAndSetRateApplyToEveryPeer(t *testing.T) {
	b := connect(t, plan{remotes: 2, addresses: onSegment, config: func(c *hub.Config) {
		c.Rate, c.RateSource, c.Encrypt = 4_000_000, dataplane.RadioRate, true
	}})
	want := func(rate int64) {
		t.Helper()
		for _, p := range b.hub.Peers() {
			if p.Rate != rate {
				t.Errorf("the rate of %s is %d, not %d", p.Name, p.Rate, rate)
			}
		}
	}
	b.hub.Inject(emulate.Notification(4, 1, time.Minute))
	b.hub.Inject(emulate.Notification(4, 0, time.Minute))
	b.run(5 * time.Second)
	want(970_000)
	if err := b.hub.Node.SetRate(500_000); err != nil {
		t.Fatal(err)
	}
	b.hub.Wake()
	b.run(ms)
	want(500_000)
	if totals := b.hub.Totals(); totals.Notifications != 1 || totals.BadNotifications != 1 {
		t.Errorf("%d notifications were followed and %d ignored", totals.Notifications, totals.BadNotifications)
	}
}
