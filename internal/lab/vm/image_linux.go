package vm

import (
	"bytes"
	_ "embed"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/internal/lab/testenv"
)

var (
	//go:embed init.sh
	initScript []byte
	//go:embed shell.sh
	shellScript []byte
	//go:embed shell.service
	shellUnit []byte
)

// modules are those that a guest needs for its disk, its NICs and the appliance's tc filter.
var modules = []string{
	"virtio_pci", "virtio_blk", "ext4", "crc32c_generic",
	"virtio_net", "e1000", "e1000e", "vmxnet3", "igb",
	"sch_ingress", "cls_bpf",
}

// bootFiles returns a directory with Debian's current kernel as vmlinuz, and busybox and the modules under root/.
func bootFiles(t testing.TB) string {
	t.Helper()
	depends := run(t, "", "apt-cache", "depends", "linux-image-amd64")
	found := regexp.MustCompile(`linux-image-(\d\S+)`).FindStringSubmatch(depends)
	if found == nil {
		t.Fatalf("apt knows of no kernel: run `apt-get update`. It said %q", depends)
	}
	version := found[1]
	return testenv.Cached(t, cacheName("boot-"+version, modules), func(dir string) {
		unpacked := t.TempDir()
		run(t, unpacked, "apt-get", "download", found[0], "busybox-static")
		for _, archive := range glob(t, unpacked, "*.deb") {
			run(t, unpacked, "dpkg-deb", "--extract", archive, ".")
		}
		root := filepath.Join(dir, "root")
		copyFile(t, filepath.Join(unpacked, "boot", "vmlinuz-"+version), filepath.Join(dir, "vmlinuz"))
		copyFile(t, filepath.Join(unpacked, "bin/busybox"), filepath.Join(root, "bin/busybox"))

		run(t, "", "depmod", "--basedir", unpacked, version)
		query := append([]string{"--dirname", unpacked, "--set-version", version, "--show-depends", "--all"}, modules...)
		for _, needed := range regexp.MustCompile(`insmod (\S+)`).FindAllStringSubmatch(run(t, "", "modprobe", query...), -1) {
			copyFile(t, needed[1], filepath.Join(root, strings.TrimPrefix(needed[1], unpacked)))
		}
		run(t, "", "depmod", "--basedir", root, version)
	})
}

// debianDisk returns an ext4 image of the smallest Debian 12 that has systemd and udev.
func debianDisk(t testing.TB) string {
	t.Helper()
	packages := []string{"systemd", "systemd-sysv", "udev", "kmod", "dbus"}
	return testenv.Cached(t, cacheName("bookworm", packages), func(image string) {
		root := image + ".root"
		// debootstrap mounts /proc in the new root, and a mount namespace sees to it that nothing stays mounted.
		run(t, "", "unshare", "--mount", "--propagation=private",
			"debootstrap", "--variant=minbase", "--arch=amd64", "--include="+strings.Join(packages, ","), "bookworm", root)
		run(t, "", "mke2fs", "-q", "-t", "ext4", "-d", root, image, "1G")
	})
}

// cacheName changes with the contents, so that a longer list is not served from an old cache.
func cacheName(prefix string, contents []string) string {
	return fmt.Sprintf("%s-%08x", prefix, crc32.ChecksumIEEE([]byte(strings.Join(contents, " "))))
}

// initramfs packs the boot files, the scripts and the files for the guest's /lab.
func initramfs(t testing.TB, boot string, files map[string]string) string {
	t.Helper()
	root := t.TempDir()
	must(t, os.CopyFS(root, os.DirFS(filepath.Join(boot, "root"))))
	writeFile(t, filepath.Join(root, "init"), initScript)
	writeFile(t, filepath.Join(root, "lab/shell.sh"), shellScript)
	writeFile(t, filepath.Join(root, "shell.service"), shellUnit)
	for name, path := range files {
		copyFile(t, path, filepath.Join(root, "lab", name))
	}
	var names bytes.Buffer
	must(t, fs.WalkDir(os.DirFS(root), ".", func(name string, _ fs.DirEntry, err error) error {
		names.WriteString(name + "\n")
		return err
	}))
	archive := filepath.Join(t.TempDir(), "initramfs")
	cpio := exec.Command(filepath.Join(boot, "root/bin/busybox"), "cpio", "-o", "-H", "newc", "-F", archive)
	cpio.Dir = root
	cpio.Stdin = &names
	if out, err := cpio.CombinedOutput(); err != nil {
		t.Fatalf("packing the initramfs: %v: %s", err, out)
	}
	return archive
}

func run(t testing.TB, dir, tool string, args ...string) string {
	t.Helper()
	cmd := exec.Command(testenv.Tool(t, tool), args...)
	cmd.Dir = dir
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v: %s", tool, args, err, out)
	}
	return string(out)
}

func glob(t testing.TB, dir, pattern string) []string {
	t.Helper()
	names, err := fs.Glob(os.DirFS(dir), pattern)
	must(t, err)
	return names
}

func copyFile(t testing.TB, from, to string) {
	t.Helper()
	content, err := os.ReadFile(from)
	must(t, err)
	writeFile(t, to, content)
}

func writeFile(t testing.TB, path string, content []byte) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	must(t, os.WriteFile(path, content, 0o755))
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
