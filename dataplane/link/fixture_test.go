package link_test

import (
	"crypto/sha256"
	"flag"
	"fmt"
	"net/netip"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/lab/awkward"
	"github.com/hcappliance/hcappliance/schc"
)

// A fixture is what an earlier release sent, and every later one must decode. Its
// file has a line that describes the LAN frames, and then a WAN frame in hex on each line.
// A file is written only if it is missing: add new ones, and never replace one.
type fixture struct {
	name   string
	option func(*link.Config)
	forms  []link.Form // that it holds
}

var addFixtures = flag.Bool("add-fixtures", false, "write the fixtures that are missing")

var fixtures = []fixture{
	{"v1-auto", schemeOf(link.Auto), []link.Form{link.LinkOnly, link.LoWPANIPHC, link.ROHCRTP, link.ROHCTCP, link.ROHCUDPLite}},
	{"v1-rohc", schemeOf(link.ROHC), []link.Form{link.ROHCRTP, link.ROHCUDP, link.ROHCTCP, link.ROHCRTPLite}},
	{"v1-rohc-small", func(c *link.Config) { c.SmallCIDs = true }, []link.Form{link.ROHCRTP, link.ROHCTCP}},
	{"v1-iphc", schemeOf(link.IPHC), []link.Form{link.IPHCNonTCP, link.IPHCTCP}},
	{"v1-lowpan", schemeOf(link.LoWPAN), []link.Form{link.LoWPANIPHC}},
	{"v1-schc", schemeOf(link.SCHC), []link.Form{link.SCHCRule}},
}

var fixtureRules = sync.OnceValue(func() *schc.RuleSet { return must(schc.ParseRules(must(os.ReadFile("testdata/rules.json")))) })

func schemeOf(s link.Scheme) func(*link.Config) {
	return func(c *link.Config) {
		switch c.Scheme = s; s {
		case link.SCHC:
			c.SCHCRules = fixtureRules()
		case link.LoWPAN:
			c.Contexts[1] = netip.MustParsePrefix("2001:db8::/64")
		}
	}
}

func describe(frames [][]byte) string {
	return fmt.Sprintf("%d frames, SHA-256 of their hex with spaces between %x", len(frames),
		sha256.Sum256([]byte(strings.Trim(fmt.Sprintf("%x", frames), "[]"))))
}

func (f fixture) path() string { return "testdata/" + f.name + ".hex" }

func (f fixture) read() (description string, wan [][]byte) {
	description, rest, _ := strings.Cut(string(must(os.ReadFile(f.path()))), "\n")
	for line := range strings.Lines(rest) {
		wan = append(wan, unhex(line))
	}
	return strings.TrimSpace(description), wan
}

func (f fixture) write() error {
	e := newEnd(simplex, f.option, func(c *link.Config) { c.MTU = link.MinMTU })
	sources := []source{must(workload.New(workload.Voice6, 2, 1)), awkward.New(1, 3), awkward.New(2, 3)}
	for _, kind := range workload.Kinds() {
		sources = append(sources, must(workload.New(kind, 1, 1)))
	}
	var lan [][]byte
	for round := range time.Duration(24) {
		for _, s := range sources {
			frame, _ := s.Next(nil)
			lan = append(lan, frame)
			e.FromLAN(frame, round*workload.Interval)
		}
		e.Release()
	}
	lan = append(lan, unhex(ownType+strings.Repeat("ab", link.MinMTU))) // in two parts
	e.FromLAN(lan[len(lan)-1], time.Second)
	e.Release()
	text := describe(lan) + "\n"
	for _, frame := range e.wan {
		text += fmt.Sprintf("%x\n", frame)
	}
	return os.WriteFile(f.path(), []byte(text), 0o644)
}

func TestFramesOfEarlierReleasesStillDecode(t *testing.T) {
	for _, f := range fixtures {
		if _, err := os.Stat(f.path()); err != nil && *addFixtures {
			if err := f.write(); err != nil {
				t.Fatal(err)
			}
		}
		want, wan := f.read()
		e := newEnd(simplex, f.option)
		if e.receive(0, wan...); describe(e.lan) != want {
			t.Errorf("%s: got %s, not %s; drops: %v", f.name, describe(e.lan), want, e.Stats().Drops)
		}
		for _, form := range f.forms {
			if e.Stats().Received[form].Frames == 0 {
				t.Errorf("%s holds no %v", f.name, form)
			}
		}
	}
}
