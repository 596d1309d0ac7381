package vm

import (
	"bufio"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/hcappliance/hcappliance/internal/lab/testbed"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
)

const qemu = "qemu-system-x86_64"

// patience bounds a boot or a command. An emulated processor on a busy machine is very slow.
const patience = 10 * time.Minute

// The marks that shell.sh prints.
var (
	bootMark = regexp.MustCompile(`\[lab: booted\]\n$`)
	exitMark = regexp.MustCompile(`\[lab: exit (\d+)\]\n$`)
)

// Options describes a guest.
type Options struct {
	Model Model
	// Systemd boots Debian from a disk, whose changes last until the test ends.
	Systemd bool
	// Files maps names in the guest's /lab to files of this machine. Without Systemd, /lab is on PATH.
	Files map[string]string
}

// Guest is a running machine. It takes one command at a time.
type Guest struct {
	// LAN and WAN are the guest's names for its ports.
	LAN, WAN string

	shell  net.Conn
	output *bufio.Reader
}

// Require skips the test unless virtual machines were asked for.
func Require(t testing.TB) {
	t.Helper()
	if os.Getenv("HCAPPLIANCE_TEST_VM") == "" {
		t.Skip("set HCAPPLIANCE_TEST_VM=1 to download Debian's kernel and boot it in QEMU")
	}
	testenv.Root(t)
}

// Boot puts a guest in the place of the bed's box 0, and waits until it takes commands.
func Boot(t testing.TB, bed *testbed.Bed, o Options) *Guest {
	t.Helper()
	Require(t)
	if !strings.Contains(run(t, "", qemu, "-device", "help"), `name "`+o.Model.Device+`"`) {
		t.Skipf("this QEMU has no %s", o.Model.Device)
	}
	boot := bootFiles(t)
	console := filepath.Join(t.TempDir(), "console")
	g := &Guest{LAN: "eth0", WAN: "eth1"}
	// An emulated processor is too slow for the kernel's test of its timer, and has nothing to mitigate.
	kernelLine := "console=ttyS0 quiet no_timer_check mitigations=off cryptomgr.notests"
	// Emulated processors spin while they wait for each other. A driver uses several queues only if it has several.
	processors := "1"
	if o.Model.Queues > 1 {
		processors = "2"
	}
	args := []string{
		"-nodefaults", "-display", "none", "-machine", "q35", "-accel", "tcg", "-smp", processors, "-m", "1024",
		"-kernel", filepath.Join(boot, "vmlinuz"), "-initrd", initramfs(t, boot, o.Files),
		"-serial", "file:" + console, "-chardev", "socket,id=shell,fd=3", "-serial", "chardev:shell",
	}
	if o.Systemd {
		g.LAN, g.WAN = "enp1s0", "enp2s0"
		kernelLine += " disk=/dev/vda"
		args = append(args, "-drive", "if=virtio,format=raw,snapshot=on,file="+debianDisk(t))
	} else {
		// This guest never reboots, so a panic can end QEMU and spare the test its wait.
		kernelLine += " panic=-1 driver=" + o.Model.Driver
		args = append(args, "-no-reboot")
	}
	args = append(args, "-append", kernelLine)
	args = append(args, nicArgs(o.Model, 0)...)
	args = append(args, nicArgs(o.Model, 1)...)

	g.start(t, bed.Boxes[0], args, console)
	g.readUntil(t, bootMark)
	must(t, plugIn(bed.Boxes[0]))
	return g
}

// start runs QEMU until the test ends, with one end of a socket pair as its descriptor 3.
func (g *Guest) start(t testing.TB, box *testbed.Namespace, args []string, console string) {
	t.Helper()
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	must(t, err)
	ours := os.NewFile(uintptr(pair[0]), "shell")
	defer ours.Close()
	theirs := os.NewFile(uintptr(pair[1]), "shell")
	defer theirs.Close()
	g.shell, err = net.FileConn(ours)
	must(t, err)
	t.Cleanup(func() { g.shell.Close() })
	g.output = bufio.NewReader(g.shell)

	var complaints strings.Builder
	cmd := exec.Command(qemu, args...)
	cmd.ExtraFiles = []*os.File{theirs}
	cmd.Stderr = &complaints
	must(t, box.Start(cmd))
	t.Cleanup(func() {
		_ = cmd.Process.Kill() // It may have ended by itself, which the test has then reported.
		_ = cmd.Wait()
		if t.Failed() {
			said, _ := os.ReadFile(console)
			t.Logf("QEMU said %q, and the console:\n%s", complaints.String(), said)
		}
	})
}

// readUntil returns what the guest prints before a mark, and the mark's submatches.
func (g *Guest) readUntil(t testing.TB, mark *regexp.Regexp) (text string, found []string) {
	t.Helper()
	must(t, g.shell.SetDeadline(time.Now().Add(patience)))
	for found == nil {
		line, err := g.output.ReadString('\n')
		text += line
		if err != nil {
			t.Fatalf("the guest fell silent: %v. It last said %q", err, text)
		}
		found = mark.FindStringSubmatch(line)
	}
	return strings.TrimSpace(strings.TrimSuffix(text, found[0])), found
}

func (g *Guest) send(t testing.TB, command string) {
	t.Helper()
	if strings.Contains(command, "\n") {
		t.Fatalf("the command %q is not one line", command)
	}
	must(t, g.shell.SetDeadline(time.Now().Add(patience)))
	_, err := fmt.Fprintln(g.shell, command)
	must(t, err)
}

// Try runs a line of shell, and returns all that it printed and whether it succeeded.
func (g *Guest) Try(t testing.TB, command string) (output string, ok bool) {
	t.Helper()
	g.send(t, command)
	output, found := g.readUntil(t, exitMark)
	return output, found[1] == "0"
}

// Run is Try for a command that must succeed.
func (g *Guest) Run(t testing.TB, command string) string {
	t.Helper()
	output, ok := g.Try(t, command)
	if !ok {
		t.Fatalf("in the guest, %s failed:\n%s", command, output)
	}
	return output
}

// Reboot restarts a guest that has systemd. It returns early in the boot, as soon as commands are taken.
func (g *Guest) Reboot(t testing.TB) {
	t.Helper()
	g.send(t, "systemctl reboot")
	g.readUntil(t, bootMark)
}
