"""report.html: one file that works offline."""

from collections.abc import Sequence
from pathlib import Path

import jinja2
from bokeh.embed import components
from bokeh.models.layouts import LayoutDOM
from bokeh.resources import Resources

from multiarc.pipeline.solution import Solution
from multiarc.report import tables, wording
from multiarc.report.b_plane_figures import b_plane_figures
from multiarc.report.force_figures import density_figures, force_figure
from multiarc.report.orbit_figures import orbit_figures
from multiarc.report.residual_figures import residual_figures
from multiarc.report.surface_figures import surface_figures
from multiarc.report.uncertainty_figures import cutoff_figures, mapping_figures


def write_report(solution: Solution, path: Path) -> None:
    summary = solution.summary
    label = " (simulated)" if summary["simulated"] else ""
    sections: dict[str, Sequence[LayoutDOM]] = {
        "orbits": orbit_figures(solution.orbits, label),
        "b_planes": b_plane_figures(summary, label),
        "density": density_figures(solution.atmospheres, label),
        "surface": surface_figures(solution, label),
        "cutoffs": cutoff_figures(summary, label),
        "mappings": mapping_figures(summary, label),
        "residuals": [] if summary["covariance_only"] else residual_figures(solution, label),
        "forces": force_figure(solution, label),
    }
    drawn = [plot for plots in sections.values() for plot in plots]
    script, places = components(drawn) if drawn else ("", [])
    left = iter(places)
    own = {n: p for arc in summary["arcs"].values() for n, p in arc["parameters"].items()}
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("multiarc.report", "."), autoescape=True
    )
    library = Resources(mode="inline", components=["bokeh", "bokeh-widgets"], log_level="warn")
    page = environment.get_template("page.html").render(
        summary=summary,
        verdict=wording.verdict(summary),
        findings=list(wording.findings(summary)),
        parameters=tables.parameter_rows(summary["parameters"]),
        arc_parameters=tables.parameter_rows(own),
        series=tables.series_rows(summary),
        iterations=tables.iteration_rows(summary),
        rejections=tables.rejection_rows(summary),
        alternatives=tables.alternative_rows(summary),
        encounters=tables.encounter_rows(summary),
        cutoffs=tables.cutoff_rows(summary),
        relay=tables.relay_rows(summary),
        budget=tables.budget_rows(summary),
        mappings=tables.mapping_rows(summary),
        corrections=tables.correction_rows(summary),
        plots={key: [next(left) for _ in plots] for key, plots in sections.items()},
        library=library.render(),
        script=script,
    )
    path.write_text(page, encoding="utf-8")
