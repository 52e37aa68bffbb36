"""The solution as it would have stood with only the data up to each cut-off.

The weights are those of the whole solution, and each estimate is one linear step from it.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from multiarc.astro.time import format_time, parse_time
from multiarc.astro.units import positive_quantity
from multiarc.context.build_context import BuildContext
from multiarc.context.key_types import Section, Text, Texts
from multiarc.context.products import Product, Results, summarize_estimates
from multiarc.display.sections import Figures, Summary
from multiarc.display.words import with_unit
from multiarc.errors import InputError, located
from multiarc.solver.arc import Arc
from multiarc.solver.arc_fit import ArcFit, ArcLinearization
from multiarc.solver.block import DataCutoff
from multiarc.solver.estimates import described, moved
from multiarc.solver.point import Point, solved_point
from multiarc.solver.summaries import local_summary
from multiarc.solver.uncertainty import Uncertainty, uncertainty_at
from multiarc.store.result import StoredResult

_MOST_CUTOFFS = 500
_MOST_ARCS_DRAWN, _MOST_LINES = 3, 8
_SHOWN_IN = {"km": ("m", 1e3), "km/s": ("mm/s", 1e6)}


class CutoffsSection(Section):
    """The solution is also found from only the data up to each of at most 500 times. The weights
    are those of the whole solution, and the values are one linear step from it."""

    times: Texts = []
    """Dates. For tracking they are times of reception."""
    every: Text | None = None
    """One cut-off so often, from the first observation to the last."""
    future_maneuvers: bool = True
    """`false` takes the maneuvers after each cut-off as exact. Small forces stay uncertain."""


class CutoffKeys(Section):
    cutoffs: CutoffsSection = CutoffsSection()
    """Solutions from only the data up to some times."""


class Cutoffs(Product):
    name, title = "cutoffs", "cut-offs"
    keys = {"run": CutoffKeys}

    def plan(self, context: BuildContext, arcs: Sequence[Arc], *_: object) -> list[DataCutoff]:
        section = CutoffKeys.of(context.run).cutoffs
        with located("cutoffs"):
            times = [parse_time(text) for text in section.times]
            if section.every:
                times += _through_the_data(arcs, positive_quantity(section.every, "s"))
            if len(times) > _MOST_CUTOFFS:
                raise InputError(f"gives more than {_MOST_CUTOFFS} times")
        return [DataCutoff(float(et), not section.future_maneuvers) for et in sorted(set(times))]

    def finish(self, request: list[DataCutoff] | None, results: Results) -> None:
        whole, entries = results.point, []
        if request:
            results.graphs.progress.stage("Solving at each cut-off")
        for cutoff in request or ():
            entry = {scale.lower(): format_time(cutoff.et, scale, 3) for scale in ("TDB", "UTC")}
            try:
                reduction = results.graphs.reweight(whole.evaluation, whole.reduction, None, cutoff)
                point = solved_point(results.problem, whole.evaluation, reduction)
            except InputError as error:
                entries.append(entry | {"undetermined": str(error)})
            else:
                entries.append(entry | _estimates(results, point))
        results.summary[self.name] = entries

    def figures(self, result: StoredResult) -> Iterator[Figures]:
        """For each owner and unit, the formal sigmas of its first few parameters."""
        from multiarc.display.plots import COLORS, finished, new_figure

        summary, label = result.summary, result.label
        curves: dict[tuple[str, str], dict[str, list[tuple[np.datetime64, float]]]]
        curves = defaultdict(lambda: defaultdict(list))
        for entry in summary["cutoffs"]:
            for owner, unit, name, sigma in _sigmas(summary, entry):
                curves[owner, unit][name].append((np.datetime64(entry["tdb"]), sigma))
        plots = []
        for (owner, unit), lines in curves.items():
            shown, scale = _SHOWN_IN.get(unit, (unit, 1.0))
            options = {"x_axis_type": "datetime", "y_axis_type": "log"}
            plot = new_figure(
                f"Formal sigmas of {owner}{label}",
                "Last date of the data (TDB)",
                with_unit("Sigma", shown),
                320,
                **options,
            )
            for (name, points), color in zip(lines.items(), COLORS[:_MOST_LINES], strict=False):
                times, sigmas = map(np.array, zip(*points, strict=True))
                plot.line(times, scale * sigmas, color=color, line_width=2, legend_label=name)
                plot.scatter(times, scale * sigmas, color=color, size=4, legend_label=name)
            plots.append(finished(plot, 3))
        yield Figures("As the data accumulate", plots)


def _through_the_data(arcs: Sequence[Arc], every: float) -> list[float]:
    times = [arc.origin + np.array(series.span) for arc in arcs for series in arc.outlines]
    times += [arc.origin + export.seconds for arc in arcs for export in arc.exports.values()]
    first, last = min(own.min() for own in times), max(own.max() for own in times)
    count = min(math.ceil((last - first) / every), _MOST_CUTOFFS)
    return [first + every * k for k in range(count + 1)]


def _estimates(results: Results, point: Point) -> Summary:
    problem, graphs, uncertainty = (
        results.problem,
        results.graphs,
        uncertainty_at(results.graphs, point),
    )
    keys = {product.stored_as: product.name for product in results.products if product.stored_as}
    graph, tasks = graphs.graph(), []
    common = graph.share(uncertainty)
    for number, arc in enumerate(problem.arcs):
        whole = {key: results.of_arcs[name][arc.name] for key, name in keys.items()}
        block = (graphs.arcs[number], point.evaluation.blocks[number], point.reduction.fits[number])
        tasks.append(graph.add("cutoff", arc.name, _of_arc, number, *block, common, whole))
    of_arcs = dict(zip((arc.name for arc in problem.arcs), graph.run(tasks)[0], strict=True))

    known, errors, places = problem.globals, uncertainty.of_globals(), problem.system_places
    change = point.step.change[len(problem.exposed) :]
    values, growth = known.moved_far(point.evaluation.values, change)
    sigmas = {key: own[: len(growth)] * growth for key, own in errors.sigmas().items()}
    entry = {
        "parameters": {
            name: {"value": values[name]} | {key: float(own[i]) for key, own in sigmas.items()}
            for i, name in enumerate(known.solved)
        },
        "arcs": {arc: {"parameters": parameters} for arc, (parameters, _) in of_arcs.items()},
    }
    whole = {key: results.of_system.get(name) for key, name in keys.items()}
    of_system = moved(whole, np.pad(change, (0, len(known.considered)))[places])
    in_arcs = {arc: estimates for arc, (_, estimates) in of_arcs.items()}
    summarize_estimates(results.products, entry, described(of_system, errors.rows(places)), in_arcs)
    return entry


def _of_arc(
    number: int,
    arc: Arc,
    linearization: ArcLinearization,
    fit: ArcFit,
    uncertainty: Uncertainty,
    estimates: dict[str, Any],
) -> tuple[Summary, dict[str, Any]]:
    """A task: the arc's parameters, and its products' estimates."""
    errors, shared = uncertainty.of_arc(number, arc, linearization, fit)[0], uncertainty.step.change
    steps = (
        fit.factor.local_change(shared),
        shared[arc.shared_columns],
        np.zeros(len(arc.considered)),
    )
    change = np.concatenate(steps)
    values, growth = arc.locals.moved_far(fit.values, change[: len(arc.locals.solved)])
    own = errors.mapped(growth[:, None] * np.eye(len(growth), len(change)))
    return local_summary(arc.locals, values, own), described(moved(estimates, change), errors)


def _sigmas(summary: Summary, entry: Summary) -> Iterator[tuple[str, str, str, float]]:
    if "undetermined" in entry:
        return
    for name, found in entry["parameters"].items():
        yield "the global parameters", summary["parameters"][name]["unit"], name, found["sigma"]
    for arc, estimates in itertools.islice(entry["arcs"].items(), _MOST_ARCS_DRAWN):
        for name, found in itertools.islice(estimates["parameters"].items(), 6):
            yield arc, found["unit"], name.partition(".")[2], found["sigma"]
