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
wanted=('*/vmlinuz-*' '*/boot/config-*')
for module in "${@:2}"; do wanted+=("*/$module.ko*"); done
unpack linux-image-*.deb "${wanted[@]}"
unpack firmware-*.deb '*/usbdux*.bin'
find . -name '*.ko.xz' -exec xz --decompress {} + # as Debian 13 has them
mv ./*.ko ./*.bin "$folder"

# An emulated processor would take many seconds to decompress the kernel.
from() {
    local offset
    offset=$(grep --text --byte-offset --only-matching "$1" vmlinuz-* | sed -n '1s/:.*//p')
    [[ $offset ]] && tail --bytes "+$((offset + 1))" vmlinuz-* >packed
}
if grep -q '^CONFIG_KERNEL_ZSTD=y' config-*; then
    from $'\x28\xb5\x2f\xfd'
    # It complains of what follows the kernel, after it has written all of that.
    zstd --decompress --quiet --stdout packed >"$folder/vmlinux.part" 2>/dev/null || true
else
    from $'\xfd7zXZ'
    xz --decompress --single-stream --stdout packed >"$folder/vmlinux.part"
fi
[[ $(head --bytes 4 "$folder/vmlinux.part") == $'\x7fELF' ]]
# Last, since the test takes it as the sign that all is there.
mv "$folder/vmlinux.part" "$folder/vmlinux"
