# shellcheck shell=bash
# Bash completion for rheodaq. Every word comes from the program's own help.

# The first word of each row in the list that follows the line matching $1.
_rheodaq_rows() {
    sed -nE "/$1/,/^Example/{/^Example/q; s/^  ([a-z0-9_.*-]+) .*/\\1/p}"
}

_rheodaq() {
    local program=$1 word=$2 previous=$3 command=${COMP_WORDS[1]} words=""
    if ((COMP_CWORD == 1)) || [[ $command == help ]]; then
        words="$("$program" --help | _rheodaq_rows ^usage) --help --version"
    elif [[ $previous == --set || ($command == settings && $word != -*) ]]; then
        words=$("$program" settings | _rheodaq_rows . | sed 's/\*.*//' | sort -u)
        if [[ $previous == --set ]]; then
            words=$(sed -E 's/[^.]$/&=/' <<<"$words")
            compopt -o nospace 2>/dev/null
        fi
    elif [[ $word == -* ]]; then
        words=$("$program" "$command" --help | _rheodaq_rows ^usage | grep '^--')
    elif ((COMP_CWORD == 2)) || [[ $command == control && $previous == *//* ]]; then
        words=$("$program" "$command" --help | _rheodaq_rows '^[A-Z].*:$')
    fi
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$word")
}

# Where there is no word to offer, the shell offers files.
complete -o default -F _rheodaq rheodaq
