#!/usr/bin/env bash
# Deletes each method in turn from a copy of the source, with its line in the registry, and checks
# that the program still builds, and runs the others.
set -euo pipefail
cd "$(dirname "$0")/../.."
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
git ls-files -z | xargs -0 cp --parents -t "$copy"
cd "$copy"
cmake -B build -DCMAKE_BUILD_TYPE=None "$@" >/dev/null
cp methods/registry.def registry.whole

runs_the_rest() {
    local rig method file
    for rig in examples/*.yaml; do
        if ! grep -qw "method: $gone" "$rig" && grep -q 'kind: simulated' "$rig"; then
            build/rheodaq serve "$rig" --set device.paced=false --set duration="1 s" \
                --set autostart=true --set transport.control='tcp://127.0.0.1:*' \
                --set transport.stream='tcp://127.0.0.1:*' --set transport.linger="0 s" || return
        fi
    done
    while read -r method file; do
        [[ ! -d methods/${method/-/_} ]] || build/rheodaq analyze "$method" "$file" || return
    done < <(grep -rhoP 'rheodaq analyze \K[a-z-]+ examples/data/\w+\.csv(?=`| --budget|$)' \
        README.md docs | sort -u)
}

while read -r gone; do
    mv "methods/$gone" gone
    grep -vx "RD_METHOD($gone)" registry.whole >methods/registry.def
    if ! { cmake --build build --parallel "${JOBS:-$(nproc)}" --target rheodaq &&
        ! build/rheodaq analyze "${gone/_/-}" - </dev/null && runs_the_rest; } >log 2>&1; then
        tail -n 20 log
        echo "Without $gone, the program fails." >&2
        exit 1
    fi
    echo "Without $gone, the program builds and runs the others."
    mv gone "methods/$gone"
done < <(sed -n 's/^RD_METHOD(\(.*\))$/\1/p' registry.whole)
