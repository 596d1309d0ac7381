package doctor

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
)

func TestARoutedLinkIsChecked(t *testing.T) {
	testenv.Root(t)
	bed, err := testbed.New(testbed.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer bed.Close()
	taken, err := bed.Boxes[0].ListenUDP(netip.MustParseAddrPort("0.0.0.0:7000"))
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	if _, err := bed.Route(nil); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		lan, hubs, listen string
		level             Level
		text              string
	}{
		{"lan", "198.51.100.2:9759", "", OK, "through wan, MTU 1500"},
		{"wan", "198.51.100.2:9759", "", OK, "the LAN port, whose broadcasts"},
		{"lan", "203.0.113.1:9759", "", Blocker, "no route to 203.0.113.1"},
		{"lan", "203.0.113.1:9759 198.51.100.2:9759", "", Warning, "no route to 203.0.113.1"},
		{"lan", "", "198.51.100.1:9759", OK, "9759 is free"},
		{"lan", "", "203.0.113.1:9759", Warning, "does not have the address"},
		{"lan", "", "0.0.0.0:7000", Blocker, "7000 is in use"},
	} {
		link := Routed{Hubs: strings.Fields(c.hubs)}
		link.Listen, _ = netip.ParseAddrPort(c.listen)
		var found []Finding
		_ = bed.Boxes[0].Do(func() error { found = ExamineRouted(t.Context(), c.lan, link, limits); return nil })
		blocked := slices.ContainsFunc(found, func(f Finding) bool { return f.Level == Blocker })
		told := slices.ContainsFunc(found, func(f Finding) bool { return f.Level == c.level && strings.Contains(f.Text, c.text) })
		if !told || blocked != (c.level == Blocker) {
			t.Errorf("%+v: found %+v", c, found)
		}
	}
}
