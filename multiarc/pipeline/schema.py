"""The keys of a run file. docs/run-file.md describes each of them.

Quantities and times stay text here. They are read where their unit is known.
"""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from multiarc.estimation.parameters import Role


def _as_text(value: object) -> object:
    """A bare number or TOML date becomes text, so that a message can ask for its unit or scale."""
    return value if isinstance(value, bool | list | dict) else str(value)


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


Text = Annotated[str, BeforeValidator(_as_text)]
Names = Annotated[list[str], BeforeValidator(_as_list)]
# A word such as "kernels", or six quantities.
State = Annotated[list[Text], BeforeValidator(_as_list)]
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
    start: Text | None = None
    stop: Text | None = None
    step: Text | None = None


class RotationSection(Section):
    epoch: Text = "2000-01-01T12:00:00 TDB"
    pole_ra: Text
    pole_dec: Text
    pole_ra_rate: Text = "0 deg/century"
    pole_dec_rate: Text = "0 deg/century"
    prime_meridian: Text | None = None
    spin_rate: Text | None = None


class BodySection(Section):
    naif_id: int
    gm: Text
    radius: Text | None = None
    orbit: Literal["integrated", "spk"] = "integrated"
    state: State = ["kernels"]
    rotation: RotationSection | None = None
    gravity: dict[str, float] = {}
    gravity_degree: Annotated[int, Field(ge=0)] | None = None
    normalized: bool = False


class SpacecraftSection(Section):
    naif_id: int


class FlybysSection(Section):
    catalog: str
    body: str
    select: Names = []
    exclude: Names = []
    b_plane_frame: str = "ECLIPJ2000"


class ImpulseSection(Section):
    enabled: bool = True
    time: Text | None = None
    delta_v: Annotated[list[Text], Field(min_length=3, max_length=3)] = ["0 km/s"] * 3
    sigma: Text | None = None


class BatchesSection(Section):
    start: Text | None = None
    stop: Text | None = None
    length: Text | None = None
    sigma: Text | None = None


class StochasticSection(Section):
    enabled: bool = True
    sigma: Text | None = None
    correlation_time: Text = "0 s"
    estimate_scale: bool = False
    batches: Annotated[list[BatchesSection], Field(min_length=1)] = [BatchesSection()]


class ArcSection(Section):
    spacecraft: str | None = None
    start: Text | None = None
    stop: Text | None = None
    state: State | None = None
    epoch: Text | None = None
    center: str | None = None
    impulses: dict[str, ImpulseSection] = {}
    stochastic: dict[str, StochasticSection] = {}


class DataSection(Section):
    type: Literal["position", "state"]
    format: Literal["spk", "oem", "csv", "xyzv", "horizons", "simulated"] | None = None
    files: Names = []
    target: Names = []
    center: str | None = None
    frame: str | None = None
    time_scale: str | None = None
    round_times_to: Text | None = None
    start: Text | None = None
    stop: Text | None = None
    every: Text | None = None
    arc: str | None = None
    sigma: Text | None = None
    velocity_sigma: Text | None = None
    estimate_scale: bool = True
    min_scale: Positive = 1.0
    huber: Positive | None = None
    reject_beyond: Annotated[float, Field(gt=1)] | None = None


class ParameterSection(Section):
    role: Role | None = None
    value: Text | None = None
    sigma: Text | None = None


class PriorSection(Section):
    parameters: list[str]
    sigma: list[Text]
    correlation: list[list[float]]


class EstimatorSection(Section):
    max_iterations: Annotated[int, Field(ge=1)] = 25
    tolerance: Positive = 0.1


class SimulationSection(Section):
    seed: Annotated[int, Field(ge=0)] = 0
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
    parameters: dict[str, ParameterSection] = {}
    priors: dict[str, PriorSection] = {}
    estimator: EstimatorSection = EstimatorSection()
    simulation: SimulationSection | None = None


def merged(base: dict[str, Any], override: dict[str, Any]) -> dict[str, Any]:
    """Tables are merged key by key. Any other value, a list too, is replaced."""
    result = dict(base)
    for key, value in override.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = merged(base[key], value) if both_tables else value
    return result
