"""Writes a finished iteration as solution.zarr, ephemeris.bsp and summary.json."""

import dataclasses
import textwrap
from pathlib import Path
from typing import Any

from multiarc._version import __version__
from multiarc.astro.spk_writer import write_spk
from multiarc.errors import InputError, PropagationError
from multiarc.pipeline.arc_products import ArcProducts, GlobalResult, finish_arc
from multiarc.pipeline.cutoffs import at_cutoffs
from multiarc.pipeline.density_products import density_curves, density_group, density_summary
from multiarc.pipeline.global_errors import global_result, system_places
from multiarc.pipeline.iteration import Outcome, Point
from multiarc.pipeline.landmark_products import finish_landmarks
from multiarc.pipeline.mapping import mapped_bodies
from multiarc.pipeline.orbit_products import Survey, moon_segments, orbit_group, survey
from multiarc.pipeline.passes import TaskGraphs
from multiarc.pipeline.reported import joined_mappings
from multiarc.pipeline.summary import summarize
from multiarc.store.fits import parameter_group
from multiarc.store.groups import (
    STORE_NAME,
    write_solution,
)
from multiarc.store.scratch import loaded


def write_results(
    passes: TaskGraphs,
    outcome: Outcome,
    true_orbits: Survey | None,
    folder: Path,
    alternatives: dict[str, Any],
) -> None:
    problem, point, store = passes.problem, outcome.point, folder / STORE_NAME
    evaluation, known = point.evaluation, problem.globals
    result, errors = global_result(passes, point)
    of_system = errors.rows(system_places(problem))
    comments = [f"Written by multiarc {__version__}."]
    comments += ["SIMULATED: fitted to simulated observations."] * problem.simulated
    comments += ["NOT CONVERGED."] * bool(outcome.stopped_because) + list(problem.warnings)
    result = dataclasses.replace(result, comments=tuple(comments))
    try:
        finished, trajectories, maps, ties = _products(passes, point, result, store)
    except PropagationError as error:
        if not outcome.stopped_because:
            raise
        raise InputError(
            f"the fit did not converge ({outcome.stopped_because}), and its last orbits cannot be "
            f"written. Look for wild observations or a wrong start. The last fault: {error}"
        ) from None
    arcs: list[ArcProducts] = loaded(finished)
    bodies = {mapping.name: done for mapping, done in zip(problem.mappings, maps, strict=True)}
    cutoffs = at_cutoffs(passes, point, [arc.watched for arc in arcs], bodies)

    passes.progress.stage("Writing the ephemeris")
    values, names = evaluation.shared.values, [*known.solved, *known.considered]
    held = [name for arc in problem.arcs for name in arc.locals.considered]
    parameters = parameter_group(known, values, point.factor.rows, errors, result.pulls, held)
    parameters.attributes.update(epoch_et=problem.system.grid.origin, simulated=problem.simulated)
    fitted = survey(passes, evaluation)
    orbits = orbit_group(problem, outcome.start_orbits, of_system, fitted, true_orbits)
    curves = [
        curve
        for atmosphere in problem.atmospheres
        for curve in density_curves(atmosphere, values, known.truth, names, errors)
    ] + [curve for arc in arcs for curve in arc.curves]
    mapped = {name: [one.described(of_system) for one in own] for name, own in bodies.items()}
    products = {
        "atmospheres": density_summary(curves),
        "mappings": joined_mappings(mapped, [arc.summary for arc in arcs]),
        "landmarks": _landmarks(passes, ties, arcs),
        "cutoffs": cutoffs,
        "alternatives": alternatives,
    }
    summary = summarize(problem, outcome, parameters, orbits, arcs, products)
    segments = (segment for kept in trajectories for segment in kept.load())
    write_spk(folder / "ephemeris.bsp", segments, _comments(summary))
    groups = {"parameters": parameters, "orbits": orbits, "atmospheres": density_group(curves)}
    write_solution(folder, groups, problem.provenance, summary)


def _landmarks(passes: TaskGraphs, finished: list[Any], arcs: list[ArcProducts]) -> dict[str, Any]:
    """Each set's summary. The residuals of its sightings join those of their arcs."""
    by_name = {arc.name: done.summary for arc, done in zip(passes.problem.arcs, arcs, strict=True)}
    for known, (_, by_arc) in zip(passes.problem.landmarks, finished, strict=True):
        for arc, kinds in by_arc.items():
            own = by_name[arc]["residuals"]
            own |= {f"{k} of {known.name}" if k in own else k: found for k, found in kinds.items()}
    return {
        known.name: done[0] for known, done in zip(passes.problem.landmarks, finished, strict=True)
    }


def _products(
    passes: TaskGraphs, point: Point, result: GlobalResult, store: Path
) -> list[list[Any]]:
    """The arcs' products, all SPK segments, the bodies' mappings, and the landmarks' products."""
    problem, evaluation, graph = passes.problem, point.evaluation, passes.graph()
    passes.progress.stage("Writing the arcs", len(problem.arcs))
    common, arcs, flights = graph.share(result), [], []
    for i, arc in enumerate(problem.arcs):
        flight = (passes.arcs[i], i, passes.system, passes.chained_for(i, evaluation.chained))
        fit = (evaluation.arcs[i], point.reduction.fits[i])
        both = graph.keep_each(2, "store", arc.name, finish_arc, *flight, *fit, common, store)
        arcs.append(both[0])
        flights.append(both[1])
    orbits = (passes.system, evaluation.tracks, problem.span)
    moons = graph.keep("ephemeris", "", moon_segments, *orbits)
    inputs = (passes.system, evaluation.shared, evaluation.chained)
    maps = [graph.add("map", m.name, mapped_bodies, m, *inputs) for m in problem.mappings]
    sets = zip(
        problem.landmarks, passes.landmarks, evaluation.tied, point.reduction.tied_fits, strict=True
    )
    ties = [
        graph.add("landmarks", s.name, finish_landmarks, *own, point.step, store)
        for s, *own in sets
    ]
    return graph.run(arcs, [moons, *flights], maps, ties)


def _comments(summary: dict[str, Any]) -> list[str]:
    lines = [summary["title"], f"Written by multiarc {__version__}."]
    if summary["simulated"]:
        lines.append("SIMULATED: fitted to simulated observations.")
    paragraphs = [*lines, *summary["warnings"], *summary["notes"]]
    return [line for paragraph in paragraphs for line in textwrap.wrap(paragraph, 78)]
