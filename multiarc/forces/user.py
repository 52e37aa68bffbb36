"""A force that a user writes in Python, with its partials by central differences."""

import functools
import hashlib
import inspect
import pickle
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import cloudpickle
import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.units import DIMENSIONLESS, quantity
from multiarc.context.features import ForceFeature
from multiarc.context.keys import Run
from multiarc.context.names import require_plain_name
from multiarc.context.setups import SpacecraftSetup
from multiarc.dynamics.force_model import Acceleration, Points, by_differences
from multiarc.errors import InputError, located, suggestion
from multiarc.estimation.parameters import Parameter, Values

_RELATIVE_STEP = 1e-5


@dataclass(frozen=True, kw_only=True)
class Force:
    """An acceleration on every propagated spacecraft.

    `function(et, position, velocity, **parameters)` gets n times in TDB seconds past J2000, and
    J2000 states (n, 3) relative to the body `center`, in km and km/s. It returns (n, 3) in km/s2,
    and must be smooth. Each of `parameters` is a number, or text such as "1e-10 km/s2"; the
    function gets it in that unit. It becomes the global parameter `<name>.<key>`.
    """

    name: str
    function: Callable[..., Any]
    center: str
    parameters: Mapping[str, str | float] = field(default_factory=dict)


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

        result = by_differences(at, self.center)
        for name, (key, value) in zip(self.parameter_names, own.items(), strict=True):
            if name in wanted:
                step = _RELATIVE_STEP * max(abs(value), self.sizes[key])
                high, low = (at(0.0, **{key: value + s}) for s in (step, -step))
                result.by_parameter[name] = (high - low) / (2 * step)
        return result


@functools.lru_cache(maxsize=32)
def _function(pickled: bytes) -> Callable[..., Floats]:
    return pickle.loads(pickled)


class UserForces(ForceFeature):
    def on_spacecraft(self, craft: SpacecraftSetup) -> None:
        members = craft.context.bodies.member_names
        for force in craft.context.user_forces:
            if force.center not in members:
                hint = suggestion(force.center, members)
                raise InputError(f"force {force.name}: center must be the planet or a moon{hint}")
            sizes = {p.name.partition(".")[2]: abs(p.value) or 1.0 for p in _parameters(force)}
            center = members.index(force.center)
            craft.forces.append(UserForce(force.name, _pickled(force), center, sizes))


def user_parameters(forces: Sequence[Force], run: Run, others: list[Parameter]) -> list[Parameter]:
    """They come after all `others`, whose names they must leave alone."""
    taken = {*run.bodies, *run.spacecraft, *(p.name.partition(".")[0] for p in others)}
    for force in forces:
        require_plain_name(force.name)
        if force.name in taken:
            raise InputError(f"force {force.name}: that name is already in use")
        taken.add(force.name)
    return [parameter for force in forces for parameter in _parameters(force)]


def _parameters(force: Force) -> Iterator[Parameter]:
    for key, written in force.parameters.items():
        unit = "".join(str(written).split()[1:]) or DIMENSIONLESS
        with located(f"force {force.name}: {key}"):
            require_plain_name(key)
            yield Parameter(f"{force.name}.{key}", unit, quantity(written, unit))


def force_identity(force: Force) -> str:
    digest = hashlib.sha256(_pickled(force) + repr((force.center, force.parameters)).encode())
    # A function from a module is pickled by its name alone.
    with suppress(OSError, TypeError):
        digest.update(inspect.getsource(force.function).encode())
    return digest.hexdigest()


def _pickled(force: Force) -> bytes:
    try:
        return cloudpickle.dumps(force.function)
    except Exception as error:
        raise InputError(f"force {force.name}: cannot be sent to the workers ({error})") from None
