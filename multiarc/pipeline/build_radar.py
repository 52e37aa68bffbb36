"""What [altimetry] and [landmarks] share: the body, its surface, and the radar's platform."""

from collections.abc import Sequence

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.units import conversion, positive_quantity, quantity
from multiarc.dynamics.bodies import state_parameters
from multiarc.dynamics.rotation import Rotation
from multiarc.dynamics.surface import HeightGrid, Surface
from multiarc.errors import InputError, located
from multiarc.estimation.parameters import Parameter
from multiarc.formats.radar.height_grid import read_height_grid
from multiarc.measurements.platform import Platform
from multiarc.pipeline.arc_data import ArcData
from multiarc.pipeline.build_arcs import ArcPlan
from multiarc.pipeline.build_bodies import Bodies, flyby_body
from multiarc.pipeline.files import InputFiles
from multiarc.pipeline.read_states import ObjectNames
from multiarc.pipeline.schema.bodies import HeightsSection
from multiarc.pipeline.schema.data import RadarSection
from multiarc.pipeline.schema.run import Run


def radar_subject(
    run: Run, cast: Bodies, section: RadarSection, plans: Sequence[ArcPlan]
) -> tuple[Rotation, list[ArcPlan]]:
    """The observed body's rotation, and the arcs of the spacecraft that carries the radar."""
    name = ObjectNames(run).center(section.body) if section.body else flyby_body(run)
    body, spin = next((b for b in cast.bodies if b.name == name), None), None
    if body:
        spin = run.bodies[name].rotation
    if not (
        body
        and body.rotation
        and body.radius_km
        and spin
        and spin.prime_meridian
        and spin.spin_rate
    ):
        raise InputError(f"{name} needs a radius, rotation.prime_meridian and rotation.spin_rate")
    return body.rotation, arcs_of_spacecraft(run, section.spacecraft, plans)


def arcs_of_spacecraft(run: Run, written: str | None, plans: Sequence[ArcPlan]) -> list[ArcPlan]:
    crafts = {ObjectNames(run).target(written)} if written else {plan.spacecraft for plan in plans}
    if len(crafts) > 1:
        raise InputError("the arcs have several spacecraft, so the key 'spacecraft' must name one")
    return [plan for plan in plans if plan.spacecraft in crafts]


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
    section = run.bodies[body].surface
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
