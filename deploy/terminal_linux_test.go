package deploy

import (
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/gopacket/gopacket/layers"

	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
)

func TestOddNamesReachNoTerminalRaw(t *testing.T) {
	// Between them they have an escape, a control that JSON does not escape, and a byte that is not UTF-8.
	const lan, wan = "l\x1b[2J\xff", "w\u009b"
	bed := newBed(t)
	b := newBox(t, bed.Boxes[0])
	must(t, testbed.Cable(testbed.Plug{Namespace: b.Namespace, Name: lan}, testbed.Plug{Namespace: bed.Hosts[0], Name: "far0"}, 1, 1500))
	must(t, testbed.Cable(testbed.Plug{Namespace: b.Namespace, Name: wan}, testbed.Plug{Namespace: bed.Hosts[1], Name: "far1"}, 1, 1500))
	check := func(what, text, want string) {
		t.Helper()
		if strings.Contains(text, "\x1b") || strings.Contains(text, "\u009b") || strings.Contains(text, "\xff") || !strings.Contains(text, want) {
			t.Errorf("%s printed %q, which should hold %s and nothing raw", what, text, want)
		}
	}
	try := func(want string, args ...string) {
		t.Helper()
		out, _ := b.run(b.command(t, args...)) // Some are meant to fail.
		check(args[0], out, want)
	}
	const spelt = `l\x1b[2J\xff`
	try(spelt, "run", "--check", "--lan", lan, "--wan", wan)
	try(spelt, "run", "--lan", lan, "--wan", lan)
	try(spelt, "run", "--key-file", lan)
	try(spelt, "status", "--control-socket", lan)
	try(spelt, "doctor", "--lan", lan, "--wan", wan)
	try(`w\u009b`, "doctor", "--json", "--lan", lan, "--wan", wan)
	for format, ready := range map[string]string{"text": "msg=ready", "json": `"msg":"ready"`} {
		appliance := start(t, b.Namespace, b.command(t, "run", "--lan", lan, "--wan", wan, "--log-format", format)...)
		appliance.awaitLog(t, ready)
		try(spelt, "status", "--interval=100ms")
		try(spelt, "detach", "--lan", lan, "--wan", wan)
		page, err := b.get("http://127.0.0.1:9758/metrics")
		must(t, err)
		check("/metrics", page, `interface="l\\x1b[2J\\xff"`)
		appliance.stop(t)
		check("the log", read(t, appliance.log), `w\u009b`)
	}
	try("Detached "+spelt, "detach", "--lan", lan, "--wan", wan)
}

func TestNoSignalLeavesPartOfAnOutput(t *testing.T) {
	if testing.Short() {
		t.Skip("builds and runs the program")
	}
	t.Parallel()
	// The capture is longer than a pipe holds, so the program is at work by the time that it is written.
	frames := make([]testenv.Frame, 1000)
	for i := range frames {
		frames[i].Data = make([]byte, 1500)
	}
	capture := read(t, testenv.WriteFrames(t, layers.LinkTypeEthernet, frames))
	interrupt := func(s syscall.Signal, wrapper ...string) (left []os.DirEntry, said string) {
		dir := t.TempDir()
		args := slices.Concat(wrapper, []string{program(t), "compress", "-", filepath.Join(dir, "out.pcap")})
		cmd := exec.Command(args[0], args[1:]...)
		var stderr strings.Builder
		cmd.Stderr = &stderr
		input, err := cmd.StdinPipe()
		must(t, err)
		must(t, cmd.Start())
		_, err = input.Write([]byte(capture))
		must(t, err)
		must(t, cmd.Process.Signal(s))
		if len(wrapper) > 0 {
			input.Close()
		}
		_ = cmd.Wait() // What it said and left is the result.
		left, err = os.ReadDir(dir)
		must(t, err)
		return left, stderr.String()
	}
	// If the tests run under nohup, the program would inherit that. A signal that is handled here is not inherited.
	hangUps := make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP)
	defer signal.Stop(hangUps)
	for _, s := range []syscall.Signal{syscall.SIGHUP, syscall.SIGINT, syscall.SIGTERM} {
		if left, said := interrupt(s); len(left) > 0 || !strings.Contains(said, "interrupted") {
			t.Errorf("%v left %v, and the program said %q", s, left, said)
		}
	}
	if left, said := interrupt(syscall.SIGHUP, testenv.Tool(t, "nohup")); len(left) != 1 || left[0].Name() != "out.pcap" {
		t.Errorf("under nohup, a hang-up left %v, and the program said %q", left, said)
	}
}
