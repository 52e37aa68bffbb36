"""The errors of the global parameters at a point, with what the considered parameters add."""

from collections import defaultdict

import numpy as np

from multiarc.arrays import Floats
from multiarc.estimation import consider
from multiarc.estimation.consider import Errors, Pull, Pulls
from multiarc.pipeline import arc_products, landmark_task
from multiarc.pipeline.arc_products import GlobalResult
from multiarc.pipeline.cluster import Graph
from multiarc.pipeline.iteration import Point
from multiarc.pipeline.passes import Passes
from multiarc.pipeline.problem import ParameterSet, Problem


def global_result(passes: Passes, point: Point) -> tuple[GlobalResult, Errors]:
    """What the arcs need, and the errors of the solved and then the considered globals."""
    known, pulls = passes.problem.globals, _pulls(passes, point)
    result = GlobalResult(point.evaluation.shared, point.step, pulls, known.considered, known.truth)
    errors = consider.global_errors(point.step, pulls)
    return result, errors.rows(range(len(passes.problem.exposed), len(errors.formal)))


def system_places(problem: Problem) -> list[int]:
    """Of the system's columns, among the solved and then the considered globals."""
    names = [*problem.globals.solved, *problem.globals.considered]
    return [names.index(name) for name in problem.system_columns]


def _pulls(passes: Passes, point: Point) -> Pulls:
    problem, graph, count = passes.problem, Graph(passes.client), len(point.step.change)
    by_name: dict[str, Floats] = defaultdict(lambda: np.zeros(count))
    if any(arc.considered for arc in problem.arcs):
        step = passes.client.scatter([point.step], hash=False, broadcast=True)[0]
        arcs = zip(problem.arcs, point.evaluation.arcs, point.reduction.fits, strict=True)
        sets = zip(problem.landmarks, point.evaluation.tied, point.reduction.tied_fits, strict=True)
        tasks = (
            [
                graph.add("consider", a.name, arc_products.pull_on_globals, *own, step)
                for a, *own in arcs
            ],
            [
                graph.add("pull", s.name, landmark_task.pull_on_globals, *own, step)
                for s, *own in sets
            ],
        )
        of_arcs, of_sets = passes.client.gather(graph.run(*tasks))
        named = [
            zip(a.considered, p.T, strict=True) for a, p in zip(problem.arcs, of_arcs, strict=True)
        ]
        for name, column in (pair for part in (*named, *map(dict.items, of_sets)) for pair in part):
            by_name[name] += column

    def pull(known: ParameterSet) -> Pull:
        columns = np.reshape(
            [by_name[name] for name in known.considered], (len(known.considered), count)
        )
        return Pull(columns.T, consider.covariance_root(known.considered_priors, known.considered))

    return Pulls(pull(problem.globals), tuple(pull(arc.locals) for arc in problem.arcs))
