"""The manual's commands run, its rig files hold, and its links lead somewhere."""

import os
import re
import subprocess

import pytest

from harness import EXAMPLES, PATIENCE, PROGRAM, ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(),
                      re.MULTILINE | re.DOTALL)


def shell(script, folder):
    """In namespaces of its own, where the default ports are free and no process outlives it."""
    (folder / "examples").symlink_to(EXAMPLES)
    (folder / "build").symlink_to(PROGRAM.parent)
    as_root = [] if os.geteuid() == 0 else ["--map-root-user"]
    done = subprocess.run(["unshare", *as_root, "--net", "--pid", "--kill-child", "bash", "-ec",
                           f"PATH=$PATH:/usr/sbin; ip link set lo up\n{script}"], cwd=folder,
                          capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_readme(tmp_path):
    shown = shell("".join(blocks("README.md", "sh")), tmp_path)
    assert "budget of storage_modulus" in shown and (tmp_path / "melt.html").exists()


def test_the_first_measurement(tmp_path):
    shown = shell("".join(blocks("docs/first-measurement.md", "sh")), tmp_path)
    page = (ROOT / "docs/first-measurement.md").read_text()
    assert all(line in shown for line in re.findall(r"^    (.+)$", page, re.MULTILINE)[:2])
    assert re.search(r"budget of storage_modulus.*\n.* gap\n", shown)
    assert all((tmp_path / name).exists() for name in ("results.csv", "report.html", "fit.html"))


def test_the_demonstration_shows_the_certificate_and_ends_by_itself(tmp_path):
    shown = shell("examples/demo.sh", tmp_path)
    assert shown.count("100.000 ± 0.010") >= 15
    assert "NIST SRM 2491" in shown and "./run demo --web" in shown


def test_the_rig_files_of_the_drive_page_run(tmp_path):
    drive, limits, programme = blocks("docs/drive.md", "yaml")
    rig = tmp_path / "rig.yaml"
    rig.write_text(drive + limits + programme + """
method: oscillation
device: {kind: simulated}
geometry: {kind: cone, radius: 10 mm, cone_angle: 0.005 rad}
channels:
  angle: {input: 0, gain: 1 mrad/V}
  torque: {input: 1, gain: 4 mN.m/V}
  normal_force: {input: 2, gain: 2 N/V}
  temperature: {input: 3, gain: 100 K/V, at_zero_volts: 0 K}
""")
    assert "can run" in run("serve", rig, "--check").stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)$", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
