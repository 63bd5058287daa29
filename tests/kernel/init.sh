#!/bin/busybox sh
# shellcheck shell=sh
# The guest's first process: gives the test a shell on the second serial port.
/bin/busybox --install -s /bin
mkdir -p /dev /proc /sys /tmp /etc
mount -t devtmpfs none /dev
mount -t proc none /proc
mount -t sysfs none /sys
echo 'nobody:x:65534:65534::/:/bin/sh' >/etc/passwd
ip link set lo up
exec </dev/ttyS1 >/dev/ttyS1 2>&1
stty raw -echo
echo ready
# Read as a script, so that the shell neither prompts nor edits lines.
exec sh /dev/ttyS1
