"""The errors of the global parameters at a point, with what the considered parameters add."""

from multiarc.arrays import Floats
from multiarc.estimation import consider
from multiarc.estimation.consider import Errors, Sensitivities
from multiarc.pipeline import arc_products, landmark_task
from multiarc.pipeline.arc_products import GlobalResult
from multiarc.pipeline.iteration import Point
from multiarc.pipeline.passes import TaskGraphs
from multiarc.pipeline.problem import Problem


def global_result(passes: TaskGraphs, point: Point) -> tuple[GlobalResult, Errors]:
    """What the arcs need, and the errors of the solved and then the considered globals."""
    known, pulls = passes.problem.globals, _pulls(passes, point)
    result = GlobalResult(point.evaluation.shared, point.step, pulls, known.considered, known.truth)
    errors = consider.global_errors(point.step, pulls)
    return result, errors.rows(range(len(passes.problem.exposed), len(errors.formal)))


def system_places(problem: Problem) -> list[int]:
    """Of the system's columns, among the solved and then the considered globals."""
    names = [*problem.globals.solved, *problem.globals.considered]
    return [names.index(name) for name in problem.system_columns]


def _pulls(passes: TaskGraphs, point: Point) -> Sensitivities:
    problem, graph = passes.problem, passes.graph()
    parts: list[dict[str, Floats]] = []
    if any(arc.considered for arc in problem.arcs):
        step = graph.share(point.step)
        arcs = zip(problem.arcs, point.evaluation.arcs, point.reduction.fits, strict=True)
        sets = zip(problem.landmarks, point.evaluation.tied, point.reduction.tied_fits, strict=True)
        tasks = (
            [
                graph.add("consider", a.name, arc_products.global_sensitivity, *own, step)
                for a, *own in arcs
            ],
            [
                graph.add("pull", s.name, landmark_task.global_sensitivity, *own, step)
                for s, *own in sets
            ],
        )
        of_arcs, of_sets = graph.run(*tasks)
        pairs = zip(problem.arcs, of_arcs, strict=True)
        parts = [dict(zip(arc.considered, own.T, strict=True)) for arc, own in pairs] + of_sets
    scopes = [problem.globals, *(arc.locals for arc in problem.arcs)]
    return consider.summed_sensitivities(parts, scopes, len(point.step.change))
