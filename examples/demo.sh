#!/usr/bin/env bash
# Measures NIST's reference fluid in a simulated rheometer, and receives the results over ZeroMQ.
# With --web, runs a frequency sweep on the live page instead.
set -euo pipefail
cd "$(dirname "$0")/.."

rheodaq=${RHEODAQ:-build/rheodaq}
# Free ports, so that the demonstration meets no other server.
ports=(--set 'transport.control=tcp://127.0.0.1:*' --set 'transport.stream=tcp://127.0.0.1:*')

case ${1:-} in
--web) exec "$rheodaq" serve examples/sweep.yaml "${ports[@]}" "$@" ;;
"") ;;
*) echo "usage: ./run demo [--web [ADDRESS]]" >&2 && exit 2 ;;
esac

coproc SERVER { exec "$rheodaq" serve examples/oscillation.yaml --quiet "${ports[@]}" 2>&1; }
server=$SERVER_PID
exec {messages}<&"${SERVER[0]}"
trap 'kill "$server" 2>/dev/null; wait' EXIT

echo "\$ rheodaq serve examples/oscillation.yaml"
control=
while [[ -z $control ]] && read -r line <&"$messages"; do
    echo "$line"
    [[ $line =~ serving\ on\ ([^,]+) ]] && control=${BASH_REMATCH[1]}
done
[[ $control ]]

echo
echo "\$ rheodaq watch --topic result --count 15"
"$rheodaq" watch "$control" --topic result --count 15

echo
echo "Each ± is a standard uncertainty. Here are the next results beside NIST's certificate for SRM 2491:"
echo
echo "\$ rheodaq watch --topic result --count 2 --json | rheodaq analyze verify -"
"$rheodaq" watch "$control" --topic result --count 2 --json | "$rheodaq" analyze verify -

echo
echo "Next: ./run demo --web shows a frequency sweep in your browser, and docs/first-measurement.md"
echo "leads from here to your own files and your own rig."
