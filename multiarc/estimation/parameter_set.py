"""The parameters of one scope, with their priors and their first values."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats
from multiarc.estimation.factor import Factor
from multiarc.estimation.parameters import Parameter, Prior, Role, Values


@dataclass(frozen=True)
class ParameterSet:
    """The globals, or one arc's locals. `truth` is known only in a simulation."""

    parameters: tuple[Parameter, ...]
    priors: tuple[Prior, ...]
    considered_priors: tuple[Prior, ...]
    start: dict[str, float]
    truth: dict[str, float] | None = None

    @property
    def solved(self) -> tuple[str, ...]:
        return tuple(p.name for p in self.parameters if p.role == "solve")

    @property
    def considered(self) -> tuple[str, ...]:
        return tuple(p.name for p in self.parameters if p.role == "consider")

    def in_role(self, role: Role) -> list[Parameter]:
        return [parameter for parameter in self.parameters if parameter.role == role]

    def prior_rows(self, columns: Mapping[str, int], values: Values) -> Floats:
        parts = [prior.rows(columns, values) for prior in self.priors]
        if len(parts) == 1:
            return parts[0]
        return np.concatenate([np.zeros((0, len(columns) + 1)), *parts])

    def prior_factor(self, values: Values, first_column: int = 0) -> Factor:
        """The priors as a factor, for solved parameters whose columns start here."""
        rows = self.prior_rows({name: place for place, name in enumerate(self.solved)}, values)
        columns = first_column + np.arange(len(self.solved))
        return Factor(columns, rows, np.einsum("ij,ij->j", rows, rows)[:-1])

    def stepped(self, values: Values, change: Floats) -> dict[str, float]:
        """The values after a step of the solved parameters."""
        pairs = zip(self.in_role("solve"), change.tolist(), strict=True)
        return {**values, **{p.name: p.stepped(values[p.name], delta) for p, delta in pairs}}

    def moved_far(self, values: Values, change: Floats) -> tuple[dict[str, float], Floats]:
        """As `stepped`, for a last step that no iteration corrects. A positive parameter moves
        in its logarithm, so also returns the factor by which each one's errors grow."""
        solved = self.in_role("solve")
        old, logged = np.array([values[p.name] for p in solved]), [p.positive for p in solved]
        growth = np.ones(len(solved))
        growth[logged] = np.exp(np.clip(change[logged] / old[logged], -30, 30))
        new = np.where(logged, old * growth, old + change)
        return {**values, **dict(zip(self.solved, new.tolist(), strict=True))}, growth


def random_stream(seed: int, purpose: str) -> np.random.Generator:
    """A simulation's draws, which depend neither on the rest of the run nor on the workers."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])
