"""Headless Chromium, and what it shows of a live page or a report."""

import csv
import shutil

from selenium import webdriver
from selenium.webdriver.chrome.service import Service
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
const canvas = document.querySelector(`[data-figure="${arguments[0]}"] canvas`);
const chart = canvas && Chart.getChart(canvas);
return chart && {
    axes: Object.fromEntries(Object.entries(chart.scales).map(([id, { type, options }]) =>
        [id, { title: options.title.text, log: type === "logarithmic" }])),
    bands: chart.config.plugins[0].bands.map(({ from, to, label }) => ({ from, to, label })),
    series: chart.data.datasets.map(({ label, data, yAxisID, showLine }, i) => ({
        name: label,
        line: showLine,
        points: chart.getDatasetMeta(i).data.map(({ x, y }, k) => ({
            x: chart.scales.x.getValueForPixel(x),
            y: chart.scales[yAxisID].getValueForPixel(y),
            u: data[k].u,
        })),
    })),
};
"""


def along(series, axis):
    return [point[axis] for point in series["points"]]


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

    def click(self, selector):
        self.driver.find_element("css selector", selector).click()

    def figure(self, name):
        """Waits for the figure, and gives its axes, bands and series."""
        return self.until(lambda: self.script(READ_FIGURE, name))

    def figure_names(self):
        return self.script("return [...document.querySelectorAll('.figure')]"
                           ".map((node) => node.dataset.figure)")

    def download(self, table, folder):
        """Presses a table's button, and gives the file's name and its rows."""
        self.driver.execute_cdp_cmd("Browser.setDownloadBehavior",
                                    {"behavior": "allow", "downloadPath": str(folder)})
        self.script("document.querySelector(arguments[0]).click()", f"[data-table={table}] button")
        [path] = self.until(lambda: [path for path in folder.glob("*.csv") if path.stat().st_size])
        with path.open(encoding="utf-8-sig", newline="") as file:
            return path.name, list(csv.DictReader(file))

    def complaints(self):
        """The console's errors and warnings since the last call."""
        return [entry["message"] for entry in self.driver.get_log("browser")
                if entry["level"] in ("SEVERE", "WARNING")]
