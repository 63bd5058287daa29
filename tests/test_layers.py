"""Each folder includes only what the table in docs/architecture.md allows."""

import re

from harness import ROOT


def test_includes_keep_to_the_table():
    table = re.findall(r"^\| `(\w+)/` \|.*\| (.*) \|$", (ROOT / "docs/architecture.md").read_text(),
                       re.MULTILINE)
    assert len(table) == 9
    for folder, allowed in table:
        for path in (ROOT / folder).rglob("*.[ch]"):
            included = set(re.findall(r'^#include "(\w+)/', path.read_text(), re.MULTILINE))
            assert allowed == "all" or included <= {folder, *re.findall(r"`(\w+)`", allowed)}, path
