"""Damped Gauss-Newton iteration, with re-weighting. docs/estimator.md states its rules."""

import math
from dataclasses import dataclass

import numpy as np

from multiarc.errors import MultiarcError, PropagationError, as_bad_input
from multiarc.estimation.factor import Factor, Step, merge, solve
from multiarc.estimation.parameters import Values
from multiarc.pipeline.arc_task import GlobalValues
from multiarc.pipeline.orbit_products import Survey, survey
from multiarc.pipeline.passes import Evaluation, Reduction, TaskGraphs
from multiarc.progress import Iteration

# A rise of the cost by less than this is within its numerical noise, and means nothing.
_COST_SLACK = 1.0
_LEAST_DAMPING = 1 / 64
_MOST_DETOURS = 2
_WEIGHTS_SETTLED = 0.02
_MOST_SWEEPS = 15
_MOST_ROUNDS = 8


@dataclass(frozen=True)
class Point:
    """An evaluation under one weighting, and the Gauss-Newton step from it."""

    evaluation: Evaluation
    reduction: Reduction
    factor: Factor
    step: Step
    cost: float
    rows: int

    @property
    def step_length(self) -> float:
        return max(self.step.length, self.reduction.totals.longest_local_step)

    @property
    def predicted_cost(self) -> float:
        return float(self.factor.rows[-1, -1] ** 2)

    @property
    def weighted_rms(self) -> float:
        return math.sqrt(self.cost / max(self.rows, 1))


@dataclass(frozen=True)
class Outcome:
    """The last point accepted. `stopped_because` is None if it converged."""

    point: Point
    history: list[Iteration]
    stopped_because: str | None
    weights_settled: bool
    start_orbits: Survey


def iterate(passes: TaskGraphs) -> Outcome:
    problem, progress = passes.problem, passes.progress
    history: list[Iteration] = []

    def record(point: Point | None, action: str) -> None:
        rms, length = (point.weighted_rms, point.step_length) if point else (None, None)
        statistics = point.reduction.totals.statistics if point else {}
        rejected = sum(one.rejected for one in statistics.values()) if point else None
        estimates = _estimates(passes, point) if point else {}
        number = len(history) + 1
        history.append(Iteration(number, rms, length, rejected, action, statistics, estimates))
        progress.iteration(history[-1])

    progress.stage("Iteration 1", len(problem.arcs))
    try:
        values = problem.globals.start | passes.joint_states(problem.globals.start)
        start = GlobalValues(values, problem.system_columns, np.zeros(0), 0.0)
        point = solved_point(passes, *passes.evaluate(start, None))
    except PropagationError as error:
        raise as_bad_input("with the starting values", error) from None
    start_orbits = survey(passes, point.evaluation)
    if problem.covariance_only:
        return Outcome(point, history, None, True, start_orbits)
    rounds, settled, linear = 0, False, False
    while True:
        action = "step"
        # Residuals say nothing about the noise until the linear model can be trusted.
        frozen = settled or rounds == _MOST_ROUNDS
        if not frozen and (linear or point.step_length < problem.tolerance):
            progress.stage(f"Iteration {len(history) + 1}: weights")
            point, sweeps = _reweighted(passes, point)
            rounds, settled = rounds + 1, sweeps == 0
            frozen, action = settled, "weights frozen, step" if settled else "re-weighted, step"
        if frozen and point.step_length < problem.tolerance:
            record(point, "converged")
            return Outcome(point, history, None, settled, start_orbits)
        at_limit = f"the limit of {problem.max_iterations} iterations was reached"
        if len(history) + 1 >= problem.max_iterations:
            record(point, "stopped")
            return Outcome(point, history, at_limit, settled, start_orbits)
        record(point, action)

        damping, origin, detours = 1.0, point, 0
        while True:
            progress.stage(f"Iteration {len(history) + 1}", len(problem.arcs))
            passes.forget_all_but(*((p.evaluation, p.reduction) for p in (point, origin)))
            trial, failure = _try_step(passes, origin, 1.0 if detours else damping)
            if trial and trial.cost <= point.cost + _COST_SLACK:
                break
            # In a narrow, curved valley a long step lands on the side, and the next comes down.
            promising = trial and trial.predicted_cost < point.cost and detours < _MOST_DETOURS
            if trial and promising and (not detours or trial.cost < origin.cost):
                origin, detours = trial, detours + 1
                record(trial, f"{failure}, step")
            else:
                damping, origin, detours = damping / 2, point, 0
                record(trial, f"{failure}, step halved")
            if damping < _LEAST_DAMPING and problem.skip_failed_arcs and failure._failed_arcs:
                raise failure
            if damping < _LEAST_DAMPING or len(history) >= problem.max_iterations:
                why = (
                    f"no step lowers the cost ({failure})" if damping < _LEAST_DAMPING else at_limit
                )
                return Outcome(point, history, why, settled, start_orbits)
        linear = trial.cost < 2 * origin.predicted_cost + trial.rows
        point = trial


def _estimates(passes: TaskGraphs, point: Point) -> dict[str, tuple[float, float]]:
    names, values = passes.problem.globals.solved, point.evaluation.shared.values
    sigmas = np.linalg.norm(point.step.covariance_root[len(passes.problem.exposed) :], axis=1)
    return {name: (values[name], sigma) for name, sigma in zip(names, sigmas.tolist(), strict=True)}


def _try_step(
    passes: TaskGraphs, point: Point, damping: float
) -> tuple[Point | None, MultiarcError]:
    """The new point if there is one, and what went wrong if it is no better."""
    problem = passes.problem
    values = problem.globals.stepped(
        point.evaluation.shared.values, damping * point.step.change[len(problem.exposed) :]
    )
    shared = GlobalValues(values, problem.system_columns, point.step.change, damping)
    try:
        return solved_point(passes, *passes.evaluate(shared, point.reduction)), MultiarcError(
            "cost rose"
        )
    except PropagationError as error:
        return None, error


def _reweighted(passes: TaskGraphs, point: Point) -> tuple[Point, int]:
    """Alternate weights and solutions on the same partials. No sweep counts if none was needed."""
    for sweep in range(_MOST_SWEEPS):
        reduction = passes.reweight(point.evaluation, point.reduction, point.step)
        change = reduction.totals.weight_change
        if sweep == 0 and change < _WEIGHTS_SETTLED:
            return point, 0
        point = solved_point(passes, point.evaluation, reduction)
        if change < _WEIGHTS_SETTLED / 2:
            break
    return point, sweep + 1


def solved_point(passes: TaskGraphs, evaluation: Evaluation, reduction: Reduction) -> Point:
    prior, totals = _global_priors(passes, evaluation.shared.values), reduction.totals
    factor = merge([totals.factor, prior])
    step = solve(factor, (*passes.problem.exposed, *passes.problem.globals.solved))
    cost = totals.cost + float(np.sum(prior.rows[:, -1] ** 2))
    return Point(evaluation, reduction, factor, step, cost, totals.rows + len(prior.rows))


def _global_priors(passes: TaskGraphs, values: Values) -> Factor:
    parameters = passes.problem.globals
    columns = {name: place for place, name in enumerate(parameters.solved)}
    rows = parameters.prior_rows(columns, values)
    places = len(passes.problem.exposed) + np.arange(len(columns))
    return Factor(places, rows, np.sum(rows[:, :-1] ** 2, axis=0))
