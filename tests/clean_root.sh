#!/usr/bin/env bash
# Tries rheodaq in clean minimal Debian roots, where a package that the project forgot to name is
# really absent. Each part has a root of its own, made from this machine's Debian sources. It needs
# root, and takes too long for CI. All parts but deb see only what is committed.
set -euo pipefail
cd "$(dirname "$0")/.."

usage() {
    cat >&2 <<USAGE
usage: sudo tests/clean_root.sh [--release trixie] [PART]...     by default, the first four
  deb      install the Debian package, and use it
  clone    clone from a git URL, install into a prefix, and use that
  demo     ./run demo
  test     ./run test
  arm64    cross-build, and run the unit tests and the demo under qemu-user
  armhf    cross-build
USAGE
    exit 2
}

# Each part puts files in the folder $1, which the root sees as /check, and prints the commands to
# run there.

part_deb() {
    if [[ $release == "$own" ]]; then
        ./run package >&2
        cp "$(find build -maxdepth 1 -name 'rheodaq_*.deb' | sort -V | tail -n 1)" "$1"
    else # a package fits the release that built it
        git archive --prefix=rheodaq/ HEAD | tar -x -C "$1"
        echo 'rheodaq/run package; mv rheodaq/build/rheodaq_*.deb .; rm -rf rheodaq'
    fi
    cp tests/installed.sh "$1"
    cat <<'COMMANDS'
install ./rheodaq_*.deb
./installed.sh program
test -z "$(find /etc/systemd -name 'rheodaq*' 2>/dev/null)"
install gcc libc6-dev pkg-config
./installed.sh client
install python3-numpy python3-protobuf python3-zmq python3-zstandard
./installed.sh python
apt-get purge -y -qq rheodaq
test -z "$(find /usr /etc -name '*rheodaq*')"
COMMANDS
}

part_clone() {
    git clone --quiet --bare --no-local . "$1/rheodaq.git"
    cp tests/installed.sh "$1"
    cat <<'COMMANDS'
install git
git clone file:///check/rheodaq.git source
source/run build
cmake --install source/build --prefix /opt/rheodaq
rm -rf source
export PATH=/opt/rheodaq/bin:$PATH PKG_CONFIG_PATH=/opt/rheodaq/lib/pkgconfig
./installed.sh program
./installed.sh client
COMMANDS
}

# run_in_source FOLDER ARGUMENT...
run_in_source() {
    git archive --prefix=rheodaq/ HEAD | tar -x -C "$1"
    echo "cd rheodaq; ./run ${*:2}"
}

part_demo() { run_in_source "$1" demo; }
part_test() { run_in_source "$1" test; }
part_arm64() { run_in_source "$1" cross arm64 test; }
part_armhf() { run_in_source "$1" cross armhf; }

debian_sources() {
    # shellcheck disable=SC2016  # apt fills these in
    apt-get indextargets --format 'deb $(REPO_URI) $(RELEASE) main' \
        'Origin: Debian' 'Created-By: Packages' | sed "s/ $own/ $release/" | sort -u
}

check() {
    local files=$scratch/$1
    mkdir "$files"
    {
        echo 'install() { apt-get install -y -qq --no-install-recommends "$@" >/dev/null; }'
        echo 'cd /check'
        "part_$1" "$files"
    } >"$files/commands"
    # The root is thrown away, so nothing in it need be synced. `env -u` lets tests skip without
    # ../shared, and $1 is the root.
    # shellcheck disable=SC2016
    debian_sources | mmdebstrap --variant=minbase --format=null --dpkgopt=force-unsafe-io \
        --setup-hook='copy-in /etc/hosts /etc' \
        --customize-hook='mkdir "$1/check"' --customize-hook="sync-in $files /check" \
        --customize-hook='chroot "$1" env -u CI HOME=/root PATH=/usr/sbin:/usr/bin:/sbin:/bin \
            bash -eux /check/commands' \
        "$release" /dev/null -
    echo "clean root: $1 passed"
}

own=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
release=$own
if [[ ${1:-} == --release && ${2:-} ]]; then
    release=$2
    shift 2
fi
(($#)) || set -- deb clone demo test
for part in "$@"; do
    [[ $(type -t "part_$part") == function && $EUID == 0 ]] || usage
done
apt-get update -qq
command -v mmdebstrap >/dev/null || apt-get install -y -qq --no-install-recommends mmdebstrap
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
for part in "$@"; do
    check "$part"
done
