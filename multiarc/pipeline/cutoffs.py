"""The solution as it would have stood with only the data up to each cut-off."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from multiarc.astro.time import format_time
from multiarc.errors import InputError
from multiarc.pipeline.arc_products import estimates_so_far
from multiarc.pipeline.global_errors import global_result, system_places
from multiarc.pipeline.iteration import Point, solved_point
from multiarc.pipeline.passes import TaskGraphs
from multiarc.pipeline.reported import StateEstimate, Watched, joined_mappings


def at_cutoffs(
    passes: TaskGraphs,
    whole: Point,
    watched: Sequence[Watched],
    bodies: Mapping[str, list[StateEstimate]],
) -> list[dict[str, Any]]:
    """The weights are those of the whole solution, and each estimate is one linear step from it."""
    problem, entries = passes.problem, []
    if problem.cutoffs:
        passes.progress.stage("Solving at each cut-off")
    for et in problem.cutoffs:
        entries.append({"tdb": format_time(et, "TDB", 3), "utc": format_time(et, "UTC", 3)})
        try:
            reduction = passes.reweight(whole.evaluation, whole.reduction, None, et)
            point = solved_point(passes, whole.evaluation, reduction)
        except InputError as error:
            entries[-1]["undetermined"] = str(error)
        else:
            entries[-1] |= _estimates(passes, point, watched, bodies)
    return entries


def _estimates(
    passes: TaskGraphs,
    point: Point,
    watched: Sequence[Watched],
    bodies: Mapping[str, list[StateEstimate]],
) -> dict[str, Any]:
    result, errors = global_result(passes, point)
    problem, graph, known = passes.problem, passes.graph(), passes.problem.globals
    common, tasks = graph.share(result), []
    for i, arc in enumerate(problem.arcs):
        inputs = (passes.arcs[i], i, point.evaluation.arcs[i], point.reduction.fits[i], common)
        tasks.append(graph.add("cutoff", arc.name, estimates_so_far, *inputs, watched[i]))
    arcs = graph.run(tasks)[0]
    change, places = point.step.change[len(problem.exposed) :], system_places(problem)
    values, growth = known.moved_far(point.evaluation.shared.values, change)
    sigmas = {key: own[: len(growth)] * growth for key, own in errors.sigmas().items()}
    of_system, moves = errors.rows(places), np.pad(change, (0, len(known.considered)))[places]
    mapped = {
        name: [one.moved(moves).described(of_system) for one in own] for name, own in bodies.items()
    }
    return {
        "parameters": {
            name: {"value": values[name]} | {key: float(own[i]) for key, own in sigmas.items()}
            for i, name in enumerate(known.solved)
        },
        "mappings": joined_mappings(mapped, arcs),
        "arcs": {arc.name: found for arc, found in zip(problem.arcs, arcs, strict=True)},
    }
