"""The dashboard's page and the report, in headless Chromium."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from support import SMALL_RUN

from multiarc.jobs.request import Request
from multiarc.jobs.solve import run_solve
from multiarc.progress import Progress

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
TITLES = "Bokeh.documents.flatMap(d => [...d.all_models]).map(m => m.text).filter(t => t?.trim)"
DRAWN = """(document.body.dataset.drawn || !document.querySelector("script.plot"))
    && window.Bokeh?.documents?.length && Bokeh.documents.every(d => d.is_idle)"""
SHOWN_POINTS = """Bokeh.documents.flatMap(d => [...d.all_models])
    .find(m => m.data?.after && m.data?.series && m.data.x[0] < 1e6).data.after"""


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
        page.wait_for_function(DRAWN, timeout=120_000)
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


@pytest.mark.usefixtures("with_reports")
@pytest.mark.slow
@pytest.mark.parametrize("width", [1400, 400])
def test_a_failed_check_and_the_sorted_arcs_lead_to_an_arcs_residuals(solve_text, width):
    unmodelled = {
        "simulation.truth.T89.cassini.kick.x": "500 mm/s",
        "parameters.T89.cassini.kick": "fixed",
    }
    with pytest.warns(RuntimeWarning, match="stated_sigmas"):
        solution = solve_text(SMALL_RUN, unmodelled)

    def shows(page, arc):
        page.wait_for_function(f"{TITLES}.some(t => t.includes('after the fit: {arc} '))")
        stored = solution.residuals(arc).to_dataframe().query("type == 'position'").residual
        np.testing.assert_allclose(sorted(page.evaluate(SHOWN_POINTS)), sorted(stored), rtol=1e-6)
        assert 0 <= page.locator("#residuals .figure").nth(1).bounding_box()["y"] < 300

    size = {"width": width, "height": 800}
    with opened((solution.folder / "report.html").as_uri(), offline=True, viewport=size) as page:
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        for _ in range(2):
            page.locator("#arcs th", has_text="Altitude").click()
        altitudes = {
            name: arc["closest_approach"]["altitude_km"]
            for name, arc in solution.summary["arcs"].items()
            if "closest_approach" in arc
        }
        names = page.locator("#arcs td:first-child").all_inner_texts()
        assert names == [*sorted(altitudes, key=altitudes.get, reverse=True), "astrometry"]
        page.locator("#arcs a", has_text="T91").click()
        shows(page, "T91")
        assert page.locator("nav").bounding_box()["y"] == 0
        page.locator("header .warning a", has_text="T89 (trajectory").first.click()
        shows(page, "T89")
