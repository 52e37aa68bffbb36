"""An unknown acceleration that is constant within each of a series of batches."""

import functools
import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from multiarc.arrays import Floats
from multiarc.astro.units import positive_quantity, quantity
from multiarc.context.arcs import ArcPlan
from multiarc.context.features import ForceFeature
from multiarc.context.key_types import Axes, Section, Text, Texts
from multiarc.context.setups import NamedSection, SpacecraftSetup, sigmas_on_three_axes
from multiarc.dynamics.force_model import Acceleration, Points
from multiarc.dynamics.spacecraft.attitude import INERTIAL, Attitude
from multiarc.errors import InputError, located
from multiarc.estimation.parameters import Correlation, Parameter, Values, correlation_root

UNIT = "km/s2"
_MOST_BATCHES = 1000


@dataclass(frozen=True)
class StochasticAcceleration:
    """Batch k lasts from `starts[k]` to `stops[k]`, in seconds from the arc's origin.

    Batches ascend and may leave gaps. Their parameters are `<name>.<k>.x`, `.y` and `.z`,
    on the axes of `attitude`.
    """

    name: str
    starts: tuple[float, ...]
    stops: tuple[float, ...]
    attitude: Attitude = INERTIAL

    @property
    def label(self) -> str:
        return self.name.rpartition(".")[2]

    @functools.cached_property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(f"{self.name}.{k}.{axis}" for k in range(len(self.starts)) for axis in "xyz")

    @property
    def breaks(self) -> tuple[float, ...]:
        return self.starts + self.stops

    def parameters(self, sigmas: Floats) -> list[Parameter]:
        """Solved, with a prior of zero and `sigmas` (batches, 3)."""
        pairs = zip(self.parameter_names, sigmas.ravel(), strict=True)
        return [Parameter(name, UNIT, 0.0, float(s), "solve", (self.name,)) for name, s in pairs]

    def correlation(self, time_constant_s: float, estimate_scale: bool) -> Correlation:
        """exp(-dt / tau) between the batches' middles, on each axis. A tau of 0 is white noise."""
        middles = np.add(self.starts, self.stops) / 2
        apart = np.abs(np.subtract.outer(middles, middles))
        between = np.exp(-apart / time_constant_s) if time_constant_s else np.eye(len(middles))
        root = np.kron(correlation_root(self.name, between), np.eye(3))
        return Correlation(self.name, self.parameter_names, root, True, estimate_scale)

    def evaluate(self, points: Points, values: Values, wanted: frozenset[str]) -> Acceleration:
        names = self.parameter_names
        batch = np.searchsorted(self.starts, points.seconds, "right") - 1
        batch[points.seconds >= np.take(self.stops, batch)] = -1
        result = Acceleration(np.zeros_like(points.position))
        if batch.max() < 0:
            return result
        axes = self.attitude.axes(points)
        inside = np.flatnonzero(batch >= 0)
        first, place = batch[inside].min(), batch[inside] - batch[inside].min()
        own = names[3 * first : 3 * batch.max() + 3]
        sizes = np.array([values[name] for name in own]).reshape(-1, 3)
        result.value[inside] = np.einsum("na,nai->ni", sizes[place], axes[inside])
        if not wanted.isdisjoint(own):
            partials = np.zeros((len(sizes), 3, *result.value.shape))
            partials[place, :, inside] = axes[inside]
            result.by_parameter = dict(zip(own, partials.reshape(len(own), -1, 3), strict=True))
        return result


class BatchesSection(Section):
    """Each table of the list covers one stretch of the arc."""

    start: Text | None = None
    """By default it starts where the last one stopped."""
    stop: Text | None = None
    """By default it runs to the arc's end."""
    length: Text | None = None
    """That of each batch. By default the stretch is one batch."""
    sigma: Texts = []
    """Overrides the sigma in this stretch."""


class StochasticSection(NamedSection):
    """A stochastic acceleration is constant within each batch, and is solved. There may be 1,000
    batches."""

    sigma: Texts = []
    """That of the acceleration, as one quantity or one for each axis."""
    axes: Axes = "J2000"
    """Those of its components."""
    correlation_time: Text = "0 s"
    """The batches are correlated over this time. Zero gives white noise."""
    estimate_scale: bool = False
    """Lets each arc's residuals raise all these sigmas by one factor."""
    batches: Annotated[list[BatchesSection], Field(min_length=1)] = [BatchesSection()]
    """A list of tables that cut the arc into batches. By default the arc is one batch."""


class StochasticKeys(Section):
    stochastic: dict[str, StochasticSection] = {}
    """Random accelerations."""


class Stochastic(ForceFeature):
    keys = {"propagation": StochasticKeys}

    def on_spacecraft(self, craft: SpacecraftSetup) -> None:
        craft.add_each("stochastic", StochasticKeys.of(craft.plan.section).stochastic, _add_process)


def _add_process(craft: SpacecraftSetup, name: str, section: StochasticSection) -> None:
    starts, stops, sigmas = _batches(craft.plan, section)
    with located("correlation_time"):
        time_constant = quantity(section.correlation_time, "s")
        if time_constant < 0:
            raise InputError("must not be negative")
    attitude = craft.attitudes.during(starts[0], stops[-1], section.axes)
    force = StochasticAcceleration(name, tuple(starts), tuple(stops), attitude)
    craft.parameters += force.parameters(sigmas)
    craft.correlations.append(force.correlation(time_constant, section.estimate_scale))
    craft.forces.append(force)


def _batches(plan: ArcPlan, section: StochasticSection) -> tuple[list[float], list[float], Floats]:
    """When each starts and stops, and its three sigmas."""
    starts: list[float] = []
    stops: list[float] = []
    sigmas: list[list[float]] = []
    reached = -math.inf
    for number, part in enumerate(section.batches, 1):
        with located(f"entry {number} of batches"):
            start = plan.seconds(part.start) if part.start else max(reached, plan.start)
            stop = plan.seconds(part.stop) if part.stop else max(plan.stop, start)
            if start < reached or (stop <= start and part.start and part.stop):
                raise InputError(
                    "must run forward, and start where the previous one stops or later"
                )
            sigma = part.sigma or section.sigma
            if not sigma:
                raise InputError("the key 'sigma' is missing")
            # One schedule can serve arcs of any length, as it is cut to each.
            reached, start, stop = stop, max(start, plan.start), min(stop, plan.stop)
            if stop <= start:
                continue
            length = positive_quantity(part.length, "s") if part.length else stop - start
            count = max(math.ceil((stop - start) / length - 1e-6), 1)
            if len(starts) + count > _MOST_BATCHES:
                raise InputError(f"gives more than {_MOST_BATCHES} batches in one arc")
            edges = [start + k * length for k in range(count)]
            starts += edges
            stops += [*edges[1:], stop]
            sigmas += [sigmas_on_three_axes(sigma, UNIT)] * count
    if not starts:
        raise InputError("no batch falls inside the arc")
    return starts, stops, np.array(sigmas)
