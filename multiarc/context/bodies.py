"""The run's natural bodies, with their parameters."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.frames import from_angles, from_j2000
from multiarc.astro.time import parse_time
from multiarc.astro.units import CENTURY_S, quantity
from multiarc.context.keys import Run
from multiarc.dynamics.bodies import Body
from multiarc.errors import InputError, located
from multiarc.estimation.parameters import Parameter, Values


@dataclass(frozen=True)
class Bodies:
    """The bodies, in the order of a System, before any of their tables are sampled."""

    all: tuple[Body, ...]
    moving: int
    members: int
    planet_is_fixed: bool
    parameters: tuple[Parameter, ...]
    epoch: float
    # When the states among the parameters hold.
    state_epoch: float

    @property
    def member_names(self) -> list[str]:
        return [body.name for body in self.all[: self.members]]

    @property
    def moving_names(self) -> list[str]:
        return self.member_names[1 : 1 + self.moving]

    @property
    def values(self) -> dict[str, float]:
        return {parameter.name: parameter.value for parameter in self.parameters}

    def named(self, name: str | None) -> Body | None:
        return next((body for body in self.all if body.name == name), None)

    def with_values(self, values: Values) -> "Bodies":
        changed = (
            dataclasses.replace(p, value=values.get(p.name, p.value)) for p in self.parameters
        )
        return dataclasses.replace(self, parameters=tuple(changed))


def read_state(quantities: Sequence[str]) -> Floats:
    if len(quantities) != 6:
        raise InputError("expected three positions and three velocities, each with its unit")
    units = ["km"] * 3 + ["km/s"] * 3
    return np.array([quantity(text, unit) for text, unit in zip(quantities, units, strict=True)])


def b_plane_pole(run: Run, body: str, et: float) -> Floats:
    """That of the plane which holds the T axis."""
    frame = run.flybys.b_plane_frame if run.flybys else "ECLIPJ2000"
    with located("flybys.b_plane_frame"):
        if frame.lower() != "equator":
            return from_j2000(frame)[2]
        spin = run.bodies[body].rotation
        if spin is None:
            raise InputError(f"{body} has no rotation, and so no equator")
        centuries = (et - parse_time(spin.epoch)) / CENTURY_S
        pairs = ((spin.pole_ra, spin.pole_ra_rate), (spin.pole_dec, spin.pole_dec_rate))
        angles = [
            quantity(at, "deg") + centuries * quantity(rate, "deg/century") for at, rate in pairs
        ]
        return from_angles(np.array([angles]))[0]
