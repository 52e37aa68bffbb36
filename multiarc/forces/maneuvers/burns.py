"""An arc's maneuvers and joins, and the spacecraft that its maneuvers release."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from multiarc.astro.units import positive_quantity, quantity
from multiarc.context.arcs import ArcPlan
from multiarc.context.build_context import BuildContext
from multiarc.context.features import ForceFeature
from multiarc.context.key_types import Axes, Section, Text, Texts, Vector
from multiarc.context.setups import NamedSection, SpacecraftSetup, sigmas_on_three_axes
from multiarc.dynamics.bodies import state_parameters
from multiarc.dynamics.spacecraft.propagation import Release
from multiarc.errors import InputError, located
from multiarc.estimation.parameters import Parameter, solved, with_prior
from multiarc.forces.maneuvers.models import (
    DELTA_V_UNIT,
    Burn,
    Cartesian,
    DeltaV,
    Impulse,
    Join,
    Polar,
)

_STANDARD_GRAVITY_KM_S2 = 9.80665e-3


class ManeuverSection(NamedSection):
    """A [maneuver](navigation.md#maneuvers) is an impulse, unless it has a `thrust`."""

    time: Text | None = None
    """When it happens or starts."""
    axes: Axes = "J2000"
    """Those of the delta-V."""
    delta_v: Vector | None = None
    """Three quantities. By default they are zero."""
    magnitude: Text | None = None
    """With `ra` and `dec`, it takes the place of `delta_v`. These three are then the parameters."""
    ra: Text | None = None
    """The right ascension of its direction."""
    dec: Text | None = None
    """The declination."""
    sigma: Texts = []
    """Makes it solved. Give one quantity or one for each axis. With a `magnitude`, give one for
    that, or one for each of the three."""
    time_sigma: Text | None = None
    """Solves a delay of its start, with this a priori sigma."""
    thrust: Text | None = None
    """Makes it a burn that starts at `time`."""
    specific_impulse: Text | None = None
    """Lets the mass fall by the rocket equation."""
    data_gap: Text | None = None
    """Leaves out the tracking for this long, centred on the impulse, as a wheel takes minutes to
    spin down. It uses the barycentre's light time, so allow a few seconds more."""


class JoinSection(NamedSection):
    """A join is a solved [step in position and velocity](navigation.md#maneuvers)."""

    time: Text | None = None
    """When it happens."""


class ManeuverKeys(Section):
    maneuvers: dict[str, ManeuverSection] = {}
    """Impulses and burns."""
    joins: dict[str, JoinSection] = {}
    """Steps in the state."""


class Maneuvers(ForceFeature):
    keys = {"propagation": ManeuverKeys}

    def before_data(self, context: BuildContext) -> None:
        for plan in context.plans:
            for name, section in ManeuverKeys.of(plan.section).maneuvers.items():
                if section.enabled and section.time and section.data_gap:
                    with context.errors.noted(f"arc {plan.name}: maneuvers.{name}"):
                        gap = (plan.seconds(section.time), positive_quantity(section.data_gap, "s"))
                        context.tracking_gaps[plan.name].append(gap)

    def on_spacecraft(self, craft: SpacecraftSetup) -> None:
        stated = ManeuverKeys.of(craft.plan.section)
        craft.add_each("maneuvers", stated.maneuvers, _add_maneuver)
        craft.add_each("joins", stated.joins, _add_join)


def _add_maneuver(craft: SpacecraftSetup, name: str, section: ManeuverSection) -> None:
    plan, label, seconds = craft.plan, name.rpartition(".")[2], _time(section, craft.plan)
    delta_v = Polar(name) if section.magnitude else Cartesian(name)
    craft.parameters += [
        dataclasses.replace(parameter, time=plan.origin + seconds)
        for parameter in _parameters(name, delta_v, section)
    ]
    delay, exhaust = f"{name}.delay" if section.time_sigma else None, _exhaust(section)
    if section.thrust is None:
        attitude = craft.attitudes.during(seconds, seconds, section.axes)
        craft.events.append(impulse := Impulse(delta_v, seconds, attitude, delay))
        if delay is None:
            _add_releases(craft, label, impulse)
        return
    if exhaust is None or not _size(section):
        raise InputError("a burn with thrust needs a specific_impulse, and a delta-V above zero")
    with located("thrust"):
        acceleration = positive_quantity(section.thrust, "N") / 1e3 / _mass_before(plan, seconds)
    # The margin is for a burn that is solved to be later or longer.
    start, stop = seconds - 60, seconds + 1.1 * _size(section) / acceleration + 60
    attitude = craft.attitudes.during(max(start, plan.start), min(stop, plan.stop), section.axes)
    burn = Burn(label, Impulse(delta_v, seconds, attitude, delay), acceleration, exhaust)
    craft.forces.append(burn)
    craft.events += burn.events


def _parameters(name: str, delta_v: DeltaV, section: ManeuverSection) -> Iterator[Parameter]:
    values, units = _stated(section)
    sigmas: list[float | None] = [None] * 3
    if section.sigma and section.magnitude:
        with located("sigma"):
            sigmas[: len(section.sigma)] = map(positive_quantity, section.sigma, units)
            if len(section.sigma) not in (1, 3):
                raise InputError("expected one for the magnitude, or also those of ra and dec")
    elif section.sigma:
        sigmas = list(sigmas_on_three_axes(section.sigma, DELTA_V_UNIT))
    groups = () if section.magnitude else (name,)
    for declared in zip(delta_v.parameter_names, units, values, sigmas, strict=True):
        yield with_prior(*declared, *groups)
    if section.time_sigma:
        with located("time_sigma"):
            sigma = positive_quantity(section.time_sigma, "s")
        yield with_prior(f"{name}.delay", "s", 0.0, sigma)


def _add_releases(craft: SpacecraftSetup, maneuver: str, impulse: Impulse) -> None:
    plan = craft.plan
    for name, section in plan.section.releases.items():
        if section.maneuver == maneuver:
            with located(f"releases.{name}"):
                if section.mass is None:
                    raise InputError("needs the key 'mass'")
                left = _mass_before(plan, np.nextafter(impulse.seconds, np.inf))
                ratio = left / positive_quantity(section.mass, "kg")
            craft.releases[name] = (Release(plan.spacecraft, impulse, ratio), impulse.seconds)


def _add_join(craft: SpacecraftSetup, name: str, section: JoinSection) -> None:
    craft.events.append(Join(name, _time(section, craft.plan)))
    craft.parameters += solved(state_parameters(name, np.zeros(6)))


def _mass_before(plan: ArcPlan, seconds: float) -> float:
    """The arc's first mass, less the stated burns and releases before this time."""
    mass, tables = plan.mass_kg(), ManeuverKeys.of(plan.section).maneuvers
    times = {name: _time(section, plan) for name, section in tables.items() if section.enabled}
    for name in sorted(times, key=times.__getitem__):
        if times[name] < seconds:
            mass *= math.exp(-_size(tables[name]) / (_exhaust(tables[name]) or math.inf))
            released = [one for one in plan.section.releases.values() if one.maneuver == name]
            mass -= sum(positive_quantity(one.mass or "0 kg", "kg") for one in released)
    if mass <= 0:
        raise InputError("the arc's mass must include what it releases")
    return mass


def _time(section: ManeuverSection | JoinSection, plan: ArcPlan) -> float:
    if section.time is None:
        raise InputError("the key 'time' is missing")
    seconds = plan.seconds(section.time)
    if not plan.start < seconds < plan.stop:
        raise InputError(f"the time '{section.time}' is not inside the arc")
    return seconds


def _stated(section: ManeuverSection) -> tuple[list[float], list[str]]:
    """The three numbers of its delta-V, and their units."""
    polar = {"magnitude": section.magnitude, "ra": section.ra, "dec": section.dec}
    if not any(polar.values()):
        with located("delta_v"):
            texts = section.delta_v or [f"0 {DELTA_V_UNIT}"] * 3
            return [quantity(text, DELTA_V_UNIT) for text in texts], [DELTA_V_UNIT] * 3
    if section.delta_v or not all(polar.values()):
        raise InputError("takes either delta_v, or all of magnitude, ra and dec")
    values, units = [], [DELTA_V_UNIT, "deg", "deg"]
    for (key, text), unit in zip(polar.items(), units, strict=True):
        with located(key):
            values.append(quantity(str(text), unit))
    return values, units


def _size(section: ManeuverSection) -> float:
    values, _ = _stated(section)
    return abs(values[0]) if section.magnitude else math.hypot(*values)


def _exhaust(section: ManeuverSection) -> float | None:
    with located("specific_impulse"):
        text = section.specific_impulse
        return _STANDARD_GRAVITY_KM_S2 * positive_quantity(text, "s") if text else None
