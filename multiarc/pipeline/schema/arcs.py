"""The keys that describe the arcs."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from multiarc.pipeline.schema.base import (
    Axes,
    Names,
    OptionalForce,
    Positive,
    Section,
    State,
    Text,
    Texts,
    Vector,
    as_list,
)
from multiarc.pipeline.schema.bodies import AtmosphereSection


class FlybysSection(Section):
    catalog: str
    body: str
    select: Names = []
    exclude: Names = []
    only_with_data: bool = False
    b_plane_frame: str = "ECLIPJ2000"


class ManeuverSection(Section):
    enabled: bool = True
    time: Text | None = None
    axes: Axes = "J2000"
    delta_v: Vector | None = None
    magnitude: Text | None = None
    ra: Text | None = None
    dec: Text | None = None
    sigma: Texts = []
    time_sigma: Text | None = None
    thrust: Text | None = None
    specific_impulse: Text | None = None
    data_gap: Text | None = None


class JoinSection(Section):
    enabled: bool = True
    time: Text | None = None


class SmallForcesSection(Section):
    enabled: bool = True
    files: Names = []
    time_scale: str | None = None
    axes: Axes | None = None
    sigma: Text | None = None
    estimate: Literal["magnitude", "components"] = "magnitude"


class ThrustersSection(Section):
    enabled: bool = True
    files: Names = []
    time_scale: str | None = None
    axes: Axes | None = None
    batch_delta_v: Text = "0.07 mm/s"
    sigma: Text | None = None


class BatchesSection(Section):
    start: Text | None = None
    stop: Text | None = None
    length: Text | None = None
    sigma: Texts = []


class StochasticSection(Section):
    enabled: bool = True
    sigma: Texts = []
    axes: Axes = "J2000"
    correlation_time: Text = "0 s"
    estimate_scale: bool = False
    batches: Annotated[list[BatchesSection], Field(min_length=1)] = [BatchesSection()]


class FlightSection(Section):
    """What acts on one spacecraft in an arc."""

    without: Annotated[list[OptionalForce], BeforeValidator(as_list)] = []
    attitude: Literal["earth", "nadir", "ck"] = "earth"
    mass: Text | None = None
    drag_area: Text | None = None
    drag_coefficient: Positive | None = None
    maneuvers: dict[str, ManeuverSection] = {}
    joins: dict[str, JoinSection] = {}
    small_forces: dict[str, SmallForcesSection] = {}
    thrusters: dict[str, ThrustersSection] = {}
    stochastic: dict[str, StochasticSection] = {}


class ReleaseSection(FlightSection):
    maneuver: str
    entry_altitude: Text | None = None
    relay: Texts = []


class EncounterSection(Section):
    body: str
    time: Text | None = None


class ArcSection(FlightSection):
    spacecraft: str | None = None
    start: Text | None = None
    stop: Text | None = None
    orbit: Literal["integrated", "spk", "data", "true"] = "integrated"
    own_orbits: Names = []
    state: State | None = None
    epoch: Text | None = None
    center: str | None = None
    atmosphere: AtmosphereSection | None = None
    releases: dict[str, ReleaseSection] = {}
    encounters: dict[str, EncounterSection] = {}
    oem_every: Text | None = None
