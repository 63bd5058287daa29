"""`cmake --install` into a prefix, and all that it puts there, used from another folder."""

import os
import re
import subprocess

import pytest

from harness import PATIENCE, ROOT, run


def output(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True,
                          timeout=PATIENCE, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("install") / "my tools"
    output("cmake", "--install", ROOT / "build", "--prefix", folder)
    return folder


@pytest.fixture(scope="module")
def environment(prefix):
    return os.environ | {"PATH": f"{prefix}/bin:{os.environ['PATH']}",
                         "PKG_CONFIG_PATH": f"{prefix}/lib/pkgconfig"}


def rows(*command):
    """The first word of each indented line of a command's help, before its example."""
    text = run(*command, "--help").stdout.split("\nExample")[0]
    return re.findall(r"^  ([\w-]+) ", text, re.M)


def test_the_program_measures(environment):
    assert "NIST SRM 2491" in output(ROOT / "tests/installed.sh", "program", env=environment).stdout


def test_the_c_example_builds_with_pkg_config_alone(environment):
    printed = output(ROOT / "tests/installed.sh", "client", env=environment).stdout
    assert len(re.findall(r"\b2[12]\d\d\d\b", printed)) >= 3, printed  # G' is near 21,900 Pa


def test_the_python_package_is_installed(prefix, environment):
    packages = prefix / "lib/python3/dist-packages"
    done = output(ROOT / "tests/installed.sh", "python",
                  env=environment | {"PYTHONPATH": str(packages)})
    assert done.stdout == f"{packages}/rheodaq/__init__.py\n"


def test_the_installed_schema_compiles(environment, tmp_path):
    folder = output("pkg-config", "--variable=protodir", "rheodaq-client", env=environment).stdout
    output("protoc", "--proto_path=.", f"--python_out={tmp_path}", "rheodaq.proto",
           cwd=folder.strip().replace("\\", ""))
    assert "_ENVELOPE" in (tmp_path / "rheodaq_pb2.py").read_text()


def test_the_manual_page_has_every_command_and_option(prefix):
    page = output("groff", "-man", "-ww", "-Tascii", "-P-cbou", prefix / "share/man/man1/rheodaq.1")
    assert not page.stderr
    sections = dict(re.findall(r"^   (\S+)\n((?:\n|    .*\n)*)", page.stdout, re.M))
    assert list(sections) == rows()
    for command, text in sections.items():
        for word in set(rows(command)) - {"--help"}:
            assert re.search(rf"^ {{7}}{word}\b", text, re.M), (command, word)
    assert "--column ROLE=NAME|NUMBER[:UNIT]\n" in sections["analyze"]


@pytest.mark.parametrize("typed, offered", [
    ("se", ["serve", "settings", "selftest"]),
    ("serve rig.yaml --rec", ["--record"]),
    ("analyze ma", ["master-curve"]),
    ("init os", ["oscillation"]),
    ("control sto", ["stop"]),
    ("analyze fit a.csv --set geometry.ra", ["geometry.radius="]),
    ("serve --set chan", ["channels."]),
    ("settings realtime.prio", ["realtime.priority"]),
    ("analyze fit ", []),  # the shell then offers files
    ("nonsense --", []),
])
def test_completion(prefix, environment, typed, offered):
    script = """source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
                _rheodaq "$1" "${@: -1}" "${@: -2:1}"; echo "${COMPREPLY[@]}" """
    done = output("bash", "-c", script, prefix / "share/bash-completion/completions/rheodaq",
                  "rheodaq", *typed.split(" "), env=environment)
    assert (done.stdout.split(), done.stderr) == (offered, "")


def test_the_service_allows_real_time_and_is_not_enabled(prefix):
    unit = (prefix / "lib/systemd/system/rheodaq.service").read_text()
    priority = re.search(r"by default (\d+)", run("settings", "realtime.priority").stdout)[1]
    assert int(re.search(r"LimitRTPRIO=(\d+)", unit)[1]) >= int(priority)
    assert not list(prefix.rglob("*.wants"))
    group = re.search(r"SupplementaryGroups=(\w+)", unit)[1]
    assert f'GROUP="{group}"' in (prefix / "lib/udev/rules.d/70-rheodaq.rules").read_text()
