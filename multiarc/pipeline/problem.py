"""A run after it has been read and checked: plain data, ready to be sent to workers."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from multiarc.arrays import Bools, Floats, HoldsArrays, Ints
from multiarc.dynamics.atmosphere import Atmosphere
from multiarc.dynamics.moons.offset import MoonOffset
from multiarc.dynamics.moons.system import System
from multiarc.dynamics.spacecraft.collocation import Panels
from multiarc.dynamics.spacecraft.propagation import Spacecraft
from multiarc.estimation.arc import Weighting
from multiarc.estimation.parameter_set import ParameterSet
from multiarc.measurements.base import Series
from multiarc.measurements.platform import Platform


@dataclass(frozen=True)
class StateMapping(HoldsArrays):
    """A request for `target`'s state from `center`, with its covariance, at some times.

    `frame` is "RTN", "B-plane" or an inertial one. `pole` is that of the B-plane's T axis.
    """

    name: str
    target: str
    center: str
    frame: str
    pole: Floats
    origin: float
    seconds: Floats
    # The J2000 states in a simulation, once it has run.
    truth: Floats | None = None


@dataclass(frozen=True)
class Sightings(HoldsArrays):
    """When an arc sees the landmarks of the data set `source`."""

    source: str
    platform: Platform
    seconds: Floats
    # The body-fixed states in a simulation, once it has run.
    truth: Floats | None = None


@dataclass(frozen=True)
class LandmarkSet(HoldsArrays):
    """`priors` (landmarks, 3, 3) whiten each one's offset from its body-fixed `nominal` position.

    The sightings are in the order of `arcs`. `landmark` says which one each is of. `observed` and
    `sigmas` are of the range and its rate. `withheld` landmarks test the fit, and are not in it.
    """

    name: str
    names: tuple[str, ...]
    nominal: Floats
    priors: Floats
    withheld: Bools
    arcs: tuple[str, ...]
    landmark: Ints
    et: Floats
    observed: Floats
    sigmas: Floats
    ground_sigma: float
    weighting: Weighting
    truth: Floats | None = None


@dataclass(frozen=True)
class Encounter(HoldsArrays):
    """The closest approach to `body` that is nearest to the time `near`, or else the closest.

    `pole` is that of the plane which holds the B-plane's T axis.
    """

    name: str
    craft: str
    body: str
    near: float | None
    pole: Floats


@dataclass(frozen=True)
class Probe(HoldsArrays):
    """A released spacecraft, and the times at which its carrier's pointing to it is reported."""

    name: str
    relay_seconds: Floats
    pole: Floats


@dataclass(frozen=True)
class Arc:
    """Times inside an arc are seconds from the ET `origin`, a whole second.

    `nodes` are the system's nodes that it needs. `globals_used` maps the solved global parameters
    that it depends on to their columns in the reduction, and `globals_considered` the considered
    ones to their places among those. The last of its solved locals may be `exposed`: landmarks tie
    them to other arcs, so they too have columns in the reduction, before all the globals.
    """

    name: str
    origin: float
    nodes: Ints
    spacecraft: tuple[Spacecraft, ...]
    encounters: tuple[Encounter, ...]
    series: tuple[tuple[Series, Weighting], ...]
    locals: ParameterSet
    # Those whose densities are the arc's own.
    atmospheres: tuple[Atmosphere, ...] = ()
    mappings: tuple[StateMapping, ...] = ()
    sightings: tuple[Sightings, ...] = ()
    moon_offsets: tuple[MoonOffset, ...] = ()
    # Trajectories that are not flown. With `propagated_once`, a simulation turns its own into these.
    given: dict[str, Panels] = field(default_factory=dict)
    propagated_once: bool = False
    # The spacecraft that the arc is about, even if it is not flown.
    craft: str | None = None
    probes: tuple[Probe, ...] = ()
    oem_every: float | None = None
    # The times of the maneuvers' parameters, if a cut-off is to hold later ones at their priors.
    happenings: dict[str, float] = field(default_factory=dict)
    exposed: dict[str, int] = field(default_factory=dict)
    globals_used: dict[str, int] = field(default_factory=dict)
    globals_considered: dict[str, int] = field(default_factory=dict)

    @property
    def considered(self) -> tuple[str, ...]:
        return (*self.globals_considered, *self.locals.considered)

    @property
    def private(self) -> tuple[str, ...]:
        return self.locals.solved[: len(self.locals.solved) - len(self.exposed)]

    @property
    def shared_columns(self) -> Ints:
        return np.array([*self.exposed.values(), *self.globals_used.values()], dtype=np.int64)

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.locals.solved, *self.globals_used, *self.considered)


@dataclass(frozen=True)
class Problem:
    """`span` is the ET that the ephemeris covers, within the nodes of `node_range`.

    `system_columns` are the solved, then the considered parameters that move the bodies. The change
    and uncertainty of the `surveyed` bodies' orbits are reported at `survey_nodes`.
    """

    title: str
    system: System
    system_columns: tuple[str, ...]
    span: tuple[float, float]
    node_range: tuple[int, int]
    surveyed: tuple[str, ...]
    survey_nodes: Ints
    globals: ParameterSet
    arcs: tuple[Arc, ...]
    landmarks: tuple[LandmarkSet, ...]
    atmospheres: tuple[Atmosphere, ...]
    # Those that involve no spacecraft.
    mappings: tuple[StateMapping, ...]
    # The ETs at which the solution is also found from the data so far.
    cutoffs: tuple[float, ...]
    max_iterations: int
    tolerance: float
    diagnose: bool
    skip_failed_arcs: bool
    # None unless the observations are to be simulated.
    seed: int | None
    # Whether only the uncertainties are wanted, at the stated values and with no data.
    covariance_only: bool
    # Also true if the observations come from files of an earlier simulation.
    simulated: bool
    # For each data set: how many records were used, and how many were not, by reason.
    records: dict[str, dict[str, Any]]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    provenance: dict[str, Any]
    # Why each arc that has been left out failed.
    failed_arcs: dict[str, str] = field(default_factory=dict)

    @functools.cached_property
    def exposed(self) -> tuple[str, ...]:
        return tuple(name for arc in self.arcs for name in arc.exposed)
