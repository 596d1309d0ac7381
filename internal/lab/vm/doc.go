// Package vm runs one box of a test bed as a QEMU guest, on Debian's own kernel and NIC drivers:
//
//	host 0 -- lan [guest] wan -- wan [box 1] lan -- host 1
//
// QEMU runs in the namespace of box 0, which has no route out, and emulates the
// processor, so it needs no KVM. A guest is either busybox alone, which boots in
// seconds, or Debian with systemd on a disk. What they are made from is fetched
// with apt and debootstrap, and kept in the tests' cache.
//
// The tests that use it run only if HCAPPLIANCE_TEST_VM is set, since they download and are slow.
package vm
