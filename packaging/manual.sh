#!/usr/bin/env bash
# manual.sh PROGRAM PAGE   writes the manual page from what the program's --help says.
set -euo pipefail
program=$1 page=$2

# A line of two columns becomes a tagged paragraph, and any other indented line stays as it is.
# shellcheck disable=SC2016  # the backquotes are text
to_roff() {
    sed -E -e 's/\\/\\e/g; s/-/\\-/g; s/^([.'\''])/\\\&\1/' \
        -e 's/`([^`]*)`/\\fB\1\\fR/g' \
        -e '/^$/d' -e 't layout' -e ':layout' \
        -e 's/^usage: (.*)/.PP\n\\fB\1\\fR/; t' \
        -e 's/^  (rheodaq .*)/.IP\n.EX\n\1\n.EE/; t' \
        -e 's/^  (\\-\\-[^ ]+ [^ ]+)$/.TP\n\\fB\1\\fR/; t' \
        -e 's/^  ([^ ]+( [][A-Z][][A-Z=|:][^ ]*| N)*) +(.+)/.TP\n\\fB\1\\fR\n\3/; t' \
        -e 's/^ +/.br\n/; t' \
        -e 's/^/.PP\n/'
}

help=$("$program" --help)
{
    echo ".TH RHEODAQ 1 \"\" \"$("$program" --version)\" \"User Commands\""
    printf '%s\n' '.nr HY 0' .nh '.ad l' '.SH NAME' \
        'rheodaq \- real-time acquisition server for rheometers and viscometers' '.SH SYNOPSIS'
    head -n 1 <<<"$help" | to_roff
    echo .SH DESCRIPTION
    tail -n +2 <<<"$help" | to_roff
    echo .SH COMMANDS
    sed -nE '/^Example/q; s/^  ([a-z-]+) .*/\1/p' <<<"$help" | while read -r command; do
        echo ".SS $command"
        "$program" "$command" --help | grep -v '^  --help ' | to_roff
    done
    printf '%s\n' '.SH FILES' 'Under the prefix that holds the program, such as /usr:' \
        .TP '.I share/doc/rheodaq' 'The full manual.' \
        .TP '.I share/rheodaq/examples' 'Rig files, data and subscribers.' \
        .TP '.I share/rheodaq/proto' 'The schema of every message.'
} >"$page.new"
mv "$page.new" "$page"
