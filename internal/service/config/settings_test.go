package config

import (
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/dataplane/rule"
	"github.com/hcappliance/hcappliance/rohc"
	"github.com/hcappliance/hcappliance/schc"
)

func write(t testing.TB, path, text string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func tempFile(t testing.TB, text string) string {
	return write(t, filepath.Join(t.TempDir(), "c.yaml"), text)
}

func bind(groups Group, args ...string) (*Settings, error) {
	flags := newFlagSet()
	s := Bind(flags, groups)
	return s, flags.Parse(args)
}

// load reads the settings of an appliance between the ports a and b.
func load(args ...string) (*Appliance, error) {
	s, err := bind(All, append([]string{"--lan=a", "--wan=b"}, args...)...)
	if err != nil {
		return nil, err
	}
	return s.LoadAppliance()
}

func mustLoad(t *testing.T, args ...string) *Appliance {
	t.Helper()
	a, err := load(args...)
	if err != nil {
		t.Fatalf("%q: %v", args, err)
	}
	a.texts = nil
	return a
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("the error is %v, and should hold %q", err, part)
		}
	}
}

func TestDefaults(t *testing.T) {
	a := mustLoad(t)
	if !reflect.DeepEqual(a.Config.Config, dataplane.DefaultConfig()) {
		t.Errorf("got %+v, want the data plane's defaults", a.Config.Config)
	}
	if a.MetricsAddr != "127.0.0.1:9758" || a.ControlSocket != "/run/hcappliance/control.sock" || a.Pprof || a.DetachOnExit {
		t.Errorf("got %+v", a)
	}
}

func TestEachFlagAndItsKeyHaveTheirEffect(t *testing.T) {
	prefix := netip.MustParsePrefix
	for setting, effect := range map[string]func(*Appliance){
		"scheme=IPHC":              func(a *Appliance) { a.Scheme = link.IPHC },
		"cids=small":               func(a *Appliance) { a.SmallCIDs = true },
		"rtp-ports=9, 65534-65535": func(a *Appliance) { a.RTPPorts = []uint16{9, 65534, 65535} },
		"context=3=2001:db8::/64":  func(a *Appliance) { a.Contexts[3] = prefix("2001:db8::/64") },
		"direction=down":           func(a *Appliance) { a.Direction = schc.Down },
		"link=satellite":           func(a *Appliance) { a.Timing = link.SatelliteTiming() },
		"link=microwave":           func(a *Appliance) { a.Timing, a.QueueTime = link.MicrowaveTiming(), 20*time.Millisecond },
		"hold=0":                   func(a *Appliance) { a.Hold = 0 },
		"round-trip=40 ms":         func(a *Appliance) { a.RoundTrip = 40 * time.Millisecond },
		"refresh=5s":               func(a *Appliance) { a.Refresh = 5 * time.Second },
		"repetitions=7":            func(a *Appliance) { a.Repetitions = 7 },
		"window=8":                 func(a *Appliance) { a.Window = 8 },
		"ethertype=0x88B6":         func(a *Appliance) { a.EtherType = 0x88b6 },
		"max-flows=010":            func(a *Appliance) { a.MaxFlows = 10 },
		"mode=r":                   func(a *Appliance) { a.Mode = rohc.Reliable },
		"bypass=vlan=7":            func(a *Appliance) { a.Rules.Bypass = rule.List{{VLAN: 7}} },
		"rtp=prefix=10.1.2.3/8,dscp=ef,1-2,port=5 - 9": func(a *Appliance) {
			a.Rules.RTP = rule.List{{Prefix: prefix("10.0.0.0/8"), DSCP: 1<<46 | 0b110, FirstPort: 5, LastPort: 9}}
		},
		"workers=16":  func(a *Appliance) { a.Workers = 16 },
		"simplex=yes": func(a *Appliance) { a.Simplex = true },
		"wan-rate=1.5M": func(a *Appliance) {
			a.Rate, a.Priority = 1_500_000, link.Priority{DSCP: 1<<40 | 1<<44 | 1<<46 | 1<<48 | 1<<56, PCP: 0xe0}
		},
		"queue-time=1s":       func(a *Appliance) { a.QueueTime = time.Second },
		"priority-dscp=AF41":  func(a *Appliance) { a.Priority.DSCP = 1 << 34 },
		"priority-pcp=0,6-7":  func(a *Appliance) { a.Priority.PCP = 0xc1 },
		"priority-tag=5":      func(a *Appliance) { a.Priority.Tag = 5 },
		"pass-carrier=true":   func(a *Appliance) { a.PassCarrier = true },
		"zero-copy=on":        func(a *Appliance) { a.ZeroCopy = true },
		"busy-poll=on":        func(a *Appliance) { a.BusyPoll = true },
		"xdp=generic":         func(a *Appliance) { a.GenericXDP = true },
		"detach-on-exit=True": func(a *Appliance) { a.DetachOnExit = true },
		"metrics-addr=off":    func(a *Appliance) { a.MetricsAddr = "" },
		"control-socket=off":  func(a *Appliance) { a.ControlSocket = "" },
		"pprof=true":          func(a *Appliance) { a.Pprof = true },
		"log-level=warn":      func(a *Appliance) { a.LogLevel = 4 },
		"log-format=json":     func(a *Appliance) { a.LogJSON = true },
	} {
		want := mustLoad(t)
		effect(want)
		for _, arg := range []string{"--" + setting, "--config=" + tempFile(t, strings.Replace(setting, "=", ": ", 1))} {
			got := mustLoad(t, arg)
			if got.Warnings = nil; !reflect.DeepEqual(got, want) {
				t.Errorf("%s as %s:\n got %+v\nwant %+v", setting, arg, got, want)
			}
		}
	}
}

func TestBadValuesAreRefusedWithTheCure(t *testing.T) {
	for setting, cure := range map[string]string{
		"scheme=rhoc": `did you mean "rohc"?`, "link=sat": `did you mean "satellite"?`, "mode=X": "choose U, O or R",
		"rtp-ports=65536": "1 to 65535", "rtp-ports=0": "1 to 65535", "rtp-ports=9-5": "rising",
		"hold=5": "with its unit", "hold=2s": "0s to 1s", "hold=-1ms": "0s to 1s", "queue-time=0": "from 1ms",
		"window=0": "1 to 8", "workers=17": "0 to 16", "priority-tag=256": "0 to 7", "priority-pcp=8": "0 to 7",
		"priority-dscp=64": "0 to 63", "priority-dscp=VOICE_ADMIT": `did you mean "VOICE-ADMIT"?`,
		"ethertype=8847": "write 0x", "ethertype=0x0800": "means something else", "ethertype=0x188b5": "four",
		"wan-rate=10MB/s": "bits a second", "wan-rate=10": "from 8k", "wan-rate=0.1": "from 8k", "wan-rate=1,5M": "bits a second",
		"metrics-addr=9758": "an address and a port", "metrics-addr=localhost:99999": "an address and a port",
		"control-socket=/" + strings.Repeat("x", 200): "shorter", "simplex=ture": `did you mean "true"?`, "lan=a b": "one interface",
		"bypass=10.0.0.0/8": "write fields", "bypass=prot=5": `did you mean "port"?`, "bypass=port=1,2": "one port",
		"bypass=vlan=1,vlan=2": "one vlan", "bypass=vlan=0": "1 to 4094", "bypass=port=1,dscp=": "needs a value",
		"bypass=port=1,dscp=none": "needs a value", "rtp=prefix=10.0.0.0/33": "not a prefix", "context=16=::/0": "0 to 15",
	} {
		key, _, _ := strings.Cut(setting, "=")
		_, err := load("--" + setting)
		wantError(t, err, "--"+key, cure)
		_, err = load("--config", tempFile(t, "# comment\n\n"+strings.Replace(setting, "=", ": ", 1)))
		wantError(t, err, "c.yaml: line 3: "+key, cure)
	}
}

func TestSettingsThatDisagreeAreRefused(t *testing.T) {
	for args, cure := range map[string]string{
		"--scheme=schc": "--rules", "--pprof --metrics-addr=": "--metrics-addr", "--wan=a": "two ports",
		"--context=1=2001:db8::/64 --context=1=fd00::/64": "its own number", "--key-file=": "path of a file",
		"--control-socket=@abstract": "every user", strings.Repeat("--bypass=vlan=1 ", rule.Max+1): "the limit is 64",
	} {
		_, err := load(strings.Fields(args)...)
		wantError(t, err, cure)
	}
}

func TestRates(t *testing.T) {
	for text, want := range map[string]int64{
		"0": 0, "64k": 64e3, "64K": 64e3, "10M": 10e6, "10Mbit": 10e6, "10mbit/s": 10e6, "10 Mbps": 10e6, "2.048Mb/s": 2048e3, "1G": 1e9, "9600": 9600,
	} {
		if got, err := ParseRate(text); got != want || err != nil {
			t.Errorf("%q is %d, %v; want %d", text, got, err, want)
		}
	}
}

func TestAnyPriorityFlagReplacesBothDefaults(t *testing.T) {
	for arg, want := range map[string]link.Priority{
		"--priority-pcp=7": {PCP: 0x80}, "--priority-dscp=none": {}, "--config=" + tempFile(t, "priority-dscp: []"): {},
	} {
		if got := mustLoad(t, "--wan-rate=1M", arg).Priority; got != want {
			t.Errorf("%s gives %+v, want %+v", arg, got, want)
		}
	}
}

func TestFlagsWinOverTheFileAndBothOverLink(t *testing.T) {
	file := tempFile(t, "link: satellite\nhold: 9ms\nwindow: 2\nsimplex: true\nbypass: [vlan=1, vlan=2]\n")
	a := mustLoad(t, "--hold=1ms", "--config", file, "--bypass=vlan=3", "--simplex=false")
	want := link.SatelliteTiming()
	want.Hold, want.Window = time.Millisecond, 2
	if a.Timing != want || a.Simplex || !slices.Equal(a.Rules.Bypass, rule.List{{VLAN: 3}}) {
		t.Errorf("got %+v", a)
	}
}

func TestACommandTakesOnlyTheKeysThatItHasFlagsFor(t *testing.T) {
	flags := pflag.NewFlagSet("estimate", pflag.ContinueOnError)
	settings, emulation := Bind(flags, Link), BindEmulation(flags)
	file := tempFile(t, "scheme: iphc\nwan-rate: 1M\nkey-file: missing\nlink: satellite\nloss: 2%\ndelay: 7ms\n")
	if err := flags.Parse([]string{"--config", file, "--loss=5%"}); err != nil {
		t.Fatal(err)
	}
	c, err := settings.Load()
	if err != nil || c.Scheme != link.Auto || c.Rate != 0 || settings.LinkName() != "satellite" {
		t.Fatalf("got %+v, %v", c, err)
	}
	if i, err := emulation.Impairments(settings.LinkName(), c.Timing); err != nil || i.Loss != 0.05 || i.Delay != 7*time.Millisecond {
		t.Errorf("got %+v, %v", i, err)
	}
}

func TestAReloadSeesTheFileAsItIsNow(t *testing.T) {
	file := tempFile(t, "lan: a\nwan: b\nbypass: vlan=1\nhold: 2ms\nworkers: 1\nkey-file: key\n")
	key := write(t, filepath.Join(filepath.Dir(file), "key"), "the first key, long enough")
	s, err := bind(All, "--config", file, "--workers=2", "--rtp=port=5")
	if err != nil {
		t.Fatal(err)
	}
	first, err := s.LoadAppliance()
	if err != nil {
		t.Fatal(err)
	}
	write(t, file, "lan: a\nwan: b\nworkers: 3\nlog-level: debug\nkey-file: key\nscheme: auto\n")
	write(t, key, "the second key, long enough")
	next, err := s.LoadAppliance()
	if err != nil || len(next.Rules.Bypass) != 0 || len(next.Rules.RTP) != 1 || next.Workers != 2 {
		t.Fatalf("got %+v, %v", next, err)
	}
	if got := first.NeedsRestart(next); !slices.Equal(got, []string{"hold"}) {
		t.Errorf("a restart is needed for %q, want hold", got)
	}
}

func TestARateSourceNeedsACeilingAndAReloadChangesThat(t *testing.T) {
	for args, cure := range map[string]string{
		"--rate-source=delay":                               "--wan-rate",
		"--rate-source=delay --wan-rate=1M --simplex":       "two-way",
		"--rate-source=delay --wan-rate=1M --link-format=1": "link format 2",
	} {
		if _, err := load(strings.Fields(args)...); err == nil || !strings.Contains(err.Error(), cure) {
			t.Errorf("%s gave %v", args, err)
		}
	}
	at := func(rate string) *Appliance {
		a, err := load("--wan-rate", rate)
		if err != nil {
			t.Fatal(err)
		}
		return a
	}
	unpaced, slow, fast := at("0"), at("1M"), at("2M")
	if keys := slow.NeedsRestart(fast); len(keys) > 0 {
		t.Errorf("a new rate needs a restart for %q", keys)
	}
	if keys := unpaced.NeedsRestart(slow); !slices.Equal(keys, []string{"priority-dscp"}) {
		t.Errorf("a first rate needs a restart for %q, and not for its default priorities", keys)
	}
}
