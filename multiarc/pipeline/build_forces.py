"""The forces that act on a spacecraft in an arc, apart from drag and its own activity."""

import dataclasses
from collections.abc import Iterator

from multiarc.astro.time import parse_time
from multiarc.astro.units import positive_quantity, quantity
from multiarc.dynamics.forces import solar_pressure, thermal
from multiarc.dynamics.forces.base import Force
from multiarc.dynamics.forces.harmonics import Harmonics
from multiarc.dynamics.forces.point_masses import PointMasses
from multiarc.dynamics.forces.relativity import Relativity
from multiarc.dynamics.forces.tides import MoonTide
from multiarc.errors import InputError, located
from multiarc.estimation.parameters import Parameter
from multiarc.measurements.sky import SUN_ID
from multiarc.pipeline.build_arcs import ArcPlan
from multiarc.pipeline.build_attitude import Attitudes
from multiarc.pipeline.build_bodies import Bodies
from multiarc.pipeline.schema.run import Run


def spacecraft_parameters(run: Run) -> Iterator[Parameter]:
    """Those that a spacecraft keeps from arc to arc."""
    for name, section in run.spacecraft.items():
        with located(f"spacecraft.{name}"):
            if section.area_to_mass:
                with located("area_to_mass"):
                    value = quantity(section.area_to_mass, solar_pressure.UNIT)
                yield Parameter(f"{name}.area_to_mass", solar_pressure.UNIT, value)
            for axis, text in zip(
                "xyz", section.thermal.acceleration if section.thermal else [], strict=False
            ):
                with located("thermal.acceleration"):
                    value = quantity(text, thermal.UNIT)
                yield Parameter(
                    f"{name}.thermal.{axis}", thermal.UNIT, value, groups=(f"{name}.thermal",)
                )


def natural_forces(run: Run, cast: Bodies, plan: ArcPlan, attitudes: Attitudes) -> Iterator[Force]:
    without, craft = plan.section.without, run.spacecraft[plan.spacecraft]
    yield PointMasses(tuple(body.gm for body in cast.bodies), cast.members)
    for index, body in enumerate(cast.bodies[: cast.members]):
        if body.terms and body.rotation:
            with located(f"bodies.{body.name}.gravity_longitude"):
                east = quantity(run.bodies[body.name].gravity_longitude, "deg")
            yield Harmonics(body, dataclasses.replace(body.rotation, longitude_deg=east), index)
        if run.bodies[body.name].k2 is not None and "tides" not in without:
            yield MoonTide(body, index, cast.bodies[0])
        is_near = index == 0 or (run.flybys and run.flybys.body == body.name)
        if run.system.relativity and is_near and "relativity" not in without:
            yield Relativity(body.gm, index)
    if craft.area_to_mass and "solar_pressure" not in without:
        numbers = [body.naif_id for body in cast.bodies]
        if SUN_ID not in numbers:
            raise InputError("solar pressure needs the Sun among system.perturbers")
        yield solar_pressure.SolarPressure(f"{plan.spacecraft}.area_to_mass", numbers.index(SUN_ID))
    if craft.thermal and "thermal" not in without:
        with located(f"spacecraft.{plan.spacecraft}.thermal"):
            epoch, half_life = (
                parse_time(craft.thermal.epoch),
                positive_quantity(craft.thermal.half_life, "s"),
            )
        attitude = attitudes.during(plan.start, plan.stop)
        yield thermal.ThermalRecoil(f"{plan.spacecraft}.thermal", epoch, half_life, attitude)
