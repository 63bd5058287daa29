"""Debian's PREEMPT_RT kernel in QEMU, with real drivers, the unmodified program and a shell."""

import fcntl
import platform
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from harness import PATIENCE, PROGRAM, ROOT, Lines, parse, sets

HERE = Path(__file__).parent
KERNEL = ROOT / "build" / "kernel"
TOOLS = ROOT / "build" / "tests"
UNITS = Path("/usr/share/xml/udunits")

# Each is in the guest's root folder, for Guest.load().
MODULES = ["comedi", "comedi_test", "usb-common", "usbcore", "usbip-core", "vhci-hcd", "comedi_usb",
           "usbdux", "usbduxsigma", "soundcore", "snd", "snd-timer", "snd-pcm", "snd-aloop"]

needs_x86 = pytest.mark.skipif(platform.machine() != "x86_64",
                               reason="the guest is an x86-64 machine")


def fetch_kernel():
    KERNEL.mkdir(parents=True, exist_ok=True)
    with open(KERNEL / "lock", "w") as lock:  # several guests may boot at once
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not all((KERNEL / name).exists()
                   for name in ["vmlinux", *(f"{module}.ko" for module in MODULES)]):
            subprocess.run([HERE / "fetch-kernel.sh", KERNEL, *MODULES], check=True)


def libraries(programs):
    listing = subprocess.run(["ldd", *programs], capture_output=True, text=True).stdout
    return set(re.findall(r"(/\S+) \(0x", listing))


def pack(folder, programs, files):
    """Makes the initramfs."""
    programs = [PROGRAM, Path("/bin/busybox"), *programs]
    files = {"init": HERE / "init.sh"} | files
    files |= {path.name: path for path in [*KERNEL.glob("*.ko"), TOOLS / "libdiscipline.so"]}
    files |= {f"lib/firmware/{path.name}": path for path in KERNEL.glob("*.bin")}
    files |= {f"bin/{path.name}": path for path in programs}
    files |= {str(path)[1:]: path for path in [*libraries(programs), *UNITS.glob("*.xml")]}
    root = folder / "root"
    for name, source in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, root / name)
    subprocess.run("chmod -R a+rX . && find . | cpio --quiet -o -H newc -R 0:0 > ../initramfs",
                   shell=True, cwd=root, check=True)
    shutil.rmtree(root)
    return folder / "initramfs"


def command(*arguments, settings=None):
    return shlex.join(["rheodaq", *map(str, arguments), *sets(settings)])


class Guest:
    """For a `with` block. `programs` go to /bin, and `files` maps the guest's paths to ours."""

    def __init__(self, folder, programs=(), files=None):
        fetch_kernel()
        self.console = folder / "console"
        # With -icount the guest's clock counts its own instructions and skips its idle time, so
        # a busy host cannot make it overrun, and a guest's `sleep` is an exact step in a script.
        # A plain processor, and programs that keep their addresses, halve the emulator's work.
        self.qemu = subprocess.Popen(
            ["qemu-system-x86_64", "-m", "512", "-cpu", "Nehalem", "-icount", "shift=2,sleep=off",
             "-nodefaults", "-display", "none", "-no-reboot",
             "-serial", f"file:{self.console}", "-serial", "stdio",
             "-kernel", KERNEL / "vmlinux", "-initrd", pack(folder, programs, files or {}),
             "-append", "console=ttyS0 quiet panic=-1 mitigations=off cryptomgr.notests "
             "norandmaps"],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, errors="replace")
        self.output = Lines(self.qemu.stdout)

    def __enter__(self):
        try:
            self.until("ready")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.qemu.kill()
        self.qemu.wait(PATIENCE)

    def until(self, pattern):
        """The text before the next line that matches, and the match."""
        text = ""
        while (line := self.output.next()) is not None:
            if match := re.fullmatch(pattern, line.strip()):
                return text, match
            text += line
        raise AssertionError(f"the guest died:\n{text}{self.console.read_text()}")

    def run(self, script, status=0):
        """What a shell script prints, to either stream. It ends at its first failure."""
        print(f"(set -e; {script}\n) </dev/null; echo exit status $?", file=self.qemu.stdin,
              flush=True)
        text, match = self.until(r"exit status (\d+)")
        assert int(match[1]) == status, text
        return text

    def load(self, *modules):
        """Each is a name from MODULES, and may go on with its parameters."""
        self.run("\n".join("insmod /{}.ko {}".format(*module.partition(" ")[::2])
                           for module in modules))

    def beside_server(self, script, settings=None, *arguments):
        """The --json lines of a script that runs once `serve` is up, with its pid in $server.

        The server is then killed, and its real-time thread must have neither allocated nor locked.
        """
        serve = command("serve", "/rig.yaml", "--quiet", *arguments, settings=settings)
        messages = parse(self.run(f"""
            : >/tmp/log
            LD_PRELOAD=/libdiscipline.so {serve} >>/tmp/log 2>&1 &
            server=$!
            finish() {{ kill -KILL $server || true; wait; }} 2>/dev/null
            trap '[ $? = 0 ] || cat /tmp/log; finish' EXIT
            await() {{ timeout 10 sh -c "until grep -q '$1' /tmp/log; do sleep 0.1; done"; }}
            await 'acquisition started'
            {script}"""))
        log = self.run("cat /tmp/log")
        assert "discipline: begin" in log and "discipline: lapse" not in log, log
        return messages
