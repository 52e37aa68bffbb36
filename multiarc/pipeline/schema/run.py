"""The run file as a whole, and the keys that say what is solved and reported."""

from typing import Annotated, Any

from pydantic import Field

from multiarc.estimation.parameters import Role
from multiarc.pipeline.schema.arcs import (
    ArcSection,
    FlybysSection,
)
from multiarc.pipeline.schema.base import (
    Names,
    Positive,
    Section,
    Text,
    Texts,
)
from multiarc.pipeline.schema.bodies import (
    BodySection,
    SpacecraftSection,
    SystemSection,
)
from multiarc.pipeline.schema.data import (
    AltimetrySection,
    AnglesSection,
    DataSection,
    LandmarksSection,
    PicturesSection,
    TrackingSection,
    VlbiSection,
    WeightingSection,
)


class ContinuitySection(Section):
    arcs: Names = ["all"]
    position_sigma: Text
    velocity_sigma: Text


class CutoffsSection(Section):
    times: Texts = []
    every: Text | None = None
    future_maneuvers: bool = True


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
    diagnose: bool = True
    skip_failed_arcs: bool = False


class SimulationSection(Section):
    seed: Annotated[int, Field(ge=0)] = 0
    truth: dict[str, Text] = {}
    start_errors: dict[str, Text] = {}


class Rules(Section):
    """What a run says of its parameters."""

    parameters: dict[str, ParameterSection] = {}
    priors: dict[str, PriorSection] = {}
    simulation: SimulationSection | None = None


class Run(Rules):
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
    pictures: dict[str, PicturesSection] = {}
    angles: dict[str, AnglesSection] = {}
    vlbi: dict[str, VlbiSection] = {}
    continuity: dict[str, ContinuitySection] = {}
    ground: GroundSection = GroundSection()
    mappings: dict[str, MappingSection] = {}
    cutoffs: CutoffsSection = CutoffsSection()
    estimator: EstimatorSection = EstimatorSection()

    @property
    def data_sets(self) -> dict[str, WeightingSection]:
        """By their dotted keys."""
        kinds = ("data", "tracking", "altimetry", "landmarks", "pictures", "angles", "vlbi")
        return {f"{k}.{name}": table for k in kinds for name, table in getattr(self, k).items()}


def merged(base: dict[str, Any], override: dict[str, Any]) -> dict[str, Any]:
    """Tables are merged key by key. Any other value, a list too, is replaced."""
    result = dict(base)
    for key, value in override.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = merged(base[key], value) if both_tables else value
    return result
