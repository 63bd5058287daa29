"""Takes the version and the schema from the program's source, so that neither stands twice."""

import re
import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

ROOT = Path(__file__).resolve().parent.parent


class Build(build_py):  # type: ignore[misc]
    """rheodaq/rheodaq.proto is a link, of which Git on Windows makes a line of text."""

    def run(self) -> None:
        super().run()
        if Path(self.build_lib, "rheodaq").exists():  # an editable install copies nothing
            shutil.copy(ROOT / "proto" / "rheodaq.proto", Path(self.build_lib, "rheodaq"))


setup(version=re.findall(r'"([\d.]+)"', (ROOT / "base" / "version.h").read_text())[0],
      cmdclass={"build_py": Build})
