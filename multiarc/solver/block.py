"""A block is a set of observations with parameters of its own, which it eliminates.

An arc is a block. So is a set of landmarks, which is also a Tie, as it joins several arcs. Each is
linearised, factored, and merged with the others. Its next linearisation starts by finding its own
parameters for the new global ones. The functions here are pure, and run as tasks.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from multiarc.arrays import Floats, HoldsArrays, Ints
from multiarc.dynamics.geometry import Geometry
from multiarc.estimation.factor import Factor, Step, merge
from multiarc.estimation.jackknife import Piece
from multiarc.estimation.parameter_set import ParameterSet
from multiarc.estimation.parameters import Values
from multiarc.progress import FitStatistics


@dataclass(frozen=True)
class GlobalValues(HoldsArrays):
    """The global values at which all blocks are evaluated, and the step that led to them.

    That was a `share` of `change`. `system_columns` are the parameters by which the moons'
    partials are wanted.
    """

    values: Values
    system_columns: tuple[str, ...] = ()
    change: Floats | None = None
    share: float = 0.0
    may_be_last: bool = False


@dataclass(frozen=True)
class DataCutoff:
    """Observations after the ET get no weight. Later events may be held at their priors."""

    et: float = math.inf
    holds_later_events: bool = False


ALL_DATA = DataCutoff()


@dataclass(frozen=True)
class Totals:
    """What the driver needs to know of some blocks."""

    factor: Factor
    cost: float
    rows: int
    longest_local_step: float
    weight_change: float
    statistics: dict[str, FitStatistics]
    # Of each tie: the rms of its residuals in their stated sigmas, and their count.
    tie_misfits: dict[str, tuple[float, int]] = field(default_factory=dict)

    @property
    def totals(self) -> "Totals":
        return self


class Fit(Protocol):
    """A linearisation under some weights, with the block's own parameters eliminated."""

    @property
    def totals(self) -> Totals: ...


class Linearization(Protocol):
    """A block's residuals and partials at one set of values."""

    @property
    def name(self) -> str: ...

    def factor(self, previous: Any, step: Step | None, cutoff: DataCutoff = ALL_DATA) -> Fit:
        """With the weights of the `previous` fit, or new ones for the residuals after `step`."""

    def global_sensitivity(self, fit: Any, step: Step) -> dict[str, Floats]:
        """Its part in the global estimates' sensitivity to each considered parameter."""


class Block(Protocol):
    @property
    def name(self) -> str: ...

    def linearize(self, previous: Any, inputs: Any, /) -> Linearization:
        """`previous` is its last fit. An arc takes the moons, and a tie its arcs' states."""


class Export(Protocol):
    """States that an arc computes for a tie."""

    @property
    def seconds(self) -> Floats: ...

    @property
    def parameter_names(self) -> tuple[str, ...]: ...

    def states(self, geometry: Geometry, values: Values) -> tuple[Floats, Floats]:
        """(n, 6), and their partials by the arc's columns."""


@dataclass(frozen=True)
class ExportedStates(HoldsArrays):
    """The partials are by the reduction's `columns`, then by the `considered` parameters."""

    states: Floats
    partials: Floats
    columns: Ints
    considered: tuple[str, ...]


class Tie(Block, Protocol):
    """A block whose observations depend on the exports of several `arcs`, under its own name."""

    @property
    def arcs(self) -> tuple[str, ...]: ...

    @property
    def et(self) -> Floats: ...

    @property
    def observed(self) -> Floats: ...

    def without(self, arcs: Collection[str]) -> "Tie":
        """Its observations in the other arcs."""

    def simulated(self, true_states: Sequence[Floats], seed: int | None, /) -> "Tie": ...

    def write_simulation(self, folder: Path) -> dict[str, int]:
        """Returns each file's count of records."""

    def pieces(self, linearization: Any, fit: Any) -> list[Piece]:
        """Its factor, split by the arcs that each part needs."""

    def finish(self, linearization: Any, fit: Any, step: Step, store: Path) -> Any:
        """Store the block at the solution. What it returns goes to the products."""


def linearize_and_factor(
    block: Block, previous: Fit | None, inputs: Any
) -> tuple[Linearization, Fit]:
    linearization = block.linearize(previous, inputs)
    return linearization, linearization.factor(previous, None)


def of_priors(known: ParameterSet, values: Values, first_column: int) -> Totals:
    """The priors of the global parameters, as one more part of the reduction."""
    factor = known.prior_factor(values, first_column)
    return Totals(factor, float(np.sum(factor.rows[:, -1] ** 2)), len(factor.rows), 0.0, 0.0, {})


def total(parts: Sequence[Fit]) -> Totals:
    """One node of the reduction tree."""
    totals = [part.totals for part in parts]
    return Totals(
        merge([part.factor for part in totals]),
        sum(part.cost for part in totals),
        sum(part.rows for part in totals),
        max(part.longest_local_step for part in totals),
        max(part.weight_change for part in totals),
        {name: one for part in totals for name, one in part.statistics.items()},
        {name: one for part in totals for name, one in part.tie_misfits.items()},
    )


def call(owner: Any, method: str, *arguments: Any) -> Any:
    """A task for a method of something that is read from a checkpoint."""
    return getattr(owner, method)(*arguments)
