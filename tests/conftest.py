import os
import re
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
                    "rheodaq.proto"], check=True)
    sys.path.insert(0, str(folder))
    return folder


def pytest_itemcollected(item):
    """Chromium is slow to start, so one worker runs all the tests that need it."""
    if "browser" in item.fixturenames:
        item.add_marker(pytest.mark.xdist_group("browser"))


@pytest.fixture(scope="session")
def chromium():
    from browser import Browser  # Only these tests need Selenium.
    started = Browser()
    yield started
    started.driver.quit()


@pytest.fixture
def browser(chromium):
    """Fails a test that leaves an error in the console, but for a request that failed."""
    yield chromium
    chromium.open("about:blank")
    assert [line for line in chromium.complaints()
            if not re.search("/(events|order) - Failed to load", line)] == []
