"""The keys of a run file. docs/run-file.md describes each of them.

Quantities and times stay text here. They are read where their unit is known.
"""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from multiarc.estimation.arc import Weighting
from multiarc.estimation.parameters import Role


def _as_text(value: object) -> object:
    """A bare number or TOML date becomes text, so that a message can ask for its unit or scale."""
    return value if isinstance(value, bool | list | dict) else str(value)


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


Text = Annotated[str, BeforeValidator(_as_text)]
Names = Annotated[list[str], BeforeValidator(_as_list)]
Texts = Annotated[list[Text], BeforeValidator(_as_list)]
# A word such as "kernels", or six quantities.
State = Texts
Vector = Annotated[list[Text], Field(min_length=3, max_length=3)]
OptionalForce = Literal["relativity", "tides", "solar_pressure", "thermal", "drag"]
Axes = Literal["J2000", "spacecraft"]
SIGMA_KEYS = {
    "doppler": "doppler_sigma",
    "one_way_doppler": "one_way_sigma",
    "range": "range_sigma",
}
Positive = Annotated[float, Field(gt=0)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


class SystemSection(Section):
    planet: str
    barycenter_id: int
    moons: Names = []
    perturbers: Names = []
    perturber_kernels: Names = []
    epoch: Text
    relativity: bool = False
    start: Text | None = None
    stop: Text | None = None
    step: Text | None = None


class TermSection(Section):
    period: Text
    ra_cos: Text = "0 deg"
    ra_sin: Text = "0 deg"
    dec_cos: Text = "0 deg"
    dec_sin: Text = "0 deg"
    meridian_cos: Text = "0 deg"
    meridian_sin: Text = "0 deg"


class RotationSection(Section):
    epoch: Text = "2000-01-01T12:00:00 TDB"
    pole_ra: Text
    pole_dec: Text
    pole_ra_rate: Text = "0 deg/century"
    pole_dec_rate: Text = "0 deg/century"
    prime_meridian: Text | None = None
    spin_rate: Text | None = None
    terms: dict[str, TermSection] = {}


class HeightsSection(Section):
    file: str
    unit: str
    first_latitude: Text
    first_longitude: Text


class SurfaceSection(Section):
    radii: Texts = []
    heights: HeightsSection | None = None


class AtmosphereSection(Section):
    altitudes: Texts = []
    densities: Texts = []
    outbound_densities: Texts = []
    scale_height: Text | None = None
    table: str | None = None
    layers_for_noise: Text | None = None


class BodySection(Section):
    naif_id: int
    gm: Text
    radius: Text | None = None
    orbit: Literal["integrated", "spk"] = "integrated"
    state: State = ["kernels"]
    rotation: RotationSection | None = None
    gravity: dict[str, float] = {}
    normalized_gravity: dict[str, float] = {}
    gravity_longitude: Text = "0 deg"
    gravity_degree: Annotated[int, Field(ge=0)] | None = None
    normalized: bool = False
    k2: float | None = None
    k2_imaginary: float = 0.0
    migration_rate: Text | None = None
    surface: SurfaceSection = SurfaceSection()
    atmosphere: AtmosphereSection | None = None


class ThermalSection(Section):
    acceleration: Vector
    epoch: Text
    half_life: Text = "87.7 yr"


class SpacecraftSection(Section):
    naif_id: int
    area_to_mass: Text | None = None
    thermal: ThermalSection | None = None
    frame: str | None = None
    attitude_kernels: Names = []


class FlybysSection(Section):
    catalog: str
    body: str
    select: Names = []
    exclude: Names = []
    only_with_data: bool = False
    b_plane_frame: str = "ECLIPJ2000"


class ImpulseSection(Section):
    enabled: bool = True
    time: Text | None = None
    delta_v: Vector = ["0 km/s"] * 3
    sigma: Texts = []
    axes: Axes = "J2000"
    data_gap: Text | None = None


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
    sigma: Text | None = None


class StochasticSection(Section):
    enabled: bool = True
    sigma: Text | None = None
    axes: Axes = "J2000"
    correlation_time: Text = "0 s"
    estimate_scale: bool = False
    batches: Annotated[list[BatchesSection], Field(min_length=1)] = [BatchesSection()]


class ArcSection(Section):
    spacecraft: str | None = None
    start: Text | None = None
    stop: Text | None = None
    orbit: Literal["integrated", "spk", "data", "true"] = "integrated"
    own_orbits: Names = []
    state: State | None = None
    epoch: Text | None = None
    center: str | None = None
    without: Annotated[list[OptionalForce], BeforeValidator(_as_list)] = []
    attitude: Literal["earth", "nadir", "ck"] = "earth"
    mass: Text | None = None
    drag_area: Text | None = None
    drag_coefficient: Positive | None = None
    atmosphere: AtmosphereSection | None = None
    impulses: dict[str, ImpulseSection] = {}
    thrusters: dict[str, ThrustersSection] = {}
    stochastic: dict[str, StochasticSection] = {}


class WeightingSection(Section):
    """What all kinds of data set have in common."""

    files: Names = []
    start: Text | None = None
    stop: Text | None = None
    estimate_scale: bool = True
    min_scale: Positive = 1.0
    huber: Positive | None = None
    reject_beyond: Annotated[float, Field(gt=1)] | None = None
    editing: Literal["median", "previous_rms"] = "median"

    @property
    def rule(self) -> Weighting:
        return Weighting(
            self.estimate_scale,
            self.min_scale,
            self.huber,
            self.reject_beyond,
            getattr(self, "rms_factor", 1.0),
            self.editing == "previous_rms",
        )


class DataSection(WeightingSection):
    type: Literal["position", "state"]
    format: Literal["spk", "oem", "csv", "xyzv", "horizons", "simulated"] | None = None
    target: Names = []
    center: str | None = None
    frame: str | None = None
    time_scale: str | None = None
    round_times_to: Text | None = None
    every: Text | None = None
    arc: str | None = None
    sigma: Text | None = None
    velocity_sigma: Text | None = None


class WindowSection(Section):
    start: Text | None = None
    stop: Text | None = None


class TrackingSection(WeightingSection):
    spacecraft: str | None = None
    doppler_sigma: Text | None = None
    one_way_sigma: Text | None = None
    range_sigma: Text | None = None
    range_bias: Text | None = None
    three_way_bias: Text | None = "0.1 mm/s"
    count_time: Text | None = None
    elevation_mask: Text = "10 deg"
    pass_gap: Text = "1 h"
    min_pr_n0: float | None = None
    min_scale: Positive = 0.1
    rms_factor: Positive = 1.0
    # The schedule of a simulation.
    stations: Names = []
    bands: Names = ["X/X"]
    windows: Annotated[list[WindowSection], Field(min_length=1)] = [WindowSection()]
    range_every: Text = "5 min"
    arcs: Names = ["all"]
    exclude: Names = []

    def sigma_of(self, kind: str) -> str | None:
        sigma: str | None = getattr(self, SIGMA_KEYS[kind])
        return sigma


class CountedWindowSection(WindowSection):
    count: Annotated[int, Field(ge=1, le=1_000_000)] | None = None


class RadarSection(WeightingSection):
    time_scale: str | None = None
    spacecraft: str | None = None
    body: str | None = None


class AltimetrySection(RadarSection):
    pointing: Literal["nadir", "ck", "file"]
    instrument: str | None = None
    bursts: Names = []
    time_tag: Literal["transmission", "bounce"] = "transmission"
    sigma: Text | None = None
    bias: Text | None = None
    pass_gap: Text = "5 min"
    # The schedule of a simulation.
    windows: list[CountedWindowSection] = []
    every: Text | None = None
    arcs: Names = ["all"]


class LandmarksSection(RadarSection):
    schedule: Names = []
    range_sigma: Text
    doppler_sigma: Text
    ground_sigma: Text = "0 km"
    radial_sigma: Text
    horizontal_sigma: Text | None = None
    max_mismatch: Text = "100 km"
    hold_out_every: Annotated[int, Field(ge=2)] | None = None


class CutoffsSection(Section):
    times: Texts = []
    every: Text | None = None


class GroundSection(Section):
    earth_orientation: Names = []
    calibrations: Names = []
    without: Names = []


class ParameterSection(Section):
    role: Role | None = None
    value: Text | None = None
    sigma: Text | None = None


class PriorSection(Section):
    parameters: Names
    sigma: list[Text] | None = None
    correlation: list[list[float]] | None = None
    solution: str | None = None
    arc: str | None = None
    scale: Positive = 1.0


class MappingSection(Section):
    target: str
    center: str = "barycenter"
    frame: str = "RTN"
    times: Annotated[Texts, Field(min_length=1)]
    arcs: Names = ["all"]


class EstimatorSection(Section):
    max_iterations: Annotated[int, Field(ge=1)] = 25
    tolerance: Positive = 0.1


class SimulationSection(Section):
    seed: Annotated[int, Field(ge=0)] = 0
    truth: dict[str, Text] = {}
    start_errors: dict[str, Text] = {}


class Run(Section):
    title: str = ""
    notes: Names = []
    kernels: Names = []
    system: SystemSection
    bodies: dict[str, BodySection]
    spacecraft: dict[str, SpacecraftSection] = {}
    flybys: FlybysSection | None = None
    defaults: ArcSection = ArcSection()
    arcs: dict[str, ArcSection] = {}
    data: dict[str, DataSection] = {}
    tracking: dict[str, TrackingSection] = {}
    altimetry: dict[str, AltimetrySection] = {}
    landmarks: dict[str, LandmarksSection] = {}
    ground: GroundSection = GroundSection()
    parameters: dict[str, ParameterSection] = {}
    priors: dict[str, PriorSection] = {}
    mappings: dict[str, MappingSection] = {}
    cutoffs: CutoffsSection = CutoffsSection()
    estimator: EstimatorSection = EstimatorSection()
    simulation: SimulationSection | None = None

    @property
    def data_sets(self) -> dict[str, WeightingSection]:
        """By their dotted keys."""
        kinds = ("data", "tracking", "altimetry", "landmarks")
        return {f"{k}.{name}": table for k in kinds for name, table in getattr(self, k).items()}


def merged(base: dict[str, Any], override: dict[str, Any]) -> dict[str, Any]:
    """Tables are merged key by key. Any other value, a list too, is replaced."""
    result = dict(base)
    for key, value in override.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = merged(base[key], value) if both_tables else value
    return result
