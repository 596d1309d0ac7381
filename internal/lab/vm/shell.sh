# Runs each line that comes on the second serial port. The marks are those that guest_linux.go waits for.
exec <>/dev/ttyS1 >&0 2>&0
stty raw -echo
# An emulated systemd can take longer to answer than systemctl would wait.
export SYSTEMD_BUS_TIMEOUT=600
echo '[lab: booted]'
while IFS= read -r command; do
	sh -c "$command" </dev/null
	echo "[lab: exit $?]"
done
