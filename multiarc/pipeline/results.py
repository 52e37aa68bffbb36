"""Writes a finished iteration as solution.zarr, ephemeris.bsp and summary.json."""

import dataclasses
import json
import textwrap
from pathlib import Path
from typing import Any

from multiarc._version import __version__
from multiarc.astro.spk_writer import write_spk
from multiarc.errors import MultiarcError
from multiarc.pipeline.arc_products import ArcProducts, GlobalResult, finish_arc
from multiarc.pipeline.cluster import Graph
from multiarc.pipeline.cutoffs import at_cutoffs, joined_mappings
from multiarc.pipeline.density_products import density_curves, density_group, density_summary
from multiarc.pipeline.global_errors import global_result, system_places
from multiarc.pipeline.global_products import orbit_group, parameter_group
from multiarc.pipeline.iteration import Outcome, Point
from multiarc.pipeline.landmark_products import finish_landmarks
from multiarc.pipeline.mapping import mapped_bodies
from multiarc.pipeline.orbit_products import Survey, moon_segments, survey
from multiarc.pipeline.passes import Passes
from multiarc.pipeline.store import FORMAT, STORE_NAME, Group, arc_path, is_complete, write_group
from multiarc.pipeline.summary import summarize


def write_results(
    passes: Passes,
    outcome: Outcome,
    true_orbits: Survey | None,
    folder: Path,
    alternatives: dict[str, Any],
) -> None:
    problem, point, store = passes.problem, outcome.point, folder / STORE_NAME
    evaluation, known, graph = point.evaluation, problem.globals, Graph(passes.client)
    result, errors = global_result(passes, point)
    of_system = errors.rows(system_places(problem))
    moons = graph.add(
        "ephemeris", "", moon_segments, passes.system, evaluation.tracks, problem.span
    )
    inputs = (passes.system, evaluation.shared, evaluation.chained)
    maps = [graph.add("map", m.name, mapped_bodies, m, *inputs) for m in problem.mappings]
    sets = zip(
        problem.landmarks, passes.landmarks, evaluation.tied, point.reduction.tied_fits, strict=True
    )
    ties = [
        graph.add("landmarks", s.name, finish_landmarks, *own, point.step, store)
        for s, *own in sets
    ]
    (moon_future,), map_futures, tie_futures = graph.run([moons], maps, ties)
    comments = [f"Written by multiarc {__version__}."]
    comments += ["SIMULATED: fitted to simulated observations."] * problem.simulated
    comments += ["NOT CONVERGED."] * bool(outcome.stopped_because)
    arcs = _finish_arcs(passes, point, dataclasses.replace(result, comments=tuple(comments)), store)
    bodies = {m.name: done.result() for m, done in zip(problem.mappings, map_futures, strict=True)}
    cutoffs = at_cutoffs(passes, point, [arc.watched for arc in arcs], bodies)

    passes.progress.stage("Writing the ephemeris")
    parameters = parameter_group(problem, outcome, errors, result.pulls)
    orbits = orbit_group(problem, outcome, of_system, survey(passes, evaluation), true_orbits)
    values, names = evaluation.shared.values, [*known.solved, *known.considered]
    curves = [
        curve
        for atmosphere in problem.atmospheres
        for curve in density_curves(atmosphere, values, known.truth, names, errors)
    ] + [curve for arc in arcs for curve in arc.curves]
    mapped = {name: [one.described(of_system) for one in own] for name, own in bodies.items()}
    products = {
        "atmospheres": density_summary(curves),
        "mappings": joined_mappings(mapped, [arc.summary for arc in arcs]),
        "landmarks": _landmarks(passes, passes.client.gather(tie_futures), arcs),
        "cutoffs": cutoffs,
        "alternatives": alternatives,
    }
    summary = summarize(problem, outcome, parameters, orbits, arcs, products)
    segments = [*moon_future.result(), *(s for arc in arcs for s in arc.segments)]
    write_spk(folder / "ephemeris.bsp", segments, _comments(summary))
    (folder / "summary.json").write_text(json.dumps(summary, indent=1, allow_nan=False) + "\n")
    write_group(store, "parameters", parameters)
    write_group(store, "orbits", orbits)
    write_group(store, "atmospheres", density_group(curves))
    write_group(store, "arcs", Group())
    write_group(store, "landmarks", Group())
    header = {"format": FORMAT, "version": __version__, "simulated": summary["simulated"]}
    write_group(store, "", Group(attributes=header | problem.provenance | {"summary": summary}))


def _landmarks(passes: Passes, finished: list[Any], arcs: list[ArcProducts]) -> dict[str, Any]:
    """Each set's summary. The residuals of its sightings join those of their arcs."""
    by_name = {arc.name: done.summary for arc, done in zip(passes.problem.arcs, arcs, strict=True)}
    for known, (_, by_arc) in zip(passes.problem.landmarks, finished, strict=True):
        for arc, kinds in by_arc.items():
            own = by_name[arc]["residuals"]
            own |= {f"{k} of {known.name}" if k in own else k: found for k, found in kinds.items()}
    return {
        known.name: done[0] for known, done in zip(passes.problem.landmarks, finished, strict=True)
    }


def _finish_arcs(
    passes: Passes, point: Point, result: GlobalResult, store: Path
) -> list[ArcProducts]:
    problem, evaluation, graph = passes.problem, point.evaluation, Graph(passes.client)
    passes.progress.stage("Writing the arcs", len(problem.arcs))
    common, tasks = passes.client.scatter([result], hash=False, broadcast=True)[0], []
    for i, arc in enumerate(problem.arcs):
        flight = (passes.arcs[i], i, passes.system, passes.chained_for(i, evaluation.chained))
        fit = (evaluation.arcs[i], point.reduction.fits[i])
        tasks.append(graph.add("store", arc.name, finish_arc, *flight, *fit, common, store))
    (futures,) = graph.run(tasks)
    passes.wait(futures)
    if not all(is_complete(store, arc_path(arc.name)) for arc in problem.arcs):
        raise MultiarcError(
            f"the workers and this process do not share the folder {store.parents[1]}"
        )
    return list(passes.client.gather(futures))


def _comments(summary: dict[str, Any]) -> list[str]:
    lines = [summary["title"], f"Written by multiarc {__version__}."]
    if summary["simulated"]:
        lines.append("SIMULATED: fitted to simulated observations.")
    paragraphs = [*lines, *summary["warnings"], *summary["notes"]]
    return [line for paragraph in paragraphs for line in textwrap.wrap(paragraph, 78)]
