"""Takes the pictures of the report that the README and the guides show. It needs Playwright and Chromium."""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import leobp

ROOT = Path(__file__).parents[2]
IMAGES = ROOT / "docs" / "images"
SHIPS = ROOT / "scenarios" / "ships.yaml"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        folder = Path(name)
        first = leobp.simulate(SHIPS, folder / "a")
        second = leobp.simulate(leobp.load_scenario(SHIPS, {"satellites.walker.satellites": 144}), folder / "b")

        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1366, "height": 768})

        page.goto(leobp.write_report(first).as_uri())
        page.wait_for_selector("body[data-ready]")
        page.screenshot(path=IMAGES / "report.png")
        page.locator("#user").screenshot(path=IMAGES / "user.png")

        page.set_viewport_size({"width": 1366, "height": 1290})
        page.goto(leobp.write_report([first, second], folder / "comparison.html").as_uri())
        page.wait_for_selector("body[data-ready]")
        page.screenshot(path=IMAGES / "comparison.png")
