"""A real, headless Chromium. Selenium is pointed at the system's programs, so it downloads nothing."""

import shutil
import time
from contextlib import contextmanager

import pytest

HOSTILE_NAMES = ["<img src=x onerror=alert(1)>", "=1+1", "a/#+ ü"]
# Chromium drops its requests when the machine's interfaces change, as they do while containers are tested.
_DROPPED = "net::ERR_NETWORK_CHANGED"


def until(condition, seconds=90):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.05)
    return found


class Browser:
    def __init__(self, driver):
        self.driver = driver
        self._complaints = []

    def open(self, url):
        until(lambda: self._loads_whole(url))

    def _loads_whole(self, url):
        from selenium.common import WebDriverException

        self.driver.get("about:blank")
        self.errors()
        try:
            self.driver.get(url)
        except WebDriverException as error:
            if _DROPPED in str(error):
                return False
            raise
        self._complaints = self._new_complaints()
        dropped = any(_DROPPED in complaint for complaint in self._complaints)
        return not dropped and self.run("return location.protocol") != "chrome-error:"

    def run(self, script, *arguments):
        return self.driver.execute_script(script, *arguments)

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def texts(self, selector):
        return self.run(
            "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)", selector
        )

    def text(self, selector):
        return " ".join(self.texts(selector))

    def errors(self):
        """Return what the console has complained of since the last call, such as blocked loads."""
        complaints, self._complaints = self._complaints + self._new_complaints(), []
        return [complaint for complaint in complaints if _DROPPED not in complaint]

    def _new_complaints(self):
        return [entry["message"] for entry in self.driver.get_log("browser") if entry["level"] == "SEVERE"]

    def fetched(self):
        return self.run("return performance.getEntriesByType('resource').map(entry => entry.name)")


@contextmanager
def chromium():
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    driver_program = shutil.which("chromedriver")
    if not (program and driver_program):
        pytest.skip("Chromium and chromedriver are not installed")
    from selenium.webdriver import Chrome, ChromeOptions, ChromeService

    options = ChromeOptions()
    options.binary_location = program
    # Chromium's sandbox refuses to start as root, which CI is. It resolves no name but localhost.
    flags = ["headless=new", "no-sandbox", "disable-gpu", "disable-dev-shm-usage", "window-size=1440,1000"]
    flags += ["no-proxy-server", "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"]
    for flag in flags:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with Chrome(options, ChromeService(driver_program)) as driver:
        yield Browser(driver)
