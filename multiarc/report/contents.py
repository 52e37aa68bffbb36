"""The report's tables and figures, in the order of the page."""

from collections.abc import Iterator

from multiarc.display.sections import Chapter, Figures, Table
from multiarc.report import tables
from multiarc.runfile.registry import features
from multiarc.store.result import StoredResult

_RESIDUALS = (
    "Residuals are observed minus computed, and the rms of a vector is that of its length. An "
    "arc's time counts from its closest approach or periapsis, or else from its start. Tracking "
    "shows an event one light time later. A cross is a rejected point, and may lie off the scale. "
    "The histogram and the Allan deviation take every point that has weight, and the black curve "
    "is the normal distribution."
)
_PROBLEM = "The moons' orbits at the epoch, the spacecraft's arcs, and the times of the data."
_PRIORS = (
    "The band is one a priori (prior) sigma wide either way. A parameter far outside it may be "
    "absorbing an error of the model. Stochastic accelerations are not shown."
)


def sections_of(result: StoredResult) -> Iterator[Table | Figures]:
    """Those that hold anything. Within a chapter, they keep this order."""
    return (one for one in _all(result) if (one.rows if isinstance(one, Table) else one.plots))


def _all(result: StoredResult) -> Iterator[Table | Figures]:
    # Bokeh takes a second to import, which is not worth it before a solve has ended.
    from multiarc.report.force_figures import force_figures
    from multiarc.report.overview_figures import overview_figures
    from multiarc.report.parameter_figures import correlation_figures, prior_figures
    from multiarc.report.residual_figures import residual_figures

    summary = result.summary
    yield tables.arc_table(summary)
    if not summary["covariance_only"]:
        yield Figures("Residuals", residual_figures(result), _RESIDUALS, Chapter.LOOK)
    yield tables.series_table(summary)
    yield Figures("The problem", overview_figures(result), _PROBLEM)
    yield tables.global_parameter_table(summary)
    for product in features().products:
        yield from product.tables(summary)
        yield from product.figures(result)
    yield Figures("A priori values", prior_figures(result), _PRIORS, Chapter.BELIEVE)
    yield tables.iteration_table(summary)
    yield tables.record_table(summary)
    yield Figures("Correlations", correlation_figures(result))
    yield tables.budget_table(summary)
    yield tables.alternative_table(summary)
    yield tables.jackknife_table(summary, summary["parameters"])
    yield Figures("Forces", force_figures(result), chapter=Chapter.LOOK)
    yield tables.correction_table(summary)
    yield tables.local_parameter_table(summary)
    yield tables.rejection_table(summary)
