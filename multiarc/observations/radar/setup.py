"""What [altimetry] and [landmarks] share: the body, its surface, and the radar's platform."""

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.units import conversion, positive_quantity, quantity
from multiarc.context.arcs import ArcPlan
from multiarc.context.build_context import ArcData, BuildContext
from multiarc.context.data_set_keys import DataSetSection
from multiarc.context.files import InputFiles
from multiarc.context.key_types import Section, Text, Texts
from multiarc.context.keys import Run
from multiarc.context.names import flyby_body
from multiarc.dynamics.bodies import Body, state_parameters
from multiarc.dynamics.rotation import Rotation
from multiarc.errors import InputError, located
from multiarc.estimation.parameters import Parameter
from multiarc.formats.radar.height_grid import read_height_grid
from multiarc.observations.radar.platform import Platform
from multiarc.observations.radar.surface import HeightGrid, Surface


class HeightsSection(Section):
    """[Radar](radar.md#files) describes the file."""

    file: str
    """The grid."""
    unit: str
    """That of its heights."""
    first_latitude: Text
    """The latitude of its first number."""
    first_longitude: Text
    """The east longitude of that number."""


class SurfaceSection(Section):
    """The surface is a sphere or an ellipsoid, plus any grid of heights."""

    radii: Texts = []
    """One radius, or three. By default it is the body's `radius`."""
    heights: HeightsSection | None = None
    """A grid of heights above that shape."""


class SurfaceKeys(Section):
    surface: SurfaceSection = SurfaceSection()
    """The shape that an altimeter measures."""


class RadarSection(DataSetSection):
    time_scale: str | None = None
    """That of the files, if they do not state it."""
    spacecraft: str | None = None
    """By default it is the only one."""
    body: str | None = None
    """The body that is observed. By default it is the flyby body."""


def observed_body(context: BuildContext, section: RadarSection) -> tuple[Body, Rotation]:
    name = context.names.center(section.body) if section.body else flyby_body(context.run)
    body = context.bodies.named(name)
    stated = context.run.bodies[name].rotation if body else None
    spins = stated and stated.prime_meridian and stated.spin_rate
    if not (body and body.rotation and body.radius_km and spins):
        raise InputError(f"{name} needs a radius, rotation.prime_meridian and rotation.spin_rate")
    return body, body.rotation


def platform_for(plan: ArcPlan, rotation: Rotation, stated: Floats, data: ArcData) -> Platform:
    """`stated` are the data's states, which may be NaN."""
    if plan.section.orbit != "data":
        return Platform(plan.spacecraft, rotation)
    if np.isnan(stated).any():
        raise InputError(f'arc {plan.name} has orbit = "data", but these data hold no states')
    offset = f"{plan.name}.{plan.spacecraft}.offset"
    data.locals += state_parameters(offset, np.zeros(6))
    return Platform(plan.spacecraft, rotation, stated, offset)


def build_surface(run: Run, body: str, files: InputFiles) -> tuple[Surface, list[Parameter]]:
    section = SurfaceKeys.of(run.bodies[body]).surface
    with located(f"bodies.{body}.surface"):
        texts = section.radii or [str(run.bodies[body].radius)]
        if len(texts) not in (1, 3):
            raise InputError("radii: expected one for a sphere, or three for an ellipsoid")
        keys, group = ["radius"] if len(texts) == 1 else list("abc"), (f"{body}.surface",)
        radii = [
            Parameter(f"{body}.surface.{key}", "km", positive_quantity(text, "km"), groups=group)
            for key, text in zip(keys, texts, strict=True)
        ]
        with located("heights"):
            grid = _grid(section.heights, files) if section.heights else None
    return Surface(tuple(p.name for p in (radii * 3)[:3]), grid), radii


def _grid(section: HeightsSection, files: InputFiles) -> HeightGrid:
    """The rows are even about the equator, and the columns go east all the way round."""
    heights = files.read_once(read_height_grid, files.find_one(section.file))
    heights = heights * conversion(section.unit, "km")
    first, west = (quantity(t, "deg") for t in (section.first_latitude, section.first_longitude))
    if not 0 < abs(first) <= 90:
        raise InputError("first_latitude must be that of the first row, such as -89.5 deg")
    if np.array_equal(heights[:, 0], heights[:, -1]) and np.ptp(heights[:, 0]):
        heights = heights[:, :-1]
    latitudes = np.linspace(-abs(first), abs(first), len(heights))
    longitudes = west + np.arange(heights.shape[1]) * 360 / heights.shape[1]
    return HeightGrid(latitudes, longitudes, heights[:: 1 if first < 0 else -1])
