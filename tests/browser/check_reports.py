#!/usr/bin/env python3
"""Open reports in headless Chromium, wide and narrow: nothing may be clipped, fetched or run.

    python3 tests/browser/check_reports.py BINARY [FOLDER]

It needs the package `playwright`, and `chromium` on the PATH or in CHROMIUM. FOLDER gets screenshots.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

ROOT = Path(__file__).resolve().parents[2]
HOSTILE = ["<script>alert(1)</script>", "<img src=x onerror=alert(2)>" + "W" * 60]
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]

CLIPPED = """() => {
    const outside = (inner, outer) => inner.left < outer.left - 1 || inner.right > outer.right + 1
        || inner.top < outer.top - 1 || inner.bottom > outer.bottom + 1;
    const box = element => element.getBoundingClientRect();
    const wide = [...document.querySelectorAll('body *')].filter(e => box(e).right > innerWidth + 1);
    const labels = [...document.querySelectorAll('svg text')].filter(e => outside(box(e), box(e.ownerSVGElement)));
    const cells = [...document.querySelectorAll('td, th')].filter(e => e.scrollWidth > e.clientWidth + 1);
    return [...wide, ...labels, ...cells].map(e => e.tagName + ' ' + e.textContent.slice(0, 40));
}"""


def hostile_net(folder: Path) -> Path:
    text = (ROOT / "nets/failover.pnml").read_text()
    for place, name in zip(["Down", "Up"], HOSTILE, strict=True):
        shown = name.replace("<", "&lt;").replace(">", "&gt;")
        opening = f'<place id="{place}">'
        text = text.replace(opening, f"{opening}<name><text>{shown}</text></name>")
    path = folder / "hostile.pnml"
    path.write_text(text)
    return path


def cases(folder: Path) -> dict[str, list[str]]:
    return {
        "net": ["nets/cluster.pnml", "--down", "LeftUp + RightUp < 3", "--mission", "200", "--time-unit", "h"],
        "tree": ["formats/cooling.dft", "--mission", "10"],
        "prism": ["formats/pumps.prism", "--down", '"dry"', "--mission", "100"],
        "sweep": ["nets/disks.pnml", "--down", "Failed>2", "--mission", "8760", "-c", "N=4:4:12"],
        "hostile": [str(hostile_net(folder)), "--down", f'#"{HOSTILE[0]}">0', "--mission", "24"],
    }


def inspect(browser: Browser, report: Path, width: int, pictures: Path | None) -> None:
    page = browser.new_page(viewport={"width": width, "height": 900})
    events: list[str] = []
    page.on("request", lambda request: events.append(request.url))
    page.on("dialog", lambda dialog: events.append("a script ran"))
    page.on("console", lambda message: events.append(message.text))
    page.goto(report.as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
    if pictures:
        page.screenshot(path=pictures / f"{report.stem}-{width}.png", full_page=True)
    where = f"{report.name} at {width} pixels"
    assert events == [report.as_uri()], f"{where}: {events}"
    assert not page.evaluate(CLIPPED), f"{where}: {page.evaluate(CLIPPED)}"
    assert page.locator("script, img").count() == 0, where
    assert page.locator("svg polyline").count() >= 3, where
    if report.stem == "hostile":
        assert all(name in page.inner_text("body") for name in HOSTILE), where
        assert HOSTILE[0] in page.locator("svg text").all_text_contents(), where
    page.close()


def main() -> None:
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    binary, pictures = Path(sys.argv[1]).resolve(), Path(sys.argv[2]) if len(sys.argv) == 3 else None
    chromium = os.environ.get("CHROMIUM") or shutil.which("chromium") or sys.exit("chromium is not on the PATH")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        for name, arguments in cases(Path(folder)).items():
            report = Path(folder, f"{name}.html")
            subprocess.run([binary, "report", "-q", *arguments, "-o", report], cwd=ROOT, check=True)
            for width in (1280, 360):
                inspect(browser, report, width, pictures)
            print(f"{name}: fits, and asks for nothing")


if __name__ == "__main__":
    main()
