"""The package installs offline, without protoc, and then runs the manual's examples."""

import re
import shutil
import subprocess
import sys

import pytest

from harness import ISOLATED, PATIENCE, PROGRAM, ROOT, run

OFFLINE = ["--quiet", "--no-index", "--no-build-isolation", "--no-cache-dir"]


def output(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True,
                          timeout=2 * PATIENCE, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


def run_script(python, script, folder):
    (folder / "examples").symlink_to(ROOT / "examples")
    (folder / "script.py").write_text(script)
    return output(*ISOLATED, "sh", "-ec",
                  'ip link set lo up; "$0" -B script.py', python, cwd=folder,
                  env={"PATH": f"{PROGRAM.parent}:/usr/sbin:/usr/bin", "HOME": str(folder)})


@pytest.fixture
def source(tmp_path):
    """All that a build reads, committed as Git on Windows would check it out: without links."""
    for folder in ("python", "proto", "base"):
        shutil.copytree(ROOT / folder, tmp_path / "source" / folder,
                        ignore=shutil.ignore_patterns("__pycache__", "build", "*.egg-info"))
    (tmp_path / "source/python/rheodaq/rheodaq.proto").write_text("../../proto/rheodaq.proto")
    output("sh", "-ec", "git init -q; git add .; git -c user.name=a -c user.email=a commit -qm a",
           cwd=tmp_path / "source")
    return tmp_path / "source"


def installed(folder, source, requirement):
    output(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", folder)
    python = folder / "bin" / "python"
    output(python, "-m", "pip", "install", *OFFLINE, requirement)
    shutil.rmtree(source)
    shown = output(python, "-c", "import importlib.metadata, rheodaq\n"
                   "print(rheodaq.__file__, importlib.metadata.version('rheodaq'))", cwd=folder)
    assert shown.startswith(str(folder)) and shown.split()[1] == run("--version").stdout.split()[1]
    assert list(folder.glob("lib/*/site-packages/rheodaq/py.typed"))
    return python


def test_from_a_wheel_it_runs_the_first_example(source, tmp_path):
    output(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--no-deps", "-w", tmp_path,
           source / "python")
    (wheel,) = tmp_path.glob("rheodaq-*-py3-none-any.whl")
    python = installed(tmp_path / "venv", source, wheel)
    script = examples("docs/python.md")[0] + "print(len(torque), len(moduli), fit.model)"
    *measured, last = map(str.split, run_script(python, script, tmp_path).splitlines())
    assert [float(line[0]) for line in measured] == pytest.approx([6.283, 18.85, 62.83], rel=1e-3)
    # SRM 2491's certificate gives G' at 6.31 and 63.1 rad/s.
    assert [float(line[1]) for line in measured[::2]] == pytest.approx([1474, 15898], rel=0.03)
    assert int(last[0]) > 10000 and int(last[1]) >= 4 and last[2] == "carreau"


def test_from_a_git_url_it_runs_the_guide_and_draws_a_sweep(source, tmp_path):
    python = installed(tmp_path / "venv", source, f"git+{source.as_uri()}#subdirectory=python")
    script = "".join(examples("docs/guides/pandas-and-a-figure.md")) + """
import runpy, sys
sys.argv[1:] = ["examples/sweep.yaml", "drawn.svg", "device.paced=false"]
runpy.run_path("examples/plot_sweep.py", run_name="__main__")"""
    assert "11 results" in run_script(python, script, tmp_path)
    for name in ("moduli.svg", "drawn.svg"):
        assert "Angular frequency (rad/s)" in (tmp_path / name).read_text()
    assert len((tmp_path / "moduli.csv").read_text().splitlines()) == 12
