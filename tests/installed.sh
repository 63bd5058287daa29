#!/usr/bin/env bash
# Uses an installed rheodaq, found on PATH, from an empty folder.
#
#   installed.sh program   measures SRM 2491 in a simulated rig, and checks it against its certificate
#   installed.sh client    builds the C example with pkg-config alone, and has it follow a server
#   installed.sh python    measures with the Python package, and reads its compressed recording
set -euo pipefail

examples=$(dirname "$(command -v rheodaq)")/../share/rheodaq/examples
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"

rheodaq init oscillation --output rig.yaml
serve=(rheodaq serve rig.yaml --quiet --set transport.control=ipc://control
    --set realtime.priority=0 --set realtime.lock_memory=false --set realtime.limit_idle=false)

check_program() {
    "${serve[@]}" --set duration="1 s" --record run.rheodaq
    rheodaq export run.rheodaq --output run.csv
    rheodaq analyze verify run.csv
    rheodaq analyze fit "$examples/data/flow_curve.csv"
}

check_client() {
    local flags
    # Without -r, this undoes pkg-config's escapes of spaces.
    # shellcheck disable=SC2162
    read -a flags < <(pkg-config --cflags --libs rheodaq-client)
    cc "$examples/subscriber.c" "${flags[@]}" -o subscriber
    coproc SERVER { exec "${serve[@]}" --set duration="100 s" 2>&1; }
    trap 'kill "$SERVER_PID"; wait; rm -rf "$folder"' EXIT
    while read -r line && [[ $line != *"serving on"* ]]; do :; done <&"${SERVER[0]}"
    ./subscriber ipc://control 3
}

check_python() {
    /usr/bin/python3 - <<'SCRIPT'
import rheodaq
with rheodaq.serve("rig.yaml", record="run.rheodaq", compress=True, realtime={"priority": 0},
                   transport={"control": "ipc://control"}) as rig:
    live = next(rig.results()).storage_modulus.value
assert rheodaq.open("run.rheodaq").results()["storage_modulus"][0] == live
print(rheodaq.__file__)
SCRIPT
}

"check_$1"
