"""Each folder includes only what the table in docs/architecture.md allows, and keeps its names."""

import re

from harness import ROOT
from sources import SOURCES, STRING


def read_table():
    """What each folder may include: folders, or single headers."""
    rows = re.findall(r"^\| `([\w/]+/)` \|.*\| (.*) \|$",
                      (ROOT / "docs/architecture.md").read_text(), re.MULTILINE)
    table, above = {}, []
    for folder, cell in rows:
        table[folder] = ([""] if cell == "all" else above if cell == "The same" else
                         re.findall(r"`([\w/.]+)`", cell))
        above = table[folder]
    return table


def may_include(table, path, header):
    top, second = path.split("/")[:2]
    own = row = f"{top}/"
    if top == "methods" and "." not in second:
        own = f"methods/{second}/"
        row = own if own in table else "methods/NAME/"
    elif top == "methods":
        return header.startswith(("acq/method.h", "methods/registry."))
    return any(re.match(re.escape(allowed) + r"\b", header)
               for allowed in ["base", own, *table[row]])


def test_includes_keep_to_the_table():
    table = read_table()
    assert not may_include(table, "methods/steady/steady.c", "methods/chirp/chirp.h")
    assert not may_include(table, "methods/steady/steady.c", "acq/engine.h")
    assert [(path, header) for path, text in SOURCES.items()
            for header in re.findall(r'^#include "(\w+/.*)"', text, re.MULTILINE)
            if not may_include(table, path, header)] == []


def test_only_a_method_or_a_back_end_includes_its_own_headers():
    assert [(path, header) for path, text in SOURCES.items()
            for header in re.findall(r'^#include "((?:hw|methods)/\w+/)', text, re.MULTILINE)
            if not path.startswith("methods/" if header == "methods/common/" else header)] == []


def names_of(descriptor):
    return {name for text in SOURCES.values()
            for name in re.findall(rf'const {descriptor} \w+ = {{\s*\.name = "([^"]+)"', text)}


def uses_of(names, home):
    """The places outside `home` that hold one of the names as a whole string, or its descriptor."""
    texts = SOURCES | {path.relative_to(ROOT).as_posix(): path.read_text()
                       for path in (ROOT / "web").rglob("*.js")}
    words = {word for name in names for word in (name, name.replace("-", "_"))}
    return {(path, word) for path, text in texts.items() if not path.startswith(home)
            for word in [literal[1:-1] for literal in re.findall(STRING, text)]
            + re.findall(r"\brd_(?:method|backend)_(\w+)", text) if word in words}


def test_only_methods_know_their_names():
    names = names_of("rd_method")
    assert len(names) == (ROOT / "methods/registry.def").read_text().count("RD_METHOD(")
    # These spell another thing as a method is spelt.
    others = {("hw/simulated/plant.c", "efflux")}  # a simulated rig
    assert uses_of(names, "methods/") - others == set()


def test_only_back_ends_know_their_names():
    names = names_of("rd_backend")
    assert "comedi" in names
    assert uses_of(names, "hw/") == set()
