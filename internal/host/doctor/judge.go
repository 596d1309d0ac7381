package doctor

import (
	"fmt"
	"slices"
)

var (
	oldestKernel = []int{5, 18} // bpf_xdp_load_bytes
	jumboKernel  = []int{6, 6}  // AF_XDP multi-buffer
)

// judge takes a nil port for one that was not named.
func judge(b *box, lan, wan *port) []Finding {
	f := &findings{}
	f.box(b)
	f.port(b, "lan", lan)
	f.port(b, "wan", wan)
	if lan != nil && wan != nil && lan.err == nil && wan.err == nil {
		f.pair(lan, wan)
	}
	return f.list
}

func (f *findings) box(b *box) {
	f.kernel(b)
	f.privileges(b)
	if f.about("cores"); b.cpus < 2 {
		f.add(Warning, "give the box a second core", "one core must serve both the kernel and the shard")
	} else {
		f.ok("%d", b.cpus)
	}
}

// olderThan is false for a release that cannot be read.
func (b *box) olderThan(version []int) bool {
	var major, minor int
	_, err := fmt.Sscanf(b.release, "%d.%d", &major, &minor)
	return err == nil && slices.Compare([]int{major, minor}, version) < 0
}

func (f *findings) kernel(b *box) {
	// Vendors add features to old kernels, so loaded programs outweigh the number.
	if loaded := b.privileges == nil && b.programs == nil; b.olderThan(oldestKernel) && !loaded {
		f.about("kernel").add(Blocker, "install Linux 5.18 or later", "Linux %s is too old", b.release)
	} else {
		f.about("kernel").ok("Linux %s", b.release)
	}
}

func (f *findings) privileges(b *box) {
	if f.about("privileges"); b.privileges != nil {
		f.add(Warning, "start the appliance as root, or through its systemd unit", "this user cannot run the appliance (%v)", b.privileges)
		f.add(Unseen, "run doctor as root", "AF_XDP sockets, the classifiers and locked memory were not tried")
		return
	}
	f.ok("enough to take the ports")
	if f.about("AF_XDP"); b.sockets != nil {
		f.add(Blocker, "boot a kernel with CONFIG_XDP_SOCKETS, and let this process use AF_XDP", "%v", b.sockets)
	} else {
		f.ok("sockets can be opened")
	}
	if f.about("eBPF"); b.programs != nil && !b.perfmon {
		f.add(Blocker, "grant CAP_PERFMON, as the systemd unit does", "%v", b.programs)
	} else if b.programs != nil {
		f.add(Blocker, "use Linux 5.18 or later, as root outside any user namespace or with the capabilities of the systemd unit", "%v", b.programs)
	} else {
		f.ok("the verifier accepts the classifiers")
	}
	if f.about("memory"); b.lockLimited {
		f.add(Warning, "grant CAP_IPC_LOCK, as the systemd unit does, or raise the limit on locked memory", "only %d KiB may be locked, and the packet buffers take tens of MiB", b.lockLimit>>10)
	} else {
		f.ok("the packet buffers can be locked")
	}
}
