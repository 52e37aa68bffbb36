"""Whether a solution can be believed. docs/checks.md describes each check."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from multiarc.astro.table import Grid
from multiarc.context.build_context import BuildContext
from multiarc.context.products import Product, RefitResults, Results, SolvedArc
from multiarc.display.numbers import rounded
from multiarc.display.sections import Chapter, Link, Summary, Table
from multiarc.errors import some_of
from multiarc.estimation.jackknife import Jackknife
from multiarc.estimation.parameter_set import ParameterSet
from multiarc.products.checks.arcs import against_other_arcs, decided_by_one_arc
from multiarc.products.checks.priors import against_priors
from multiarc.products.checks.residuals import MOSTLY_PERCENT, of_residuals, of_tie
from multiarc.products.checks.statistic import Judged, Statistic, judged
from multiarc.solver.arc import Arc
from multiarc.store.groups import Group

_FAILED = "Failed check "
_LOST = "lost_records"
_MOST_PLACES = 12
# The report's headings. The other checks are of an arc's residuals.
_SHOWN_UNDER = {
    "priors": "A priori values",
    "other_arcs": "Pulls",
    "single_arc": "Pulls",
    _LOST: "Records",
}
# The others mean nothing away from a solution.
_WITHOUT_CONVERGENCE = ("stated_sigmas", "edited_out", _LOST)


class Checks(Product):
    name = "checks"

    def plan(
        self, context: BuildContext, arcs: Sequence[Arc], grid: Grid, span: tuple[float, float]
    ) -> list[Statistic]:
        """What was lost before the fit."""
        return [
            Statistic(
                name=_LOST,
                where=f"{data} ({loss.place}: {loss.chief_reason})",
                value=loss.percent,
                advice=f"Most of some records of {data} could not be used, in percent: {{}}. "
                "Check those records, and the key that screens them.",
                tolerated=MOSTLY_PERCENT,
            )
            for data, counts in context.counts.items()
            for loss in counts.losses
        ]

    def of_arc(self, request: None, solved: SolvedArc) -> list[Statistic]:
        return _of_arc(solved.arc.locals, solved.group)

    def of_globals(self, known: ParameterSet, stored: Group) -> list[Statistic]:
        return list(against_priors(known, stored))

    def finish(self, request: list[Statistic] | None, results: Results) -> None:
        summary, shared = results.summary, results.problem.globals
        summary[self.name] = []
        if results.problem.covariance_only:
            return
        found = [one for own in results.of_arcs[self.name].values() for one in own]
        found += results.of_globals[self.name]
        found += _of_jackknife(shared, results.groups["parameters"], results.jackknife)
        ties = results.point.reduction.totals.tie_misfits
        found += [of_tie(name, *misfit) for name, misfit in ties.items()]
        found += request or []
        if not summary["converged"]:
            found = [one for one in found if one.name in _WITHOUT_CONVERGENCE]
        _add_to(summary, judged(found))

    def refit(self, results: RefitResults) -> Iterable[str]:
        """A refit reads no files, so what was lost in reading them stands."""
        summary = results.summary
        summary[self.name] = [one for one in summary.get(self.name, []) if one["name"] == _LOST]
        summary["warnings"] = [
            warning
            for warning in summary["warnings"]
            if not warning.startswith(_FAILED) or warning.startswith(_FAILED + _LOST)
        ]
        if not summary["covariance_only"]:
            found = [one for arc in results.arcs for one in _of_arc(arc.locals, arc.group)]
            shared = (results.globals, results.groups["parameters"])
            found += [*self.of_globals(*shared), *_of_jackknife(*shared, results.jackknife)]
            found += [of_tie(name, *misfit) for name, misfit in results.tie_misfits.items()]
            _add_to(summary, judged(found))
        return ()

    def tables(self, summary: Summary) -> Iterator[Table]:
        rows = [
            [
                one["name"],
                "passed" if one["passed"] else "FAILED",
                _shown(summary, one),
                rounded(one["value"]),
                rounded(one["limit"]),
            ]
            for one in summary.get(self.name, [])
        ]
        caption = "Every failure is listed. A check that passed shows where it came nearest to one."
        header = ["check", "result", "where", "value", "limit"]
        yield Table(self.name, "Checks", header, rows, caption, chapter=Chapter.BELIEVE)

    def evidence(self, summary: Summary, warning: str) -> list[Link]:
        failed = [one for one in summary.get(self.name, []) if not one["passed"]]
        own = [one for one in failed if warning.startswith(f"{_FAILED}{one['name']}:")]
        return [_shown(summary, one) for one in own if f" for {one['where']}" in warning]


def _shown(summary: Summary, check: Summary) -> Link:
    """A check's place, which leads to the figure that shows it."""
    where = check["where"]
    if where in summary["landmarks"]:
        return Link.to("The surface", where)
    if check["name"] in _SHOWN_UNDER:
        return Link.to(_SHOWN_UNDER[check["name"]], where)
    arcs = [name for name in summary["arcs"] if where.startswith(f"{name} (")]
    return Link.to("Residuals", where, max(arcs, key=len, default=None))


def _of_arc(known: ParameterSet, stored: Group) -> list[Statistic]:
    return [*against_priors(known, stored), *of_residuals(stored)]


def _of_jackknife(known: ParameterSet, stored: Group, jackknife: Jackknife) -> list[Statistic]:
    return [
        *against_other_arcs(jackknife),
        *decided_by_one_arc(jackknife, known.solved, np.asarray(stored.data["sigma"])),
    ]


def _add_to(summary: Summary, severest_first: Sequence[Judged]) -> None:
    seen, failures = set(), defaultdict(list)
    for one in severest_first:
        name, where, value = one.statistic.name, one.statistic.where, one.statistic.value
        if not one.passed:
            failures[name, one.statistic.advice].append(f"{rounded(value)} for {where}")
        elif name in seen:
            continue
        seen.add(name)
        summary["checks"].append(
            {"name": name, "where": where, "passed": one.passed, "value": value, "limit": one.limit}
        )
    for (name, advice), places in failures.items():
        listed = some_of(places, _MOST_PLACES)
        summary["warnings"].append(f"{_FAILED}{name}: {advice.replace('{}', listed, 1)}")
