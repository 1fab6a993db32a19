"""How long `kai app` takes from a key in Chromium to the new trace and period, at its defaults."""

import statistics
import sys
import tempfile
import time
from pathlib import Path

sys.path[:0] = [str(Path(__file__).parents[1] / folder) for folder in ("tests", "tests/app")]
from browser import Page, chromium, serving  # noqa: E402


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, serving() as port, chromium(folder) as browser:
        page, seconds = Page(browser, port, Path(folder)), []
        page.text("#run .headline")
        for tenths in range(13, 33):
            began = time.perf_counter()
            page.type("kaia", kaia := f"{tenths / 10:g}")
            page.text("#run .command", f"--kaia {kaia} ")
            seconds.append(time.perf_counter() - began)
    print(f"Median {statistics.median(seconds):.2f} s; the slowest of 20, {max(seconds):.2f} s.")


if __name__ == "__main__":
    main()
