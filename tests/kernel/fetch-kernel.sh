#!/usr/bin/env bash
# fetch-kernel.sh FOLDER MODULE...
# Unpacks Debian's PREEMPT_RT kernel, these modules and the USB-DUX firmware into FOLDER. It installs
# nothing and needs no privilege: apt keeps its lists in a scratch folder, so stale ones do no harm.
set -euo pipefail
export LC_ALL=C

mkdir -p "$1"
folder=$(realpath "$1")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
mkdir -p lists/partial

options=(-qq -o "Dir::State::Lists=$scratch/lists" -o "Dir::Cache=$scratch" -o Debug::NoLocking=true
    -o Acquire::Languages=none -o Acquire::Retries=3 -o "APT::Sandbox::User=$(id -un)")
apt-get "${options[@]}" update
package=$(apt-cache "${options[@]}" -q=0 depends linux-image-rt-amd64 | awk '/Depends:/ {print $2}')
apt-get "${options[@]}" download "$package" firmware-linux-free

unpack() {
    dpkg-deb --fsys-tarfile "$1" | tar --extract --transform 's,.*/,,' --wildcards "${@:2}"
}
wanted=('*/vmlinuz-*')
for module in "${@:2}"; do wanted+=("*/$module.ko"); done
unpack linux-image-*.deb "${wanted[@]}"
unpack firmware-*.deb '*/usbdux*.bin'
mv ./*.ko ./*.bin "$folder"

# An emulated processor would take many seconds to decompress the kernel.
offset=$(grep --text --byte-offset --only-matching $'\xfd7zXZ' vmlinuz-* | sed -n '1s/:.*//p')
tail --bytes "+$((offset + 1))" vmlinuz-* >vmlinux.xz
xz --decompress --single-stream --stdout vmlinux.xz >"$folder/vmlinux.part"
# Last, since the test takes it as the sign that all is there.
mv "$folder/vmlinux.part" "$folder/vmlinux"
