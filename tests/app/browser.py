"""`kai app` in a process of its own, and Chromium on its page."""

import re
import shlex
import shutil
from contextlib import contextmanager

import pytest
from selenium import webdriver
from selenium.common.exceptions import NoSuchElementException, StaleElementReferenceException
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select, WebDriverWait

from support import press_ctrl_c, start_kai


@contextmanager
def serving():
    """Gives the port."""
    with start_kai("app --no-browser") as process:
        try:
            yield int(re.search(r"http://127.0.0.1:(\d+)/", process.stdout.readline())[1])
            press_ctrl_c(process)
            said = process.communicate(timeout=30)[1].strip()
            assert (process.returncode, said) == (130, "Interrupted."), said
        finally:
            process.kill()


@contextmanager
def chromium(downloads):
    """At a laptop's size. No name but this computer's resolves, as with no network."""
    if not (driver := shutil.which("chromedriver")):
        pytest.skip("needs Chromium and its driver: apt-get install chromium chromium-driver")
    options = webdriver.ChromeOptions()
    for flag in ("headless", "no-sandbox", "disable-dev-shm-usage", "no-proxy-server"):
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    options.add_argument("--window-size=1366,900")
    options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, Service(driver)) as browser:
        yield browser


class Page:
    """What a user does. Each method first waits for what it needs."""

    def __init__(self, browser, port, downloads):
        self.browser, self.downloads = browser, downloads
        browser.get(f"http://127.0.0.1:{port}/")

    def until(self, condition):
        passing = NoSuchElementException, StaleElementReferenceException
        return WebDriverWait(self.browser, 90, 0.02, passing).until(lambda _: condition())

    def find(self, css):
        return self.until(lambda: (it := self._find(css)).is_displayed() and it)

    def _find(self, css):
        return self.browser.find_element(By.CSS_SELECTOR, css)

    def all(self, css):
        return self.browser.find_elements(By.CSS_SELECTOR, css)

    def texts(self, css):
        return [each.text for each in self.all(css)]

    def text(self, css, containing=""):
        return self.until(lambda: containing in (text := self._find(css).text) and text)

    def click(self, css):
        def clicked():
            element = self.find(css)
            self.browser.execute_script(
                "arguments[0].scrollIntoView({block: 'center', behavior: 'instant'})", element
            )
            element.click()
            return True

        self.until(clicked)

    def type(self, name, text):
        self.find(f"#{name}").send_keys(Keys.CONTROL, "a", Keys.NULL, Keys.DELETE, text, Keys.TAB)

    def choose(self, name, value):
        self.until(lambda: Select(self.find(f"#{name}")).select_by_value(value) or True)

    def drag(self, slider, pixels):
        handle = self.find(f".shiny-input-container:has(#{slider}) .irs-handle")
        # A slider that has just appeared has its handle at the far left for a moment.
        self.until(lambda: handle.location["x"] + pixels > 0)
        webdriver.ActionChains(self.browser).drag_and_drop_by_offset(handle, pixels, 0).perform()

    def upload(self, name, path):
        self.find(f".shiny-input-container:has(#{name})")
        self._find(f"#{name}").send_keys(str(path.resolve()))

    def download(self, name):
        (path := self.downloads / name).unlink(missing_ok=True)
        self.click(f"#{name.replace('.', '_')}:not(.disabled)")
        self.until(lambda: path.exists() and path.stat().st_size)
        return path

    def command(self, css, containing=""):
        """The words after `kai`."""
        return shlex.split(self.text(f"{css} .command", containing))[1:]
