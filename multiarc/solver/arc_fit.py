"""An arc's linearisation, and its weighted and factored form."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats, HoldsArrays
from multiarc.dynamics.geometry import Geometry
from multiarc.errors import blamed_on, located
from multiarc.estimation import consider, time_correlation
from multiarc.estimation.arc import ArcFactor, LinearArc, factorize
from multiarc.estimation.factor import Step
from multiarc.estimation.reweighting import reweight, weight_change
from multiarc.estimation.weights import NoiseCorrelation, Weights
from multiarc.progress import FitStatistics
from multiarc.solver.block import ALL_DATA, DataCutoff, ExportedStates, Totals

# A weight that makes a prior's sigma negligible.
_CERTAIN = 1e10


@dataclass(frozen=True)
class ArcFit(HoldsArrays):
    """`prefit` holds the whitened residuals of the first linearisation."""

    values: dict[str, float]
    weights: Weights
    factor: ArcFactor
    prefit: Floats
    totals: Totals


@dataclass(frozen=True)
class ArcLinearization(HoldsArrays):
    """An arc evaluated at its local `values`."""

    name: str
    values: dict[str, float]
    linear: LinearArc
    considered: tuple[str, ...]
    # When each row was observed. A prior was always known.
    et: Floats
    # For the prior of an event's parameter, when that event is.
    event_et: Floats
    # For each series: its sigmas, and the rms of each named correction.
    sigmas: list[Floats]
    correction_sizes: list[dict[str, float]]
    exports: dict[str, ExportedStates]
    # Only if the iteration may end here, as it is large.
    geometry: Geometry | None = None

    def exported_to(self, tie: str) -> ExportedStates:
        return self.exports[tie]

    def factor(
        self,
        previous: ArcFit | None,
        step: Step | None,
        cutoff: DataCutoff = ALL_DATA,
        pooled: Mapping[str, NoiseCorrelation] | None = None,
    ) -> ArcFit:
        linear = self.linear
        old = previous.weights if previous else Weights.as_stated(linear.groups)
        new = reweight(linear, old, step) if step else old
        if pooled:
            new = new.with_pooled(linear.groups, pooled)
        if cutoff != ALL_DATA:
            is_held = cutoff.holds_later_events & (self.event_et > cutoff.et)
            robust = new.robust * (self.et <= cutoff.et) * np.where(is_held, _CERTAIN, 1)
            new = dataclasses.replace(new, robust=robust)
        change = weight_change(linear, old, new)
        # With a step, the previous fit is of this same linearisation.
        if previous and step and not change:
            totals = dataclasses.replace(previous.totals, weight_change=0.0)
            return dataclasses.replace(previous, weights=new, totals=totals)
        with located(f"arc {self.name}"):
            factor = factorize(linear, new)
        groups = linear.groups
        rejected = sum(int(np.sum(new.robust[g.rows][:: g.width] == 0)) for g in groups)
        missed = sum(g.width * int(g.missed.sum()) for g in groups if g.missed is not None)
        rows = int(np.count_nonzero(new.robust)) - missed
        totals = Totals(
            factor=factor.shared,
            cost=factor.cost,
            rows=rows,
            longest_local_step=factor.local_length,
            weight_change=change,
            statistics={self.name: FitStatistics(math.sqrt(factor.cost / max(rows, 1)), rejected)},
        )
        prefit = previous.prefit if previous else linear.rows[:, -1].copy()
        return ArcFit(self.values, new, factor, prefit, totals)

    def correlation_costs(
        self, fit: ArcFit, step: Step, pool: str, candidates: Sequence[NoiseCorrelation]
    ) -> Floats:
        return time_correlation.arc_costs(self.linear, fit.weights, step, pool, candidates)

    def global_sensitivity(self, fit: ArcFit, step: Step) -> dict[str, Floats]:
        columns = consider.global_sensitivity(self.linear, fit.weights, step).T
        return dict(zip(self.considered, columns, strict=True))


def factor_each(
    linearizations: Sequence[ArcLinearization],
    previous: Sequence[ArcFit],
    step: Step | None,
    cutoff: DataCutoff,
    pooled: Mapping[str, NoiseCorrelation] | None,
) -> list[ArcFit]:
    fits = []
    for linearization, fit in zip(linearizations, previous, strict=True):
        with blamed_on(linearization.name):
            fits.append(linearization.factor(fit, step, cutoff, pooled))
    return fits
