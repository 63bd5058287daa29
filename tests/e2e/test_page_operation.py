"""A rig that is operated from its page, in Chromium."""

import signal
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

from pytest import approx

from analysis_tools import OSCILLATION, read
from browser import svg_series
from harness import EXAMPLES, PATIENT_DRIVE, Page, Process, Server, results, run

RIG = EXAMPLES / "driven.yaml"
OPERATE = ["--operate"]
FITS_WITH_THE_STOP_IN_VIEW = """
scrollTo(0, 1500);
const stop = document.querySelector("[name=stop]");
const { x, y } = stop.getBoundingClientRect();
return document.documentElement.scrollWidth <= 360 &&
    document.elementFromPoint(x + 9, y + 9) === stop;
"""


def state(browser, word):
    browser.until(lambda: browser.text(".state") == word)


def usable_controls(browser):
    return browser.script("return [...document.querySelectorAll('fieldset :enabled')]"
                          ".filter((node) => node.offsetParent).length")


def test_a_sweep_is_built_run_stopped_tripped_cleared_and_saved(browser, tmp_path):
    sample, moduli = 'PDMS "b": #2', "[data-figure=moduli-angular_frequency][data-step='1']"
    with Page(RIG, PATIENT_DRIVE | {"limits.torque": "16 mN.m"}, arguments=OPERATE) as server:
        browser.open(server.address)
        browser.type("[name=sample]", f"{sample}\n")
        browser.shows("h1", sample)

        browser.choose(".programme select", "Frequency sweep")
        browser.type(".step [name=name]", "quick: [1], #2")
        browser.type(".step [name='frequency.from']", "1e6")
        browser.shows(".verdict.bad", "quick: [1], #2")
        assert browser.script("return document.querySelector('.primary').disabled")
        for name, text in [("frequency.from", "100"), ("frequency.to", "10"), ("points", "6")]:
            browser.type(f".step [name='{name}']", text)
        browser.shows(".verdict", "6 points, at least")
        assert browser.text(".state") == "stopped"
        saved = browser.save(".programme", "Save YAML", tmp_path)
        rig = tmp_path / "rig.yaml"
        rig.write_text(RIG.read_text() + saved.read_text())
        assert "can run" in run("serve", rig, "--check").stderr

        browser.click(".primary")
        browser.shows(".progress", "done")
        table = read(OSCILLATION)
        certified = table[(table["temperature"] == 20) & (table["angular_frequency"] >= 10)]
        browser.until(lambda: len(browser.texts("[data-table=oscillation] tbody tr")) >= 6)
        series = svg_series(browser.save(moduli, "SVG", tmp_path))
        for kind, name in [("G′", "storage_modulus"), ("G″", "loss_modulus")]:
            assert series[kind][0] == approx(certified["angular_frequency"], rel=0.01)
            assert all(abs(series[kind][1] - certified[name]) < certified[f"u_{name}"])
        assert server.message("oscillation")["sample"] == sample

        # A sweep that would take half an hour, in a plot of its own.
        browser.type(".step [name='frequency.to']", "0.01")
        browser.click(".primary")
        browser.until(lambda: len(browser.texts(moduli)) == 2)
        for name, word in [("pause", "paused"), ("start", "running"), ("stop", "stopped")]:
            browser.click(f"[name={name}]")
            state(browser, word)
        browser.driver.execute_cdp_cmd(
            "Emulation.setDeviceMetricsOverride",
            {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": False})
        try:
            browser.until(lambda: browser.script(FITS_WITH_THE_STOP_IN_VIEW))
        finally:
            browser.driver.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
        browser.click("[name=abort]")
        browser.shows(".progress", "aborted")

        # At 100 rad/s, 2.4 % needs 17 mN.m.
        browser.type(".drive [name=frequency]", "100\n")
        browser.type(".drive [name=strain]", "2.4\n")
        browser.until(lambda: not browser.texts(".edited"))
        browser.click("[name=start]")
        browser.shows(".alarm", "The drive has tripped")
        browser.type(".drive [name=strain]", "1\n")
        browser.until(lambda: not browser.texts(".edited"))
        browser.click("[name=clear]")
        state(browser, "running")
        server.message("oscillation", lambda result: result["strain_amplitude"]["value"] < 0.011)
        assert browser.text(".alarm") == ""


def test_settings_readouts_and_a_tare(browser):
    settings = PATIENT_DRIVE | {"simulation.channels.torque.offset": "1 V"}
    with Page(RIG, settings, arguments=OPERATE) as server:
        browser.open(server.address)
        browser.choose(".drive .unit select", "Hz")
        browser.type(".drive [name=frequency]", "2 kg\n")
        browser.shows(".drive .bad", "frequency")
        browser.type(".drive [name=frequency]", "5\n")
        browser.type(".drive [name=strain]", "0.001\n")
        browser.until(lambda: not browser.texts(".edited"))
        browser.click("[name=start]")
        result = server.message("oscillation")
        assert result["angular_frequency"]["value"] == approx(31.4159, rel=1e-4)
        assert result["strain_amplitude"]["value"] == approx(1e-5, rel=0.2)
        assert server.secret not in browser.driver.current_url

        def reads(channel, value, within, unit):
            def is_shown():
                number, shown = browser.text(f"[data-channel={channel}]").splitlines()[1].split()
                return shown == unit and abs(float(number.replace("−", "-")) - value) < within
            browser.until(lambda: browser.texts(".readout") and is_shown())

        reads("temperature", 20, 0.1, "°C")
        reads("torque", 2, 0.05, "mN·m")  # 1 V at 2 mN.m/V
        browser.click("[name=tare]")
        reads("torque", 0, 50, "µN·m")
        browser.driver.refresh()
        browser.click("[name=stop]")
        state(browser, "stopped")


def test_a_visitor_an_old_secret_and_another_site_only_watch(browser, tmp_path):
    with Page(RIG, arguments=OPERATE) as server:
        browser.open(server.url)
        state(browser, "stopped")
        assert usable_controls(browser) == 0
        browser.open(f"{server.url}#{'0' * 32}")
        browser.shows(".alarm", "only watches")
        assert usable_controls(browser) == 0
        browser.open(server.address)
        browser.find("[name=stop]")

        handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
        with ThreadingHTTPServer(("127.0.0.1", 0), handler) as site:
            threading.Thread(target=site.serve_forever).start()
            try:
                browser.open(f"http://127.0.0.1:{site.server_port}/")
                # Even a site that has learnt the secret.
                browser.driver.execute_async_script("""
                    const [url, secret, done] = arguments;
                    const headers = { Authorization: `Bearer ${secret}` };
                    Promise.allSettled(["cors", "no-cors"].map((mode) => fetch(`${url}order`,
                        { method: "POST", mode, headers, body: '{"command": "start"}' })))
                        .then(() => done());""", server.url, server.secret)
            finally:
                site.shutdown()
        assert "blocked by CORS policy" in "".join(browser.complaints())
        assert results("control", server.control, "status")[0]["state"] == "stopped"


def goes_dead_and_recovers(browser, process):
    """A stopped process keeps its connections open, as a pulled cable does."""
    process.send_signal(signal.SIGSTOP)
    browser.shows(".alarm", "No connection to the server")
    assert usable_controls(browser) == 0 and browser.text(".state") == "unknown"
    process.send_signal(signal.SIGCONT)
    browser.find("[name=stop]")


def test_keys_and_a_lost_connection(browser, tmp_path):
    for name in ("rig", "operator", "watcher"):
        run("keygen", tmp_path / name)
    keys = PATIENT_DRIVE | {"transport.key": tmp_path / "rig.key",
                            "transport.operators.a": tmp_path / "operator.pub",
                            "transport.watchers.b": tmp_path / "watcher.pub"}

    def watching(server, name):
        return Process("watch", server.control, "--web", 0, "--operate", "--key",
                       tmp_path / f"{name}.key", "--server-key", tmp_path / "rig.pub")

    with Server(RIG, settings=keys) as server, watching(server, "operator") as watch:
        browser.open(watch.says(r"live page at (\S+)")[1])
        browser.click("[name=start]")
        state(browser, "running")
        goes_dead_and_recovers(browser, server.process)
    with Page(RIG, keys, arguments=OPERATE) as server:
        browser.open(server.address)
        browser.click("[name=start]")
        state(browser, "running")
        goes_dead_and_recovers(browser, server.process)
        with watching(server, "watcher") as watch:
            browser.open(watch.says(r"live page at (\S+)")[1])
            browser.shows(".alarm", "does not know its key as an operator's")
            assert usable_controls(browser) == 0
