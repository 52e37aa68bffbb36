"""Writes a finished iteration as solution.zarr, ephemeris.bsp and summary.json."""

import json
import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from multiarc._version import __version__
from multiarc.astro.spk_writer import write_spk
from multiarc.errors import MultiarcError
from multiarc.estimation import consider
from multiarc.estimation.consider import Pull, Pulls
from multiarc.pipeline.arc_products import ArcProducts, GlobalResult, finish_arc, pull_on_globals
from multiarc.pipeline.cluster import Graph
from multiarc.pipeline.density_products import density_curves, density_group, density_summary
from multiarc.pipeline.global_products import orbit_group, parameter_group
from multiarc.pipeline.iteration import Outcome, Point
from multiarc.pipeline.mapping import mapped_bodies
from multiarc.pipeline.orbit_products import Survey, moon_segments, survey
from multiarc.pipeline.passes import Passes
from multiarc.pipeline.problem import ParameterSet
from multiarc.pipeline.store import FORMAT, STORE_NAME, Group, arc_path, is_complete, write_group
from multiarc.pipeline.summary import summarize


def write_results(
    passes: Passes, outcome: Outcome, true_orbits: Survey | None, folder: Path
) -> None:
    problem, point, store = passes.problem, outcome.point, folder / STORE_NAME
    evaluation, known, graph = point.evaluation, problem.globals, Graph(passes.client)
    pulls, names = _pulls(passes, point), [*known.solved, *known.considered]
    errors = consider.global_errors(point.step, pulls)
    of_system = errors.rows([names.index(name) for name in problem.system_columns])
    moons = graph.add(
        "ephemeris", "", moon_segments, passes.system, evaluation.tracks, problem.span
    )
    inputs = (passes.system, evaluation.shared, evaluation.chained, of_system)
    bodies = [graph.add("map", m.name, mapped_bodies, m, *inputs) for m in problem.mappings]
    (moon_future,), body_futures = graph.run([moons], bodies)
    arcs = _finish_arcs(passes, point, pulls, store)

    passes.progress.stage("Writing the ephemeris")
    parameters = parameter_group(problem, outcome, errors, pulls)
    orbits = orbit_group(problem, outcome, of_system, survey(passes, evaluation), true_orbits)
    values = evaluation.shared.values
    curves = [
        curve
        for atmosphere in problem.atmospheres
        for curve in density_curves(atmosphere, values, known.truth, names, errors)
    ] + [curve for arc in arcs for curve in arc.curves]
    mapped = {m.name: done.result() for m, done in zip(problem.mappings, body_futures, strict=True)}
    for name, entries in (pair for arc in arcs for pair in arc.mapped.items()):
        mapped.setdefault(name, []).extend(entries)
    products = {"atmospheres": density_summary(curves), "mappings": mapped}
    summary = summarize(problem, outcome, parameters, orbits, arcs, products)
    segments = [*moon_future.result(), *(s for arc in arcs for s in arc.segments)]
    write_spk(folder / "ephemeris.bsp", segments, _comments(summary))
    (folder / "summary.json").write_text(json.dumps(summary, indent=1, allow_nan=False) + "\n")
    write_group(store, "parameters", parameters)
    write_group(store, "orbits", orbits)
    write_group(store, "atmospheres", density_group(curves))
    write_group(store, "arcs", Group())
    header = {"format": FORMAT, "version": __version__, "simulated": summary["simulated"]}
    write_group(store, "", Group(attributes=header | problem.provenance | {"summary": summary}))


def _pulls(passes: Passes, point: Point) -> Pulls:
    """How the solved globals respond to every considered parameter."""
    problem, graph = passes.problem, Graph(passes.client)
    count, considering = len(problem.globals.solved), {}
    if any(arc.considered for arc in problem.arcs):
        step = passes.client.scatter([point.step], hash=False, broadcast=True)[0]
        inputs = zip(problem.arcs, point.evaluation.arcs, point.reduction.fits, strict=True)
        tasks = [graph.add("consider", a.name, pull_on_globals, *own, step) for a, *own in inputs]
        considering = dict(enumerate(passes.client.gather(graph.run(tasks)[0])))

    def root(known: ParameterSet) -> Any:
        return consider.covariance_root(known.considered_priors, known.considered)

    by_globals, by_locals = np.zeros((count, len(problem.globals.considered))), []
    for number, arc in enumerate(problem.arcs):
        pull = considering.get(number, np.zeros((count, 0)))
        by_globals[:, list(arc.globals_considered.values())] += pull[
            :, : len(arc.globals_considered)
        ]
        by_locals.append(Pull(pull[:, len(arc.globals_considered) :], root(arc.locals)))
    return Pulls(Pull(by_globals, root(problem.globals)), tuple(by_locals))


def _finish_arcs(passes: Passes, point: Point, pulls: Pulls, store: Path) -> list[ArcProducts]:
    problem, evaluation, graph = passes.problem, point.evaluation, Graph(passes.client)
    passes.progress.stage("Writing the arcs", len(problem.arcs))
    known = problem.globals
    result = GlobalResult(evaluation.shared, point.step, pulls, known.considered, known.truth)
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
