package main

import (
	"os"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/internal/service/top"
	"github.com/hcappliance/hcappliance/internal/service/usage"
)

func TestWatchingCommandsNameTheCauseAndLeaveNoFile(t *testing.T) {
	t.Chdir(t.TempDir())
	for args, want := range map[string]string{
		"top":                               "no appliance is listening",
		"top --sort size":                   "--sort wan, lan or saved",
		"top --interval 1ms":                "at least 100ms",
		"top --limit 0":                     "at least 1",
		"capture out":                       "no appliance is listening",
		"capture missing/out":               "create the directory",
		"capture out --port eth0":           "give lan, wan or both",
		"capture out --filter udp":          "write fields such as",
		"capture out --count -1":            "cannot be negative",
		"capture out --peer a --port wan":   "--filter prefix=",
		"usage --state-dir missing":         "no saved usage",
		"usage --state-dir . --month March": "such as 2026-03",
		"usage --state-dir . --peer ship":   "leave out --peer",
	} {
		_, err := tryOffline(t.Context(), append(strings.Fields(args), "--control-socket", "none.sock")...)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", args, err, want)
		}
	}
	if left, err := os.ReadDir("."); len(left) > 0 || err != nil {
		t.Errorf("left %v, %v", left, err)
	}
}

func TestNamesStayTextInTheTables(t *testing.T) {
	const name = "\x1b[2J\u009b\t"
	var text strings.Builder
	text.WriteString(topTable(&top.View{Seconds: 1, FarHosts: []top.Host{{Peer: name}}, Flows: []top.Flow{{Peer: name}}}))
	row := usage.Row{Period: name, Peer: name, Amount: usage.Amount{Sent: usage.Bytes{LAN: 5e9, WAN: 1250e6}}}
	if err := printStatement(&text, &usage.Statement{Months: []usage.Row{row}}); err != nil {
		t.Fatal(err)
	}
	got := text.String()
	if strings.ContainsAny(got, "\x1b\u009b") || strings.Count(got, `\x1b[2J\u009b\t`) != 4 || !strings.Contains(got, "1.25 GB     5.00 GB     75.0%") {
		t.Errorf("got\n%s", got)
	}
}
