"""Take the manual's pictures of `kai app`, at a laptop's width."""

import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
sys.path[:0] = [str(ROOT / "tests"), str(ROOT / "tests/app")]
from browser import Page, chromium, serving  # noqa: E402


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, serving() as port, chromium(folder) as browser:

        def take(name: str) -> None:
            browser.execute_script("document.activeElement.blur()")
            browser.execute_script("for (it of document.querySelectorAll('*')) it.scrollTop = 0")
            time.sleep(1.5)  # For the page's fades to end.
            browser.save_screenshot(ROOT / "docs/figures" / name)

        browser.set_window_size(1366, 940)
        page = Page(browser, port, Path(folder))
        page.text("#run .headline", "period")
        page.click("#pin")
        page.type("kaia", "3.6")
        page.text("#run .command", "--kaia 3.6 ")
        take("app.png")
        page.click('a[data-value="Read a plate"]')
        page.click("#example")
        page.click("#well label[title^=B2]")
        page.text("#chosen_well", "B2 (mutant)")
        take("app-plate.png")


if __name__ == "__main__":
    main()
