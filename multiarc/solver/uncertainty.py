"""The errors of the parameters at a point, with what the considered parameters add."""

from dataclasses import dataclass

from multiarc.arrays import Floats
from multiarc.estimation import consider
from multiarc.estimation.consider import Errors, Sensitivities
from multiarc.estimation.factor import Step
from multiarc.solver.arc import Arc
from multiarc.solver.arc_fit import ArcFit, ArcLinearization
from multiarc.solver.block import call
from multiarc.solver.point import Point
from multiarc.solver.task_graphs import TaskGraphs


@dataclass(frozen=True)
class Uncertainty:
    """Of the global solution. Its first `exposed_count` rows are the arcs' exposed parameters."""

    step: Step
    sensitivities: Sensitivities
    exposed_count: int

    @property
    def has_common_sources(self) -> bool:
        """Whether each arc's errors come from its own sources, and then those of `of_globals`."""
        return not (self.exposed_count or self.sensitivities.arcs)

    def of_globals(self) -> Errors:
        """Of the solved and then the considered ones."""
        errors = consider.global_errors(self.step, self.sensitivities)
        return errors.rows(range(self.exposed_count, len(errors.formal)))

    def of_arc(
        self, number: int, arc: Arc, linearization: ArcLinearization, fit: ArcFit
    ) -> tuple[Errors, Floats]:
        """The errors of the arc's columns, and their sensitivity to what is considered."""
        own, places = (linearization.linear, fit.weights, fit.factor), arc.globals_considered
        return consider.arc_errors(*own, self.step, self.sensitivities, number, [*places.values()])


def uncertainty_at(graphs: TaskGraphs, point: Point) -> Uncertainty:
    problem, graph, tasks = graphs.problem, graphs.graph(), []
    if any(arc.considered for arc in problem.arcs):
        step = graph.share(point.step)
        names = [*(arc.name for arc in problem.arcs), *(f"tie.{tie.name}" for tie in problem.ties)]
        blocks = zip(names, point.evaluation.blocks, point.reduction.fits, strict=True)
        for name, block, fit in blocks:
            tasks.append(graph.add("consider", name, call, block, "global_sensitivity", fit, step))
    scopes = [problem.globals, *(arc.locals for arc in problem.arcs)]
    summed = consider.summed_sensitivities(graph.run(tasks)[0], scopes, len(point.step.change))
    return Uncertainty(point.step, summed, len(problem.exposed))
