"""Changes of a spacecraft's velocity: sudden ones, and burns that take time and use up mass."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from multiarc.arrays import Floats, HoldsArrays
from multiarc.dynamics.bodies import state_names
from multiarc.dynamics.force_model import Acceleration, Points
from multiarc.dynamics.spacecraft.attitude import INERTIAL, Attitude
from multiarc.dynamics.spacecraft.events import Event, Jump
from multiarc.estimation.parameters import Values

DELTA_V_UNIT = "km/s"


class DeltaV(Protocol):
    @property
    def parameter_names(self) -> tuple[str, ...]: ...

    def vector(self, values: Values) -> tuple[Floats, Floats]:
        """In km/s, and its partials (parameters, 3)."""


@dataclass(frozen=True)
class Cartesian:
    name: str

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(f"{self.name}.{axis}" for axis in "xyz")

    def vector(self, values: Values) -> tuple[Floats, Floats]:
        return np.array([values[name] for name in self.parameter_names]), np.eye(3)


@dataclass(frozen=True)
class Polar:
    name: str

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(f"{self.name}.{key}" for key in ("magnitude", "ra", "dec"))

    def vector(self, values: Values) -> tuple[Floats, Floats]:
        size, *angles = (values[name] for name in self.parameter_names)
        cos_ra, cos_dec = np.cos(np.radians(angles))
        sin_ra, sin_dec = np.sin(np.radians(angles))
        along = np.array([cos_dec * cos_ra, cos_dec * sin_ra, sin_dec])
        turns = [[-along[1], along[0], 0], [-sin_dec * cos_ra, -sin_dec * sin_ra, cos_dec]]
        return size * along, np.vstack([along, np.radians(size) * np.array(turns)])


@dataclass(frozen=True)
class Along(HoldsArrays):
    """Only the size is a parameter."""

    name: str
    direction: Floats

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return (f"{self.name}.magnitude",)

    def vector(self, values: Values) -> tuple[Floats, Floats]:
        return values[self.parameter_names[0]] * self.direction, self.direction[None]


@dataclass(frozen=True)
class Impulse:
    """`delta_v` lies on the axes of `attitude`. Any parameter `delay` is added to `seconds`."""

    delta_v: DeltaV
    seconds: float
    attitude: Attitude = INERTIAL
    delay: str | None = None

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return (*self.delta_v.parameter_names, *filter(None, [self.delay]))

    def time(self, values: Values) -> float:
        return self.seconds + (values[self.delay] if self.delay else 0.0)

    def jump(self, point: Points, values: Values) -> Jump:
        axes = np.hstack([np.zeros((3, 3)), self.attitude.axes(point)[0]])
        value, partials = (part @ axes for part in self.delta_v.vector(values))
        by_parameter = dict(zip(self.delta_v.parameter_names, partials, strict=True))
        return Jump(value, by_parameter | ({self.delay: -np.roll(value, 3)} if self.delay else {}))


@dataclass(frozen=True)
class Join:
    """A step in the whole state, where a published trajectory passes from one fit to another."""

    name: str
    seconds: float

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return state_names(self.name)

    def time(self, values: Values) -> float:
        return self.seconds

    def jump(self, point: Points, values: Values) -> Jump:
        step = np.array([values[name] for name in self.parameter_names])
        return Jump(step, dict(zip(self.parameter_names, np.eye(6), strict=True)))


@dataclass(frozen=True)
class Burn:
    """A force: steady thrust from the time of `impulse`, until that has given its delta-V.

    `acceleration` is the first one, in km/s2. The mass falls by the rocket equation.
    """

    label: str
    impulse: Impulse
    acceleration: float
    exhaust_km_s: float
    breaks: tuple[float, ...] = ()

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return self.impulse.parameter_names

    @property
    def events(self) -> tuple[Event, Event]:
        return _BurnEdge(self, False), _BurnEdge(self, True)

    def duration(self, values: Values) -> float:
        size = float(np.linalg.norm(self.impulse.delta_v.vector(values)[0]))
        return -math.expm1(-size / self.exhaust_km_s) * self.exhaust_km_s / self.acceleration

    def push(self, elapsed: Floats | float) -> Floats | float:
        return self.acceleration / (1 - self.acceleration * elapsed / self.exhaust_km_s)

    def evaluate(self, points: Points, values: Values, wanted: frozenset[str]) -> Acceleration:
        elapsed, impulse = points.seconds - self.impulse.time(values), self.impulse
        firing = (elapsed >= 0) & (elapsed < self.duration(values))
        if not firing.any():
            return Acceleration(np.zeros_like(points.position))
        push = (firing * self.push(elapsed * firing))[:, None]
        (vector, partials), axes = impulse.delta_v.vector(values), impulse.attitude.axes(points)
        size = np.linalg.norm(vector)
        sideways = (partials - np.outer(partials @ vector, vector) / size**2) / size
        turned = (push * (row @ axes) for row in sideways)
        by_parameter = dict(zip(impulse.delta_v.parameter_names, turned, strict=True))
        value = push * (vector / size @ axes)
        if impulse.delay:
            by_parameter[impulse.delay] = -value * push / self.exhaust_km_s
        return Acceleration(value, by_parameter=by_parameter)


@dataclass(frozen=True)
class _BurnEdge:
    """The state does not jump as a burn starts or stops, but its partials do."""

    burn: Burn
    is_stop: bool

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return self.burn.parameter_names

    def time(self, values: Values) -> float:
        return self.burn.impulse.time(values) + self.is_stop * self.burn.duration(values)

    def jump(self, point: Points, values: Values) -> Jump:
        burn, impulse = self.burn, self.burn.impulse
        vector, partials = impulse.delta_v.vector(values)
        direction = vector / np.linalg.norm(vector)
        along = np.append(np.zeros(3), direction @ impulse.attitude.axes(point)[0])
        longer = np.outer(self.is_stop * partials @ direction, along)
        by_parameter: dict[str, Floats]
        by_parameter = dict(zip(impulse.delta_v.parameter_names, longer, strict=True))
        if impulse.delay:
            push = burn.push(burn.duration(values)) if self.is_stop else -burn.acceleration
            by_parameter[impulse.delay] = push * along
        return Jump(np.zeros(6), by_parameter)
