"""The program's C files, for the tests that read them."""

import re

from harness import ROOT

FOLDERS = re.search(r"set\(RD_FOLDERS ([^)]*)\)", (ROOT / "CMakeLists.txt").read_text())[1].split()
STRING = r'"(?:[^"\\\n]|\\.)*"'


def without_comments(text):
    return re.sub(rf"('(?:[^'\\]|\\.)'|{STRING})|/\*.*?\*/", lambda match: match[1] or "", text,
                  flags=re.DOTALL)


SOURCES = {path.relative_to(ROOT).as_posix(): without_comments(path.read_text())
           for folder in FOLDERS for path in sorted((ROOT / folder).rglob("*.[ch]"))}
