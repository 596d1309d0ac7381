#!/bin/busybox sh
# A guest's first process. The kernel passes it $driver or $disk from its command line.
set -e
# If a step fails, the test hears of it at once, and shows the console.
trap 'poweroff -f' EXIT
/bin/busybox --install -s /bin
mkdir -p /dev /proc /sys /run /tmp /disk
mount -t devtmpfs none /dev
mount -t proc none /proc
mount -t sysfs none /sys
modprobe virtio_pci

if [ -z "$disk" ]; then
	modprobe -a "$driver" sch_ingress cls_bpf
	ip link set lo up
	PATH=/lab:/bin exec sh /lab/shell.sh
fi

# On a disk, udev loads the NICs' driver and names them while systemd starts, as on a real box.
modprobe -a virtio_blk crc32c_generic ext4
mount -t ext4 "$disk" /disk
if [ ! -d /disk/lab ]; then
	cp -a /lab /disk/
	cp -a /lib/modules /disk/usr/lib/
	chmod 644 /shell.service
	cp /shell.service /disk/etc/systemd/system/
	ln -s ../shell.service /disk/etc/systemd/system/multi-user.target.wants/
fi
umount /proc /sys
mount --move /dev /disk/dev
exec switch_root /disk /sbin/init
