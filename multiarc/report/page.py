"""report.html, which is one file that works offline, and its tables as CSV."""

from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

import jinja2
from bokeh.document import Document
from bokeh.embed import components
from bokeh.models.layouts import LayoutDOM
from bokeh.resources import Resources

from multiarc.pipeline.solution import Solution
from multiarc.report import tables, wording
from multiarc.report.b_plane_figures import b_plane_figures
from multiarc.report.export import as_csv
from multiarc.report.force_figures import density_figures, force_figure
from multiarc.report.orbit_figures import orbit_figures
from multiarc.report.parameter_figures import correlation_figures, pull_figures
from multiarc.report.residual_figures import residual_figures
from multiarc.report.surface_figures import surface_figures
from multiarc.report.uncertainty_figures import cutoff_figures, mapping_figures
from multiarc.store.groups import STORE_NAME, read_group
from multiarc.store.output_folder import TABLES


def write_report(solution: Solution, folder: Path) -> None:
    summary = solution.summary
    label = " (simulated)" if summary["simulated"] else ""
    # Not through xarray, whose import alone takes as long as a refit.
    groups = ("orbits", "atmospheres", "parameters")
    stored = {name: read_group(solution.folder / STORE_NAME, name).data for name in groups}
    sections: dict[str, Sequence[LayoutDOM]] = {
        "orbits": orbit_figures(stored["orbits"], label),
        "correlations": correlation_figures(stored["parameters"], label),
        "pulls": pull_figures(summary, label),
        "b_planes": b_plane_figures(summary, label),
        "density": density_figures(stored["atmospheres"], label),
        "surface": surface_figures(solution, label),
        "cutoffs": cutoff_figures(summary, label),
        "mappings": mapping_figures(summary, label),
        "residuals": [] if summary["covariance_only"] else residual_figures(solution, label),
        "forces": force_figure(solution, label),
    }
    drawn = [plot for plots in sections.values() for plot in plots]
    # Left to itself, bokeh walks through every figure again for each one that it adds.
    document = Document()
    with document.models.freeze():
        for plot in drawn:
            document.add_root(plot)
    script, places = components(drawn) if drawn else ("", [])
    left = iter(places)
    contents = {name: rows for name, rows in _tables(summary).items() if rows[1]}
    remarks = [wording.verdict(summary), *summary["warnings"]]
    texts = {name: as_csv(rows, remarks) for name, rows in contents.items()}
    (folder / TABLES).mkdir(exist_ok=True)
    for name, text in texts.items():
        (folder / TABLES / f"{name}.csv").write_text(text, encoding="utf-8")
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("multiarc.report", "."), autoescape=True
    )
    library = Resources(mode="inline", components=["bokeh", "bokeh-widgets"], log_level="warn")
    page = environment.get_template("page.html").render(
        summary=summary,
        verdict=wording.verdict(summary),
        findings=list(wording.findings(summary)),
        tables=contents,
        downloads={name: quote(text, safe=",.:-") for name, text in texts.items()},
        plots={key: [next(left) for _ in plots] for key, plots in sections.items()},
        library=library.render(),
        script=script,
    )
    (folder / "report.html").write_text(page, encoding="utf-8")


def _tables(summary: wording.Summary) -> dict[str, tables.Rows]:
    own = {n: p for arc in summary["arcs"].values() for n, p in arc["parameters"].items()}
    return {
        "parameters": tables.parameter_rows(summary["parameters"], with_priors=True),
        "arc-parameters": tables.parameter_rows(own, with_priors=True),
        "residuals": tables.series_rows(summary),
        "iterations": tables.iteration_rows(summary),
        "rejections": tables.rejection_rows(summary),
        "alternatives": tables.alternative_rows(summary),
        "encounters": tables.encounter_rows(summary),
        "cutoffs": tables.cutoff_rows(summary),
        "relay": tables.relay_rows(summary),
        "error-budget": tables.budget_rows(summary),
        "mappings": tables.mapping_rows(summary),
        "corrections": tables.correction_rows(summary),
        "jackknife": tables.jackknife_rows(summary, summary["parameters"]),
    }
