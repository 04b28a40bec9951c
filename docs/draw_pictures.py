"""Redraw the pictures of the manual, with a result folder for the pages: `make pictures`."""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

from playwright.sync_api import Browser, sync_playwright

import holterqt
from holterqt.simulate import simulate

DOCS = Path(__file__).parent
REPORT_WIDTH_PX = 976


def top_of_report(browser: Browser, folder: Path) -> bytes:
    viewport = {"width": REPORT_WIDTH_PX, "height": 800}
    tab = browser.new_page(viewport=viewport, device_scale_factor=1.5)
    tab.goto((folder / "report.html").resolve().as_uri())
    top = tab.locator(".sheet").bounding_box()["y"]
    trend = tab.locator("#over-time figure").first.bounding_box()
    height = trend["y"] + trend["height"] + 20 - top
    clip = {"x": 0, "y": top, "width": REPORT_WIDTH_PX, "height": height}
    return tab.screenshot(full_page=True, clip=clip)


def review_page(browser: Browser, folder: Path) -> bytes:
    command = [sys.executable, "-m", "holterqt", "review", folder, "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            tab = browser.new_page(viewport={"width": 1440, "height": 900})
            tab.goto(server.stdout.readline().split()[-1])
            tab.wait_for_selector("body[data-busy=false]")
            tab.wait_for_timeout(2000)  # the plots are drawn again at their true size
            return tab.screenshot()
        finally:
            server.terminate()


def draw_explanation() -> None:
    """Of the recording in explain.md."""
    simulation = simulate(heart_rate_bpm=55, u_wave=0.6)
    holterqt.analyze(simulation.recording).explain(60).save(DOCS / "explain.png")


def main() -> None:
    parser = argparse.ArgumentParser(description="Redraw the manual's pictures.")
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    if not (folder / "report.html").is_file():
        parser.error(f"there is no report in {folder}; run `make demo` first")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        (DOCS / "report.png").write_bytes(top_of_report(browser, folder))
        (DOCS / "review.png").write_bytes(review_page(browser, folder))
    draw_explanation()


if __name__ == "__main__":
    main()
