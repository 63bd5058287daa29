"""Each key that the source asks for is a row of the settings. Another would abort a run."""

import re

import pytest

from harness import run
from sources import SOURCES, STRING

# For each function that takes a key: the place of that argument, and what the key is made into.
READERS = {f"rd_settings_{name}": {(1, "{}")}
           for name in ("stated", "number", "flag", "text", "is", "require", "put_number", "clear")}
READERS["rd_settings_list"] = {(2, "{}")}
FUNCTION = re.compile(r"^(static )?[\w *]+?(\w+)\(([^;{}]*)\)\n\{\n(.*?)^\}", re.M | re.DOTALL)
ANY = "\0"


@pytest.fixture(scope="module")
def rows():
    return re.findall(r"^\| `([^`]+)` \|", run("settings", "--markdown").stdout, re.MULTILINE)


def arguments(text):
    """Splits what follows an opening bracket."""
    found, depth = [""], 0
    for token in re.finditer(rf"{STRING}|.", text, re.DOTALL):
        depth += (token[0] in "({") - (token[0] in ")}")
        if depth < 0:
            break
        if token[0] == "," and depth == 0:
            found.append("")
        else:
            found[-1] += token[0]
    return [argument.strip() for argument in found]


def spellings(expression, rest, parameters):
    """What a key may be: ANY for what is computed, and {N} for the function's own parameter N."""
    if expression in parameters:
        return [f"{{{parameters.index(expression)}}}"]
    literals = re.findall(rf"(?:^|[?:]\s*)({STRING})", expression)
    keys = [literal[1:-1] for literal in literals] or [ANY]
    for value in rest:
        keys = [re.sub(r"%\w?[sud]", lambda _: part, key, count=1)
                for key in keys for part in spellings(value, [], parameters)]
    return keys


def keys_asked_for(sources):
    """Follows a key through the functions that pass it on, too."""
    readers, asked, size = {("", name): set(takes) for name, takes in READERS.items()}, set(), -1
    functions = [(path, *function) for path, text in sources.items()
                 for function in FUNCTION.findall(text) if function[1] not in READERS]
    while size < (size := len(asked) + sum(map(len, readers.values()))):
        for path, static, name, declared, body in functions:
            parameters = [re.split(r"\W", part)[-1] for part in arguments(declared)]
            for call in re.finditer(r"(\w+)\(", body):
                takes = readers.get((path, call[1])) or readers.get(("", call[1]), ())
                for place, frame in list(takes) if call[1] != name else ():
                    given = arguments(body[call.end():])
                    for key in spellings(given[place], given[place + 1:], parameters):
                        key = frame.replace("{}", key)
                        asked.add((path, re.sub(r"\{\d\}", ANY, key)))
                        for hole in re.findall(r"\{(\d)\}", key):
                            rest = re.sub(r"\{\d\}", ANY, key.replace(f"{{{hole}}}", "{}"))
                            readers.setdefault((path if static else "", name), set()).add(
                                (int(hole), rest))
    return asked


def is_known(key, rows):
    pattern = re.escape(key).replace(ANY, ".*")
    return any(re.fullmatch(pattern, row) or
               re.fullmatch(re.escape(row).replace(r"\*\*", ".+").replace(r"\*", "[^.]+"), key)
               for row in rows)


def unknown_keys(sources, rows):
    # A key in a table of the source's own is told by its section.
    sections = "|".join({row.split(".")[0] for row in rows if "." in row})
    listed = {(path, key) for path, text in sources.items()
              for key in re.findall(rf'(?<!#include )"((?:{sections})\.[a-z_0-9.]*\w)"', text)
              if not any(row.startswith(f"{key}.") for row in rows)}
    return sorted((path, key.replace(ANY, "*")) for path, key in keys_asked_for(sources) | listed
                  if not is_known(key, rows))


def test_the_source_asks_only_for_keys_that_exist(rows):
    assert unknown_keys(SOURCES, rows) == []


def test_a_mistyped_key_is_found_however_it_is_passed(rows):
    source = """
static const char *const KEYS[] = {"limits.torque", "limits.torqe"};
static double of_channel(const rd_settings *settings, const char *name, const char *part)
{
    return rd_settings_number(settings, "channels.%s.%s", name, part);
}
static double all(const rd_settings *settings, const char *name, bool which)
{
    return of_channel(settings, name, "gain") + of_channel(settings, name, "gian") +
           rd_settings_number(settings, which ? "cycles" : "cylces") +
           rd_settings_number(settings, "programme.%u.pionts", 1);
}
"""
    assert [key for _, key in unknown_keys({"a.c": source}, rows)] == [
        "channels.*.gian", "cylces", "limits.torqe", "programme.*.pionts"]
