"""A problem with only some of its arcs."""

import copy
import dataclasses
from collections.abc import Collection, Mapping

from multiarc.errors import InputError, some_of
from multiarc.pipeline.problem import Problem


def without_arcs(problem: Problem, names: Collection[str], reason: str) -> Problem:
    """Their records are counted as unused, for this reason."""
    gone, records = [a for a in problem.arcs if a.name in names], copy.deepcopy(problem.records)
    if tied := [arc.name for arc in gone if arc.sightings]:
        raise InputError(f"{some_of(tied)} cannot be left out, as landmarks tie it to other arcs")
    for series in (series for arc in gone for series, _ in arc.series):
        if series.source in records and series.model.observable.name != "velocity":
            own = records[series.source]
            own["used"] -= len(series.seconds)
            own["unused"][reason] = own["unused"].get(reason, 0) + len(series.seconds)
    kept = tuple(arc for arc in problem.arcs if arc.name not in names)
    return dataclasses.replace(problem, arcs=kept, records=records)


def without_failed(problem: Problem, failed: Mapping[str, str]) -> Problem:
    if not failed:
        return problem
    warnings = tuple(
        f"The arc {name} failed and is LEFT OUT: {why}." for name, why in failed.items()
    )
    return dataclasses.replace(
        without_arcs(problem, failed, "in a failed arc"),
        failed_arcs=dict(failed),
        warnings=(*problem.warnings, *warnings),
    )
