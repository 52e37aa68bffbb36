"""The keys that describe the bodies and the spacecraft."""

from typing import Annotated, Literal

from pydantic import Field

from multiarc.pipeline.schema.base import (
    Names,
    Section,
    State,
    Text,
    Texts,
    Vector,
)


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
    gravity_degree: Annotated[int, Field(ge=0, le=360)] | None = None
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


class CameraSection(Section):
    focal_length: Text
    center: Annotated[list[float], Field(min_length=2, max_length=2)]
    pixels_per_mm: Annotated[list[float], Field(min_length=6, max_length=6)]
    distortion: Annotated[list[float], Field(min_length=3, max_length=3)] = [0.0, 0.0, 0.0]


class SpacecraftSection(Section):
    naif_id: int
    area_to_mass: Text | None = None
    thermal: ThermalSection | None = None
    frame: str | None = None
    attitude_kernels: Names = []
    cameras: dict[str, CameraSection] = {}
