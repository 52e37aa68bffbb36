"""One point of the iteration, and the moves that can be made from it."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from multiarc.arrays import Floats
from multiarc.estimation.damping import marquardt_step
from multiarc.estimation.factor import Factor, Step, solve
from multiarc.solver.problem import Problem
from multiarc.solver.task_graphs import Evaluation, Reduction

_DAMPED_LENGTHS = (1 / 4, 1 / 16)
# Halving keeps this much of the predicted gain, so a damped step must keep more.
_GAIN_OF_HALF = 3 / 4


@dataclass(frozen=True)
class Point:
    """An evaluation under one weighting, and the Gauss-Newton step from it."""

    evaluation: Evaluation
    reduction: Reduction
    step: Step

    @property
    def factor(self) -> Factor:
        return self.reduction.totals.factor

    @property
    def cost(self) -> float:
        return self.reduction.totals.cost

    @property
    def rows(self) -> int:
        return self.reduction.totals.rows

    @property
    def step_length(self) -> float:
        return max(self.step.length, self.reduction.totals.longest_local_step)

    @property
    def predicted_cost(self) -> float:
        return float(self.factor.rows[-1, -1] ** 2)

    @property
    def weighted_rms(self) -> float:
        return math.sqrt(self.cost / max(self.rows, 1))


def solved_point(problem: Problem, evaluation: Evaluation, reduction: Reduction) -> Point:
    step = solve(reduction.totals.factor, (*problem.exposed, *problem.globals.solved))
    return Point(evaluation, reduction, step)


@dataclass(frozen=True)
class Move:
    """A `share` of this change of the globals, and of the locals' change that goes with it."""

    change: Floats
    share: float = 1.0
    action: str = "step"


def shorter_moves(point: Point) -> Iterator[Move]:
    """What to try when the full step fails. Damping cannot shorten an arc's own step."""
    if point.step.length > point.reduction.totals.longest_local_step:
        for length in _DAMPED_LENGTHS:
            change, gain = marquardt_step(point.factor, length)
            if gain > _GAIN_OF_HALF:
                yield Move(change, action="step damped")
    for halvings in itertools.count(1):
        yield Move(point.step.change, 0.5**halvings, "step halved")
