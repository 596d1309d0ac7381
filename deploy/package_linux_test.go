package deploy

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/internal/lab/testenv"
)

// packageLife installs, upgrades and removes the package $1, on overlays under $2 that
// end with the mount namespace. A script stands in for systemctl, and logs its calls.
const packageLife = `
set -eu
mount -t tmpfs none "$2"
for dir in /etc /usr /var; do
	mkdir -p "$2/upper$dir" "$2/work$dir"
	mount -t overlay none -o "lowerdir=$dir,upperdir=$2/upper$dir,workdir=$2/work$dir" $dir
done
mount -t tmpfs none /run
mkdir -p /run/systemd/system /run/bin
printf '#!/bin/sh\necho "systemctl $*"\n' >/run/bin/systemctl
chmod +x /run/bin/systemctl
PATH=/run/bin:/usr/sbin:/usr/bin:/sbin:/bin
cd /
config=/etc/hcappliance/hcappliance.yaml

echo "== install"
dpkg --no-triggers -i "$1"
id hcappliance
systemd-analyze verify hcappliance.service
ls /usr/share/hcappliance/wireshark/hcappliance.lua /usr/share/bash-completion/completions/hcappliance
printf 'lan: lan\nwan: wan\n' >>$config
hcappliance run --config $config &
timeout 90 sh -c 'until hcappliance status --json >/dev/null 2>&1; do sleep 0.1; done' || true
kill $! && wait $!

echo "== upgrade"
dpkg --no-triggers -i "$1"
hcappliance doctor --config $config

echo "== remove"
dpkg --no-triggers -r hcappliance
`

func TestPackage(t *testing.T) {
	packages, err := filepath.Glob(filepath.Join(testenv.ModuleRoot(t), "dist", "hcappliance_*_"+runtime.GOARCH+".deb"))
	if must(t, err); len(packages) == 0 {
		t.Skip("needs a package: run deploy/build-deb.sh")
	}
	if _, err := os.Readlink("/lib"); err != nil {
		t.Skip("needs /lib to be a link into /usr, or the unit would be installed outside the overlays")
	}
	testenv.Tool(t, "dpkg")
	testenv.Tool(t, "systemd-analyze")
	unshare := testenv.Tool(t, "unshare")
	b := box{Namespace: newBed(t).Boxes[0]}
	out, err := b.Run(unshare, "--mount", "--propagation=private", "sh", "-c", packageLife, "sh", packages[len(packages)-1], t.TempDir())
	steps := strings.Split(out, "== ")
	if err != nil || len(steps) != 4 {
		t.Fatalf("%v:\n%s", err, out)
	}
	for _, c := range []struct {
		step        string
		has, hasNot []string
	}{
		{steps[1], []string{"systemctl daemon-reload", "msg=ready"}, []string{"restart", "systemctl enable"}},
		{steps[2], []string{"systemctl try-restart", "an appliance's programs are attached"}, []string{"Detached", "disable"}},
		{steps[3], []string{"systemctl disable --now hcappliance.service\nsystemctl stop hcappliance-attach.service\nDetached"}, nil},
	} {
		for _, text := range c.has {
			if !strings.Contains(c.step, text) {
				t.Errorf("%q is not in the step %s", text, c.step)
			}
		}
		for _, text := range c.hasNot {
			if strings.Contains(c.step, text) {
				t.Errorf("%q is in the step %s", text, c.step)
			}
		}
	}
	b.wantUntouched(t, "lan", "wan")
}
