"""report.html: one file that works offline."""

from pathlib import Path

import jinja2
from bokeh.embed import components
from bokeh.resources import Resources

from multiarc.pipeline.solution import Solution
from multiarc.report import figures, wording


def write_report(solution: Solution, path: Path) -> None:
    summary = solution.summary
    label = " (simulated)" if summary["simulated"] else ""
    orbits = figures.orbit_figures(solution.orbits, label)
    script, plots = components([*orbits, *figures.residual_figures(solution, label)])
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("multiarc.report", "."), autoescape=True
    )
    page = environment.get_template("page.html").render(
        summary=summary,
        verdict=wording.verdict(summary),
        findings=list(wording.findings(summary)),
        parameters=wording.parameter_rows(summary, summary["parameters"]),
        corrections=wording.correction_rows(summary),
        orbit_plots=plots[: len(orbits)],
        residual_plots=plots[len(orbits) :],
        library=Resources(mode="inline", components=["bokeh"], log_level="warn").render(),
        script=script,
    )
    path.write_text(page, encoding="utf-8")
