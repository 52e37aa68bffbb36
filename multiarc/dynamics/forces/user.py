"""A user's function as a force, with its partials by central differences."""

import functools
import pickle
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats
from multiarc.dynamics.forces.base import Acceleration, Points
from multiarc.errors import InputError
from multiarc.estimation.parameters import Values

_POSITION_STEP_KM, _VELOCITY_STEP_KM_S, _RELATIVE_STEP = 1e-2, 1e-5, 1e-5


@dataclass(frozen=True)
class UserForce:
    """`pickled` is the function. `sizes` holds each parameter's typical size, by its key."""

    label: str
    pickled: bytes
    center: int
    sizes: dict[str, float]
    breaks: tuple[float, ...] = ()

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(f"{self.label}.{key}" for key in self.sizes)

    def evaluate(self, points: Points, values: Values, wanted: frozenset[str]) -> Acceleration:
        state = np.hstack(points.relative_to(self.center))
        own = {key: values[f"{self.label}.{key}"] for key in self.sizes}

        def at(shift: Floats | float = 0.0, **changed: float) -> Floats:
            moved = state + shift
            found = _function(self.pickled)(points.et, moved[:, :3], moved[:, 3:], **own | changed)
            if np.shape(found) != (len(state), 3) or not np.isfinite(found).all():
                raise InputError(
                    f"the force {self.label} must return finite numbers of shape (n, 3)"
                )
            return np.array(found, dtype=np.float64)

        steps = np.diag([_POSITION_STEP_KM] * 3 + [_VELOCITY_STEP_KM_S] * 3)
        slopes = np.stack([(at(s) - at(-s)) / (2 * s.sum()) for s in steps], axis=2)
        result = Acceleration(at(), slopes[..., :3], slopes[..., 3:])
        result.by_body[self.center] = -slopes[..., :3]
        result.by_body_velocity[self.center] = -slopes[..., 3:]
        for name, (key, value) in zip(self.parameter_names, own.items(), strict=True):
            if name in wanted:
                step = _RELATIVE_STEP * max(abs(value), self.sizes[key])
                high, low = (at(0.0, **{key: value + s}) for s in (step, -step))
                result.by_parameter[name] = (high - low) / (2 * step)
        return result


@functools.lru_cache(maxsize=32)
def _function(pickled: bytes) -> Callable[..., Floats]:
    return pickle.loads(pickled)
