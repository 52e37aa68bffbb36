"""An arc's spacecraft, with their forces and their first states."""

import dataclasses
from dataclasses import dataclass, field

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.frames import from_j2000
from multiarc.astro.units import positive_quantity
from multiarc.context.arcs import ArcPlan
from multiarc.context.bodies import read_state
from multiarc.context.build_context import BuildContext
from multiarc.context.keys import ReleaseSection
from multiarc.context.names import flyby_body
from multiarc.context.setups import SpacecraftSetup
from multiarc.dynamics.bodies import BARYCENTER, state_parameters
from multiarc.dynamics.spacecraft.point_masses import PointMasses
from multiarc.dynamics.spacecraft.propagation import Release, Spacecraft
from multiarc.errors import InputError, located, suggestion
from multiarc.estimation.parameters import Correlation, Parameter, solved
from multiarc.runfile.previous_solutions import PreviousSolutions
from multiarc.runfile.registry import features


@dataclass
class Propagated:
    """An arc's spacecraft, and their local parameters."""

    spacecraft: list[Spacecraft] = field(default_factory=list)
    parameters: list[Parameter] = field(default_factory=list)
    correlations: list[Correlation] = field(default_factory=list)

    def add(self, craft: Spacecraft, setup: SpacecraftSetup) -> None:
        self.spacecraft.append(craft)
        self.parameters += setup.parameters
        self.correlations += setup.correlations


def build_spacecraft(
    context: BuildContext, plan: ArcPlan, previous: PreviousSolutions
) -> Propagated:
    carrier, result = _with_forces(context, plan), Propagated()
    if plan.section.state == ["prior"]:
        epoch, center = _epoch(plan), BARYCENTER
        state = previous.spacecraft_state(plan, epoch)
    else:
        epoch, center, state = _initial_state(context, plan)
    if not plan.start <= epoch <= plan.stop:
        hint = "" if plan.section.epoch else "; the catalogue's state holds at closest approach"
        raise InputError(f"the epoch of the state lies outside the arc{hint}")
    row = None if center == BARYCENTER else context.bodies.member_names.index(center)
    result.parameters += solved(state_parameters(f"{plan.name}.{plan.spacecraft}", state))
    result.add(_spacecraft(carrier, epoch, center=row), carrier)
    for name, section in plan.section.releases.items():
        with located(f"releases.{name}"):
            if name not in carrier.releases:
                raise InputError(
                    "maneuver must name one of the arc's, with no thrust and no time_sigma"
                )
            release, seconds = carrier.releases[name]
            probe = _with_forces(context, _released_plan(plan, name, section, seconds))
            floor = _floor(context, section)
            result.add(_spacecraft(probe, seconds, release=release, floor=floor), probe)
    return result


def _with_forces(context: BuildContext, plan: ArcPlan) -> SpacecraftSetup:
    craft, bodies = SpacecraftSetup(context, plan), context.bodies
    forces = [force for force in features().forces if force.switch not in plan.section.without]
    craft.forces.append(PointMasses(tuple(body.gm for body in bodies.all), bodies.members))
    for index, body in enumerate(bodies.all[: bodies.members]):
        craft.forces += filter(None, [force.from_body(craft, body, index) for force in forces])
    for force in forces:
        force.on_spacecraft(craft)
    return craft


def _spacecraft(
    setup: SpacecraftSetup,
    epoch: float,
    center: int | None = None,
    release: Release | None = None,
    floor: tuple[int, float] | None = None,
) -> Spacecraft:
    plan = setup.plan
    return Spacecraft(
        name=plan.spacecraft,
        naif_id=setup.run.spacecraft[plan.spacecraft].naif_id,
        owner=f"{plan.name}.{plan.spacecraft}",
        origin=plan.origin,
        start=plan.start,
        stop=plan.stop,
        epoch=epoch,
        center=center,
        forces=tuple(setup.forces),
        events=tuple(setup.events),
        release=release,
        floor=floor,
    )


def _released_plan(plan: ArcPlan, name: str, section: ReleaseSection, seconds: float) -> ArcPlan:
    """The carrier's plan, with the release's own keys for what acts on it."""
    own = {key: value for key, value in section if key in type(plan.section).model_fields}
    in_arc = plan.section.model_copy(update=own | {"releases": {}})
    return dataclasses.replace(plan, spacecraft=name, section=in_arc, start=seconds)


def _floor(context: BuildContext, section: ReleaseSection) -> tuple[int, float] | None:
    if not section.entry_altitude:
        return None
    with located("entry_altitude"):
        index = context.bodies.member_names.index(flyby_body(context.run))
        altitude = positive_quantity(section.entry_altitude, "km")
    return index, context.bodies.all[index].radius_km + altitude


def _epoch(plan: ArcPlan) -> float:
    with located("epoch"):
        return plan.seconds(plan.section.epoch) if plan.section.epoch else plan.start


def _initial_state(context: BuildContext, plan: ArcPlan) -> tuple[float, str, Floats]:
    """The epoch in seconds from the origin, the centre, and the J2000 state."""
    section, names = plan.section, context.names
    observed = [one for one in context.data[plan.name].states if one.target == plan.spacecraft]
    with_velocity = [samples for samples in observed if not np.isnan(samples.values[0]).any()]
    source = section.state or ["data" if with_velocity else "catalog"]
    if source in (["data"], ["catalog"]) and (
        section.center or (section.epoch and source != ["data"])
    ):
        raise InputError(
            f'epoch and center need state = "kernels" or six numbers, not "{source[0]}"'
        )
    if source == ["data"]:
        if not with_velocity:
            raise InputError('state = "data" needs data with velocities')
        samples = with_velocity[0]
        seconds = samples.times.since(plan.origin)
        row = np.argmin(np.abs(seconds - _epoch(plan)))
        state = (samples.values[row].reshape(2, 3) @ from_j2000(samples.frame)).ravel()
        epoch = float(np.clip(seconds[row], plan.start, plan.stop))
        return epoch, samples.center, state
    if source == ["catalog"]:
        if not plan.flyby or plan.flyby.state is None:
            raise InputError(
                "neither the data nor a flyby catalogue give a first state; add 'state'"
            )
        return plan.flyby.et - plan.origin, names.center(plan.flyby.body), plan.flyby.state
    epoch, center = _epoch(plan), names.center(section.center or BARYCENTER)
    with located("state"):
        if source == ["kernels"]:
            at = np.array([plan.origin + epoch])
            ends = (names.ids[plan.spacecraft], names.ids[center])
            return epoch, center, context.kernels.states(*ends, at)[0]
        if len(source) == 1:
            hint = suggestion(source[0], ["data", "catalog", "kernels", "prior"])
            raise InputError(f"unknown source '{source[0]}'{hint}")
        if not (section.epoch and section.center):
            raise InputError("six numbers need the keys epoch and center")
        return epoch, center, read_state(source)
