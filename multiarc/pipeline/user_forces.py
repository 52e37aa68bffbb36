"""A force that a user writes in Python, and its place in a problem."""

import hashlib
import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import cloudpickle

from multiarc.astro.units import DIMENSIONLESS, quantity
from multiarc.dynamics.forces.user import UserForce
from multiarc.errors import InputError, located, suggestion
from multiarc.estimation.parameters import Parameter
from multiarc.pipeline.build_bodies import Bodies, require_plain_name
from multiarc.pipeline.schema.run import Run


@dataclass(frozen=True, kw_only=True)
class Force:
    """An acceleration on every flown spacecraft.

    `function(et, position, velocity, **parameters)` gets n times in TDB seconds past J2000, and
    J2000 states (n, 3) relative to the body `center`, in km and km/s. It returns (n, 3) in km/s2,
    and must be smooth. Each of `parameters` is a number, or text such as "1e-10 km/s2"; the
    function gets it in that unit. It becomes the global parameter `<name>.<key>`.
    """

    name: str
    function: Callable[..., Any]
    center: str
    parameters: Mapping[str, str | float] = field(default_factory=dict)


def force_parameters(force: Force) -> Iterator[Parameter]:
    for key, written in force.parameters.items():
        unit = "".join(str(written).split()[1:]) or DIMENSIONLESS
        with located(f"force {force.name}: {key}"):
            require_plain_name(key)
            yield Parameter(f"{force.name}.{key}", unit, quantity(written, unit))


def require_new_names(forces: tuple[Force, ...], run: Run, declared: list[Parameter]) -> None:
    taken = {*run.bodies, *run.spacecraft, *(p.name.partition(".")[0] for p in declared)}
    for force in forces:
        require_plain_name(force.name)
        if force.name in taken:
            raise InputError(f"force {force.name}: that name is already in use")
        taken.add(force.name)


def as_model(force: Force, cast: Bodies) -> UserForce:
    if force.center not in cast.member_names:
        hint = suggestion(force.center, cast.member_names)
        raise InputError(f"force {force.name}: center must be the planet or a moon{hint}")
    sizes = {p.name.partition(".")[2]: abs(p.value) or 1.0 for p in force_parameters(force)}
    return UserForce(force.name, _pickled(force), cast.member_names.index(force.center), sizes)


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
