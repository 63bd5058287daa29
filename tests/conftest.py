import os
import subprocess
import sys

import pytest

from harness import ROOT


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    """In CI, nothing may go untested in silence."""
    report = (yield).get_result()
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
        report.longrepr = f"skipped, which CI does not allow: {report.longrepr}"


@pytest.fixture(scope="session")
def schema_folder(tmp_path_factory):
    """The schema as a stock protoc compiles it for Python, on the import path."""
    folder = tmp_path_factory.mktemp("schema")
    subprocess.run(["protoc", f"--proto_path={ROOT / 'proto'}", f"--python_out={folder}",
                    *(ROOT / "proto").glob("*.proto")], check=True)
    sys.path.insert(0, str(folder))
    return folder
