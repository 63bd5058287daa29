"""The manual's commands run, its rig files hold, and its links lead somewhere."""

import re
import subprocess

import pytest

from harness import EXAMPLES, ISOLATED, PATIENCE, PROGRAM, ROOT, results, run

# An unpaced rig that has tripped would record until the disk is full.
BOUNDED = "--set duration=10min"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(),
                      re.MULTILINE | re.DOTALL)


def shell(script, folder):
    (folder / "examples").symlink_to(EXAMPLES)
    (folder / "build").symlink_to(PROGRAM.parent)
    done = subprocess.run([*ISOLATED, "bash", "-ec",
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


def follow(guide, folder, options=""):
    """Saves each file whose first line is its name, and gives the guide's commands."""
    for text in blocks(f"docs/guides/{guide}.md", "yaml"):
        if name := re.match(r"# (\S+)\n", text):
            (folder / name[1]).write_text(text)
    script = "".join(blocks(f"docs/guides/{guide}.md", "sh"))
    return shell(script.replace("--record", f"{options} --record"), folder)


def quotes(guide, rig):
    excerpt, = blocks(f"docs/guides/{guide}.md", "yaml")
    return set(excerpt.splitlines()) <= set(rig.read_text().splitlines())


def numbers(shown, row):
    return [float(number) for number in re.findall(row, shown, re.MULTILINE)]


def test_connecting_a_rig(tmp_path):
    shown = follow("connect-your-rig", tmp_path)
    assert numbers(shown, r"^ *100\b.*? (2\d{4})\b") == pytest.approx([21800] * 3, rel=0.01)
    assert "!" not in shown


def test_a_first_sweep(tmp_path):
    shown = follow("first-sweep", tmp_path, BOUNDED)
    assert quotes("first-sweep", tmp_path / "rig.yaml")
    assert "That was refused." in shown
    assert re.search(r"^ *yes +NIST SRM 2491 +22 +0 ", shown, re.MULTILINE), shown


def test_a_procedure(tmp_path):
    shown = follow("procedure", tmp_path, BOUNDED)
    assert numbers(shown, r"^ +eta0 +([\d.]+)") == pytest.approx([1200] * 2, rel=0.02)


def test_a_master_curve(tmp_path):
    shown = follow("master-curve", tmp_path, "--set duration=10h")
    assert quotes("master-curve", EXAMPLES / "srm2491_certification.yaml")
    shifts = numbers(shown, r"^ *-?[\d.e-]+ +([\d.]+) ± ")
    assert [shifts[0], shifts[5]] == pytest.approx([1.8, 0.6], rel=0.03)
    assert "eta0" in shown and "!" not in shown.split("maxwell")[0]


def test_a_viscometer(tmp_path):
    shown = follow("viscometer", tmp_path)
    assert numbers(shown, r"^oil +u1 +3 +([\d.]+)") == pytest.approx([2.5], rel=2e-4)
    assert re.search(r"budget of kinematic_viscosity.*\n.* temperature\n", shown)
    assert "k: 0.1051" in (tmp_path / "u1.yaml").read_text()


def test_logging_from_another_machine(tmp_path):
    follow("another-machine", tmp_path)
    logged = results("replay", tmp_path / "copy.rheodaq", kind="oscillation")
    assert len(logged) > 50 and logged[0]["first_scan"] == 0


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\]\((docs/[^)#]*\.md)", PAGES[0].read_text().split("## Manual")[1]))
    assert listed == {str(page.relative_to(ROOT)) for page in PAGES[1:]}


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
