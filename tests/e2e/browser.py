"""Headless Chromium, and what it shows of a live page or a report."""

import csv
import re
import shutil
from xml.etree import ElementTree

import numpy as np
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

from harness import PATIENCE

OPTIONS = [
    "--headless=new", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage",
    "--window-size=1366,900",
    # It reaches nothing but the test's own server.
    "--disable-background-networking", "--disable-component-update", "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]

# Points are taken back from their pixels, so a value is checked where a reader sees it.
READ_FIGURE = """
const canvas = document.querySelector(`${arguments[0]} canvas`);
const chart = canvas && Chart.getChart(canvas);
return chart && {
    axes: Object.fromEntries(Object.entries(chart.scales).map(([id, { type, options }]) =>
        [id, { title: options.title.text, log: type === "logarithmic" }])),
    legend: chart.legend.legendItems.map(({ text }) => text),
    bands: chart.config.plugins[0].bands.map(({ from, to, label }) => ({ from, to, label })),
    series: chart.data.datasets.map(({ label, data, yAxisID, showLine }, i) => ({
        name: label,
        line: showLine,
        points: chart.getDatasetMeta(i).data.map(({ x, y }, k) => ({
            x: chart.scales.x.getValueForPixel(x),
            y: chart.scales[yAxisID].getValueForPixel(y),
            u: data[k].u,
            u95: data[k].u95,
        })),
    })),
};
"""


def along(series, axis):
    return [point[axis] for point in series["points"]]


def csv_rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def svg_series(path):
    """The markers of each series of a log-log SVG, read off its own axes as a reader would."""
    root = ElementTree.parse(path).getroot()
    digits = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
    labels = [(float(text.get("x")), float(text.get("y")), text.get("text-anchor"),
               float(re.sub("^10(?=[⁻⁰¹²³⁴⁵⁶⁷⁸⁹])", "1e", text.text).translate(digits)))
              for text in root.iterfind(".//{*}text")
              if re.fullmatch("[\\d.⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", text.text)]
    shapes = [np.array(re.findall(r"[ML](\S+) ([^ML]+)", path.get("d")), float)
              for path in root.iterfind(".//{*}path")
              if re.fullmatch("M[^A-Z]+L[^A-Z]+", path.get("d"))]

    def scale(axis, anchor):
        """Each label names the tick mark that is nearest to it."""
        ticks = [line[0, axis] for line in shapes if line[0, axis] == line[1, axis]]
        named = [(min(ticks, key=lambda tick: abs(tick - label[axis] + 4 * axis)), label[3])
                 for label in labels if label[2] == anchor]
        pixels, values = zip(*named)
        return lambda pixel: np.exp(np.polyval(np.polyfit(pixels, np.log(values), 1), pixel))

    def centre(marker):
        numbers = np.array(re.findall(r"-?[\d.]+", marker.get("d")), float)
        return numbers[:2] - [numbers[2], 0] if "A" in marker.get("d") \
            else numbers.reshape(-1, 2).mean(0)

    x, y = scale(0, "middle"), scale(1, "end")
    centres = {group.get("aria-label"): np.array([*map(centre, group.iterfind(".//{*}path"))])
               for group in root.iterfind(".//{*}g[@class='series']")}
    return {name: (x(at[:, 0]), y(at[:, 1])) for name, at in centres.items()}


class Browser:
    def __init__(self):
        options = webdriver.ChromeOptions()
        for option in OPTIONS:
            options.add_argument(option)
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        self.driver = webdriver.Chrome(service=Service(shutil.which("chromedriver")),
                                       options=options)

    def open(self, url):
        self.driver.get(url)

    def script(self, source, *arguments):
        return self.driver.execute_script(source, *arguments)

    def until(self, condition):
        """Waits for a true value, and returns it."""
        return WebDriverWait(self.driver, PATIENCE, 0.1).until(lambda _: condition())

    def texts(self, selector):
        return self.script("return [...document.querySelectorAll(arguments[0])]"
                           ".map((node) => node.innerText)", selector)

    def text(self, selector):
        return "\n".join(self.texts(selector))

    def shows(self, selector, part):
        self.until(lambda: part in self.text(selector))

    def find(self, selector, text=None):
        """Waits until it can be used, and scrolls it from under the page's header."""
        node = self.until(lambda: self.script("""
            return [...document.querySelectorAll(arguments[0])].find((node) =>
                node.offsetParent && !node.matches(":disabled") &&
                (!arguments[1] || node.innerText.trim() === arguments[1]))""", selector, text))
        self.script("arguments[0].scrollIntoView({ block: 'center' })", node)
        return node

    def click(self, selector, text=None):
        self.find(selector, text).click()

    def type(self, selector, text):
        self.find(selector).send_keys(Keys.CONTROL, "a", Keys.NULL, text)

    def choose(self, selector, text):
        Select(self.find(selector)).select_by_visible_text(text)

    def figure(self, name, within=""):
        """Waits for the figure, and gives its axes, legend, bands and series."""
        return self.until(lambda: self.script(READ_FIGURE, f'[data-figure="{name}"]{within}'))

    def figure_names(self):
        return self.script("return [...document.querySelectorAll('.figure')]"
                           ".map((node) => node.dataset.figure)")

    def save(self, within, text, folder):
        """Presses a button, and gives the file that it saves."""
        before = set(folder.iterdir())
        self.driver.execute_cdp_cmd("Browser.setDownloadBehavior",
                                    {"behavior": "allow", "downloadPath": str(folder)})
        self.click(f"{within} button", text)
        [path] = self.until(lambda: [
            path for path in set(folder.iterdir()) - before
            if path.suffix in (".csv", ".png", ".svg", ".yaml") and path.stat().st_size])
        return path

    def complaints(self):
        """The console's errors and warnings since the last call."""
        return [entry["message"] for entry in self.driver.get_log("browser")
                if entry["level"] in ("SEVERE", "WARNING")]
