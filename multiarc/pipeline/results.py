"""Writes a finished iteration as solution.zarr, ephemeris.bsp and summary.json."""

import copy
import dataclasses
import json
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from multiarc._version import __version__
from multiarc.arrays import Floats
from multiarc.astro.frames import to_rtn
from multiarc.astro.spk_writer import write_spk
from multiarc.astro.time import format_time
from multiarc.dynamics.bodies import STATE_AXES
from multiarc.errors import MultiarcError
from multiarc.estimation import consider
from multiarc.pipeline.arc_products import ArcProducts, finish_arc
from multiarc.pipeline.cluster import Graph
from multiarc.pipeline.iteration import Outcome
from multiarc.pipeline.orbit_products import Survey, moon_segments, survey
from multiarc.pipeline.passes import Passes
from multiarc.pipeline.problem import Problem
from multiarc.pipeline.store import FORMAT, STORE_NAME, Group, arc_path, is_complete, write_group

_SUSPICIOUS_MISFIT = 20


def write_results(
    passes: Passes, outcome: Outcome, true_orbits: Survey | None, folder: Path
) -> None:
    problem, point, store = passes.problem, outcome.point, folder / STORE_NAME
    evaluation, graph = point.evaluation, Graph(passes.client)
    passes.progress.stage("Writing the arcs", len(problem.arcs))
    shared, step = passes.client.scatter(
        [evaluation.shared, point.step], hash=False, broadcast=True
    )
    moons = graph.add(
        "ephemeris", "", moon_segments, passes.system, evaluation.tracks, problem.span
    )
    arcs = []
    for i, arc in enumerate(problem.arcs):
        inputs = (
            passes.arcs[i],
            passes.system,
            shared,
            evaluation.arcs[i],
            point.reduction.fits[i],
        )
        arcs.append(graph.add("store", arc.name, finish_arc, *inputs, step, store))
    (moon_future,), arc_futures = graph.run([moons], arcs)
    passes.wait(arc_futures)
    products: list[ArcProducts] = passes.client.gather(arc_futures)
    for arc in problem.arcs:
        if not is_complete(store, arc_path(arc.name)):
            raise MultiarcError(
                f"the workers and this process do not share the folder {folder.parent}"
            )

    passes.progress.stage("Writing the ephemeris")
    parameters = _parameters(problem, outcome, products)
    orbits = _orbits(problem, outcome, survey(passes, evaluation), true_orbits)
    summary = _summary(problem, outcome, parameters, orbits, products)
    segments = [*moon_future.result(), *(s for arc in products for s in arc.segments)]
    write_spk(folder / "ephemeris.bsp", segments, _comments(summary))
    (folder / "summary.json").write_text(json.dumps(summary, indent=1, allow_nan=False) + "\n")
    write_group(store, "parameters", parameters)
    write_group(store, "orbits", orbits)
    write_group(store, "arcs", Group())
    header = {"format": FORMAT, "version": __version__, "simulated": summary["simulated"]}
    write_group(store, "", Group(attributes=header | problem.provenance | {"summary": summary}))


def _parameters(problem: Problem, outcome: Outcome, arcs: list[ArcProducts]) -> Group:
    point, known = outcome.point, problem.globals
    solved = [p for p in known.parameters if p.role == "solve"]
    names, root = np.array(known.solved, dtype=str), point.step.covariance_root
    columns = {
        "parameter": names,
        "unit": np.array([p.unit for p in solved], dtype=str),
        "value": [point.evaluation.shared.values[p.name] for p in solved],
        "sigma": np.linalg.norm(root, axis=1),
        "start": [known.start[p.name] for p in solved],
        "prior_value": [p.value if p.sigma else np.nan for p in solved],
        "prior_sigma": [p.sigma or np.nan for p in solved],
    }
    widened = None
    if any(arc.considered for arc in problem.arcs):
        widened = np.hstack([root, _consider_root(problem, arcs)])
        columns["consider_sigma"] = np.linalg.norm(widened, axis=1)
    if known.truth is not None:
        columns["truth"] = [known.truth[p.name] for p in solved]
    arrays: dict[str, tuple[tuple[str, ...], Any]] = {
        **{name: (("parameter",), column) for name, column in columns.items()},
        "other": (("other",), names),
        "covariance": (("parameter", "other"), root @ root.T),
        "factor": (("factor_row", "column"), point.factor.rows),
    }
    if widened is not None:
        arrays["consider_covariance"] = (("parameter", "other"), widened @ widened.T)
    return Group(arrays, {"epoch_et": problem.system.grid.origin, "simulated": problem.simulated})


def _consider_root(problem: Problem, arcs: list[ArcProducts]) -> Floats:
    """The globals' error for one sigma of each independent error in the considered parameters."""
    known = problem.globals
    by_globals = np.zeros((len(known.solved), len(known.considered)))
    for arc, done in zip(problem.arcs, arcs, strict=True):
        by_globals[:, list(arc.globals_considered.values())] += done.by_globals
    root = consider.covariance_root(known.considered_priors, known.considered)
    return np.hstack([by_globals @ root, *(done.by_locals for done in arcs)])


def _orbits(problem: Problem, outcome: Outcome, fitted: Survey, truth: Survey | None) -> Group:
    axes = to_rtn(fitted.states.reshape(-1, 6)).reshape(*fitted.states.shape[:2], 3, 3)
    solved = problem.globals.solved
    rows = [solved.index(name) for name in problem.system_columns if name in solved]
    # Mapping the covariance itself would lose the small variances to rounding.
    root = axes @ (fitted.partials[..., : len(rows)] @ outcome.point.step.covariance_root[rows])
    vector = ("body", "et", "rtn")

    def offset_from(other: Survey) -> tuple[tuple[str, ...], Any]:
        return vector, np.einsum("btij,btj->bti", axes, (fitted.states - other.states)[..., :3])

    arrays = {
        "body": (("body",), np.array(problem.surveyed, dtype=str)),
        "et": (("et",), problem.system.grid.times(problem.survey_nodes)),
        "axis": (("axis",), list(STATE_AXES)),
        "rtn": (("rtn",), list("RTN")),
        "other_rtn": (("other_rtn",), list("RTN")),
        "state": (("body", "et", "axis"), fitted.states),
        "change_km": offset_from(outcome.start_orbits),
        "sigma_km": (vector, np.linalg.norm(root, axis=3)),
        "covariance_km2": ((*vector, "other_rtn"), root @ root.swapaxes(2, 3)),
    }
    if truth:
        arrays["error_km"] = offset_from(truth)
    return Group(arrays, {"simulated": problem.simulated})


def _summary(
    problem: Problem, outcome: Outcome, parameters: Group, orbits: Group, arcs: list[ArcProducts]
) -> dict[str, Any]:
    point, known = outcome.point, problem.globals
    keys = [
        k for k in ("value", "sigma", "consider_sigma", "unit", "truth") if k in parameters.arrays
    ]
    columns = {key: np.asarray(parameters.arrays[key][1]).tolist() for key in keys}
    sizes = {
        f"{key}_rms_m": 1e3
        * np.sqrt(np.mean(np.sum(orbits.arrays[f"{key}_km"][1] ** 2, axis=2), axis=1))
        for key in ("change", "sigma", "error")
        if problem.surveyed and f"{key}_km" in orbits.arrays
    }
    return {
        "format": FORMAT,
        "version": __version__,
        "title": problem.title,
        "converged": outcome.stopped_because is None,
        "iterations": len(outcome.history),
        "simulated": problem.simulated,
        "warnings": list(_warnings(problem, outcome, arcs)),
        "notes": list(problem.notes),
        "weighted_rms": point.weighted_rms,
        "epoch_tdb": format_time(problem.system.grid.origin),
        "span_tdb": [format_time(end) for end in problem.span],
        "parameters": {
            name: {key: column[i] for key, column in columns.items()}
            for i, name in enumerate(known.solved)
        },
        "considered": {
            p.name: {"value": p.value, "sigma": p.sigma, "unit": p.unit}
            for p in known.parameters
            if p.role == "consider"
        },
        "fixed": {
            p.name: {"value": p.value, "unit": p.unit}
            for p in known.parameters
            if p.role == "fixed"
        },
        "orbits": {
            body: {key: float(size[i]) for key, size in sizes.items()}
            for i, body in enumerate(problem.surveyed)
        },
        "data": _records(problem, arcs),
        "history": [dataclasses.asdict(record) for record in outcome.history],
        "arcs": {arc.name: done.summary for arc, done in zip(problem.arcs, arcs, strict=True)},
    }


def _warnings(problem: Problem, outcome: Outcome, arcs: list[ArcProducts]) -> Iterator[str]:
    if outcome.stopped_because:
        yield f"Not converged: {outcome.stopped_because}."
    elif not outcome.weights_settled:
        yield "The weights were still changing when they were frozen."
    # Variance components make any misfit look like noise, so a large one must be said aloud.
    for name in problem.records:
        own = [series for arc in arcs for series in arc.summary["series"] if series["data"] == name]
        misfit = np.median([series["rms_in_stated_sigmas"] for series in own] or [0])
        if misfit > _SUSPICIOUS_MISFIT:
            yield (
                f"The model does not fit {name}: its residuals are {misfit:,.0f} times its stated "
                "sigmas. Check its centre, frame, time scale and units, and what is held fixed."
            )
    for body in problem.system.bodies:
        if outcome.point.evaluation.shared.values[body.gm] < 0:
            yield f"{body.gm} is negative."


def _records(problem: Problem, arcs: list[ArcProducts]) -> dict[str, Any]:
    """Only the simulation itself shows which of the scheduled signals are blocked."""
    records = copy.deepcopy(problem.records)
    for name, counts in records.items() if problem.seed is not None else ():
        own = [s for arc in arcs for s in arc.summary["series"] if s["data"] == name]
        if blocked := counts["used"] - sum(s["count"] for s in own if s["type"] != "velocity"):
            counts["used"] -= blocked
            counts["unused"]["occulted"] = blocked
    return records


def _comments(summary: dict[str, Any]) -> list[str]:
    lines = [summary["title"], f"Written by multiarc {__version__}."]
    if summary["simulated"]:
        lines.append("SIMULATED: fitted to simulated observations.")
    paragraphs = [*lines, *summary["warnings"], *summary["notes"]]
    return [line for paragraph in paragraphs for line in textwrap.wrap(paragraph, 78)]
