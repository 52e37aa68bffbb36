"""Damped Gauss-Newton iteration, with re-weighting. docs/estimator.md states its rules."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from multiarc.errors import InputError, MultiarcError, PropagationError, as_bad_input, some_of
from multiarc.estimation.parameters import Values
from multiarc.progress import Iteration
from multiarc.solver.block import GlobalValues
from multiarc.solver.point import Move, Point, shorter_moves, solved_point
from multiarc.solver.pooled_noise import pooled_correlations
from multiarc.solver.task_graphs import TaskGraphs

# A rise of the cost by less than these is within its numerical noise, and means nothing. That noise
# grows as the root of the number of rows.
_COST_SLACK, _SLACK_PER_ROOT_ROW = 1.0, 0.01
_LEAST_SHARE = 1 / 64
_MOST_DETOURS = 2
_WEIGHTS_SETTLED, _ROUGHLY_SETTLED = 0.02, 0.5
_MOST_SWEEPS = 15
_MOST_ROUNDS = 8
_MOST_HOLDS = 4
# In sigmas. After a shorter step, the partials are exact, and the trajectories are kept.
_LONGEST_LAST_STEP = 100.0


@dataclass(frozen=True)
class Outcome:
    """The last point accepted. `stopped_because` is None if it converged."""

    point: Point
    history: list[Iteration]
    stopped_because: str | None = None
    weights_settled: bool = True


class _Stopped(Exception):
    """The iteration ends without converging, for this reason."""


def iterate(graphs: TaskGraphs) -> Outcome:
    problem, steps = graphs.problem, _Steps(graphs, [])
    point, tolerance = steps.first_point(), problem.estimator.tolerance
    if problem.covariance_only:
        return Outcome(point, [])
    rounds, settled, is_linear = 0, False, False
    while True:
        action, frozen = "step", settled or rounds == _MOST_ROUNDS
        if not frozen:
            # Until the linear model can be trusted, weights only keep bad data from steering.
            is_final = is_linear or point.step_length < tolerance
            point, sweeps = steps.reweighted(point, is_final)
            action = "re-weighted, step" if sweeps else action
            if is_final:
                rounds, settled = rounds + 1, sweeps == 0
                frozen, action = settled, "weights frozen, step" if settled else action
        if frozen and point.step_length < tolerance and point.evaluation.ephemeris.can_be_last:
            steps.record(point, "converged")
            return Outcome(point, steps.history, None, settled)
        if len(steps.history) + 1 >= problem.estimator.max_iterations:
            steps.record(point, "stopped")
            return Outcome(point, steps.history, steps.at_limit, settled)
        steps.record(point, action)
        try:
            point, is_linear = steps.better_point(point)
        except _Stopped as reason:
            return Outcome(point, steps.history, str(reason), settled)


class _Steps:
    """The moves that the iteration can make, and its history."""

    def __init__(self, graphs: TaskGraphs, history: list[Iteration]) -> None:
        self.graphs, self.problem, self.progress = graphs, graphs.problem, graphs.progress
        self.history = history
        limit = self.problem.estimator.max_iterations
        self.at_limit = f"the limit of {limit} iterations was reached"

    def first_point(self) -> Point:
        """Arcs that cannot be propagated are held back, while the others mend the moons' orbits."""
        values: Values = self.problem.globals.start
        while True:
            try:
                return self._point_at(values)
            except PropagationError as error:
                mended = self._mended(values, error._failed_arcs)
                if mended is None:
                    raise as_bad_input("with the starting values", error) from None
            values = mended

    def _point_at(self, values: Values) -> Point:
        """With the arcs' own starting values."""
        self.progress.stage(f"Iteration {len(self.history) + 1}", len(self.problem.arcs))
        if not self.history:
            values = {**values, **self.graphs.start_values(values)}
        shared = GlobalValues(values, self.problem.system_columns)
        return solved_point(self.problem, *self.graphs.evaluate(shared, None))

    def _mended(self, values: Values, held: Collection[str]) -> Values | None:
        """The values after a step without the `held` arcs, if the others can give one."""
        problem, rounds = self.problem, min(_MOST_HOLDS, self.problem.estimator.max_iterations - 1)
        if problem.covariance_only or set(problem.system_columns).isdisjoint(
            problem.globals.solved
        ):
            return None
        # Without a tied arc, a step would have other columns.
        if any(name in held for tie in problem.ties for name in tie.arcs):
            return None
        if not 0 < len(held) < len(problem.arcs) or len(self.history) >= rounds:
            return None
        try:
            others = _Steps(self.graphs.without(held), self.history)
            point = others.reweighted(others._point_at(values), is_final=False)[0]
        except MultiarcError:
            return None
        self.graphs.start = others.graphs.start
        if point.step.length < problem.estimator.tolerance:
            return None
        self.record(point, f"{some_of(held)} held back, step")
        change = point.step.change[len(problem.exposed) :]
        return problem.globals.stepped(point.evaluation.values, change)

    def better_point(self, point: Point) -> tuple[Point, bool]:
        """The next point with no higher cost, and whether the linear model foresaw that cost."""
        shorter, origin, detours = shorter_moves(point), point, 0
        move = Move(point.step.change)
        slack = max(_COST_SLACK, _SLACK_PER_ROOT_ROW * point.rows**0.5)
        while True:
            self.progress.stage(f"Iteration {len(self.history) + 1}", len(self.problem.arcs))
            self.graphs.delete_all_but(*((p.evaluation, p.reduction) for p in (point, origin)))
            trial, failure = None, MultiarcError("cost rose")
            try:
                trial = self._stepped(origin, move)
            except PropagationError as error:
                failure = error
            if trial and trial.cost <= point.cost + slack:
                return trial, trial.cost < 2 * origin.predicted_cost + trial.rows
            # In a narrow, curved valley a long step lands on the side, and the next comes down.
            promising = trial and trial.predicted_cost < point.cost and detours < _MOST_DETOURS
            if trial and promising and (not detours or trial.cost < origin.cost):
                move, origin, detours = Move(trial.step.change), trial, detours + 1
            else:
                move, origin, detours = next(shorter), point, 0
            self.record(trial, f"{failure}, {move.action}")
            if move.share < _LEAST_SHARE:
                if self.problem.estimator.skip_failed_arcs and failure._failed_arcs:
                    raise failure
                raise _Stopped(f"no step lowers the cost ({failure})")
            if len(self.history) >= self.problem.estimator.max_iterations:
                raise _Stopped(self.at_limit)

    def reweighted(self, point: Point, is_final: bool) -> tuple[Point, int]:
        """Alternate weights and solutions on the same partials. Also counts the sweeps needed."""
        self.progress.stage(f"Iteration {len(self.history) + 1}: weights")
        settled = _WEIGHTS_SETTLED if is_final else _ROUGHLY_SETTLED
        for sweep in range(_MOST_SWEEPS):
            present = (point.evaluation, point.reduction, point.step)
            pooled = pooled_correlations(self.graphs, *present) if is_final and not sweep else None
            least = 0.0 if sweep else settled
            reduction = self.graphs.reweight(*present, pooled=pooled, least_change=least)
            if reduction is point.reduction:
                return point, 0
            point = solved_point(self.problem, point.evaluation, reduction)
            if reduction.totals.weight_change < settled / 2:
                break
        return point, sweep + 1

    def record(self, point: Point | None, action: str) -> None:
        """There is no point if a trial could not be propagated."""
        number = len(self.history) + 1
        if point is None:
            record = Iteration(number, None, None, None, action, {}, {})
        else:
            statistics, values = point.reduction.totals.statistics, point.evaluation.values
            root = point.step.covariance_root[len(self.problem.exposed) :]
            sigmas = zip(self.problem.globals.solved, np.linalg.norm(root, axis=1), strict=True)
            record = Iteration(
                number=number,
                weighted_rms=point.weighted_rms,
                step_length=point.step_length,
                rejected=sum(block.rejected for block in statistics.values()),
                action=action,
                statistics=statistics,
                estimates={name: (values[name], float(sigma)) for name, sigma in sigmas},
            )
        self.history.append(record)
        self.progress.iteration(record)

    def _stepped(self, point: Point, move: Move) -> Point:
        problem = self.problem
        of_globals = move.share * move.change[len(problem.exposed) :]
        values = problem.globals.stepped(point.evaluation.values, of_globals)
        may_be_last = point.step_length < max(_LONGEST_LAST_STEP, problem.estimator.tolerance)
        shared = GlobalValues(values, problem.system_columns, move.change, move.share, may_be_last)
        evaluated = self.graphs.evaluate(shared, point.reduction)
        try:
            return solved_point(problem, *evaluated)
        except InputError as error:
            # The last point was determined, so the step is at fault, and not the input.
            raise PropagationError(str(error)) from None
