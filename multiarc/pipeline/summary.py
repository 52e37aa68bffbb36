"""summary.json. docs/outputs.md describes each key."""

import copy
import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from multiarc._version import __version__
from multiarc.astro.frames import from_angles
from multiarc.astro.time import format_time
from multiarc.errors import some_of
from multiarc.pipeline.arc_products import ArcProducts
from multiarc.pipeline.global_summary import global_summary
from multiarc.pipeline.iteration import Outcome
from multiarc.pipeline.problem import Problem
from multiarc.progress import Iteration
from multiarc.store.groups import FORMAT, Group

# Of a data set's median series, and of any one series.
_SUSPICIOUS_MISFIT, _RUINED_MISFIT = 20, 100


def summarize(
    problem: Problem,
    outcome: Outcome,
    parameters: Group,
    orbits: Group,
    arcs: list[ArcProducts],
    products: dict[str, Any],
) -> dict[str, Any]:
    point, known = outcome.point, problem.globals
    for arc, done in zip(problem.arcs, arcs, strict=True):
        _add_pointing_errors(arc.name, done.summary, products["alternatives"])
    return {
        "format": FORMAT,
        "version": __version__,
        "title": problem.title,
        "converged": outcome.stopped_because is None,
        "iterations": len(outcome.history),
        "simulated": problem.simulated,
        "seed": problem.seed,
        "covariance_only": problem.covariance_only,
        "warnings": list(_warnings(problem, outcome, arcs, products)),
        "failed_arcs": problem.failed_arcs,
        "notes": list(problem.notes),
        "weighted_rms": point.weighted_rms,
        "epoch_tdb": format_time(problem.system.grid.origin),
        "span_tdb": [format_time(end) for end in problem.span],
        **global_summary(known, parameters, orbits),
        **products,
        "jackknife": {},
        "data": _records(problem, arcs),
        "history": [_iteration(record) for record in outcome.history],
        "arcs": {
            arc.name: done.summary | _history(outcome, arc.name)
            for arc, done in zip(problem.arcs, arcs, strict=True)
        },
    }


def _add_pointing_errors(name: str, arc: dict[str, Any], alternatives: dict[str, Any]) -> None:
    """How far off the carrier would point, if it went by each alternative."""
    for craft, release in arc.get("releases", {}).items():
        for entry in release["relay"]:
            entry["error_mrad"] = {}
            for label, other in alternatives.items():
                theirs = other["arcs"].get(name, {}).get("releases", {}).get(craft, {"relay": []})
                for same in (one for one in theirs["relay"] if one["tdb"] == entry["tdb"]):
                    a, b = from_angles(
                        np.array([[e["ra_deg"], e["dec_deg"]] for e in (entry, same)])
                    )
                    entry["error_mrad"][label] = 2e3 * float(np.arcsin(np.linalg.norm(a - b) / 2))


def _iteration(record: Iteration) -> dict[str, Any]:
    return {
        key: value for key, value in vars(record).items() if key not in ("statistics", "estimates")
    }


def _history(outcome: Outcome, arc: str) -> dict[str, Any]:
    statistics = [record.statistics.get(arc) for record in outcome.history]
    return {"history": [standing and dataclasses.asdict(standing) for standing in statistics]}


def _warnings(
    problem: Problem, outcome: Outcome, arcs: list[ArcProducts], products: dict[str, Any]
) -> Iterator[str]:
    yield from problem.warnings
    for name, other in products["alternatives"].items():
        yield from (f"In the alternative {name}: {warning}" for warning in other["warnings"])
    for arc, done in zip(problem.arcs, arcs, strict=True):
        for craft in arc.spacecraft:
            if craft.floor and done.summary["releases"][craft.name]["entry"] is None:
                yield f"In arc {arc.name}, {craft.name} never comes down to its entry_altitude."
    for name, found in products["landmarks"].items():
        if found["sigma_scale"] > _SUSPICIOUS_MISFIT:
            scale = found["sigma_scale"]
            yield f"The model does not fit {name}: its sigmas had to grow {scale:,.0f} times."
    if outcome.stopped_because:
        yield f"Not converged: {outcome.stopped_because}."
    elif not outcome.weights_settled:
        yield "The weights were still changing when they were frozen."
    # Variance components make any misfit look like noise, so a large one must be said aloud.
    for name in problem.records:
        own = [
            (series["rms_in_stated_sigmas"] or 0, arc.name)
            for arc, done in zip(problem.arcs, arcs, strict=True)
            for series in done.summary["series"]
            if series["data"] == name
        ]
        misfit = np.median([ratio for ratio, _ in own] or [0])
        if misfit > _SUSPICIOUS_MISFIT:
            yield (
                f"The model does not fit {name}: its residuals are {misfit:,.0f} times its stated "
                "sigmas. Check its centre, frame, time scale and units, and what is held fixed."
            )
        elif bad := [arc for ratio, arc in sorted(own, reverse=True) if ratio > _RUINED_MISFIT]:
            yield (
                f"The model does not fit {name} in {some_of(list(dict.fromkeys(bad)))}: residuals "
                f"there are up to {max(own)[0]:,.0f} times the stated sigmas. Look for a missing "
                "maneuver, or for wild points, which reject_beyond removes."
            )
    for body in problem.system.bodies:
        if outcome.point.evaluation.shared.values[body.gm] < 0:
            yield f"{body.gm} is negative."


def _records(problem: Problem, arcs: list[ArcProducts]) -> dict[str, Any]:
    """Only the simulation itself shows which of the scheduled signals are blocked."""
    records = copy.deepcopy(problem.records)
    for name, counts in (
        records.items() if problem.seed is not None or problem.covariance_only else ()
    ):
        own = [s for arc in arcs for s in arc.summary["series"] if s["data"] == name]
        blocked = counts["used"] - sum(
            s["count"] + s["missed"] for s in own if s["type"] != "velocity"
        )
        if blocked and name not in {landmarks.name for landmarks in problem.landmarks}:
            counts["used"] -= blocked
            is_ray = any(series["type"] == "altimetry" for series in own)
            counts["unused"]["whose ray misses" if is_ray else "occulted"] = blocked
    return records


def digest(summary: dict[str, Any]) -> dict[str, Any]:
    """What another solution's summary keeps of this one, to compare with."""
    kept = (
        "converged",
        "warnings",
        "weighted_rms",
        "parameters",
        "orbits",
        "mappings",
        "landmarks",
    )
    of_arc = ("residuals", "parameters", "closest_approach", "encounters", "releases")
    arcs = {n: {k: arc[k] for k in of_arc if k in arc} for n, arc in summary["arcs"].items()}
    return {key: summary[key] for key in kept} | {"arcs": arcs}
