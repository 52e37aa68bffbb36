"""The dashboard's page and the report, in headless Chromium."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright
from support import SMALL_RUN

from multiarc.jobs.request import Request
from multiarc.jobs.solve import run_solve
from multiarc.progress import Progress

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
TITLES = "[...Bokeh.documents[0].all_models].map(m => typeof m.text == 'string' ? m.text : '')"


@contextmanager
def opened(address, **options):
    """A page that must end with no errors. MULTIARC_SCREENSHOTS names a folder for its picture."""
    if not (program := shutil.which("chromium")):
        pytest.skip("needs chromium")
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=program, args=QUIET).new_page(**options)
        errors = []
        page.on("console", lambda said: said.type == "error" and errors.append(said.text))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("dialog", lambda dialog: errors.append(dialog.message))
        page.goto(address)
        page.wait_for_function("window.Bokeh?.documents?.[0]?.is_idle", timeout=120_000)
        yield page
        if folder := os.environ.get("MULTIARC_SCREENSHOTS"):
            page.screenshot(path=Path(folder, Path(address).stem + ".png"), full_page=True)
        assert errors == []


@pytest.mark.usefixtures("with_reports")
@pytest.mark.slow
def test_the_dashboard_during_a_solve_and_the_report_offline(client, tmp_path):
    name, seen = "<script>alert(1)</script>", []

    port = client.scheduler_info()["services"]["dashboard"]

    class Looking(Progress):
        def stage(self, text, total=None):
            if text == "Writing the ephemeris":
                with opened(f"http://127.0.0.1:{port}/multiarc") as page:
                    seen.extend(page.evaluate(TITLES))

    (tmp_path / "run.toml").write_text(SMALL_RUN)
    settings = {"data.astrometry.arc": name, "title": name}
    request = Request(run=str(tmp_path / "run.toml"), settings=settings, client=client)
    solution = run_solve(Looking(), request, tmp_path / "out")
    assert any("SIMULATED" in text for text in seen)
    with opened((solution.folder / "report.html").as_uri(), offline=True) as page:
        assert name in page.inner_text("body")
