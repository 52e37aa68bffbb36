"""An arc's maneuvers and small forces."""

import math
from collections.abc import Sequence

import numpy as np

from multiarc.astro.time import canonical_scale
from multiarc.astro.units import positive_quantity, quantity
from multiarc.dynamics.bodies import state_parameters
from multiarc.dynamics.spacecraft.events import (
    DELTA_V_UNIT,
    Along,
    Burn,
    Cartesian,
    DeltaV,
    Impulse,
    Join,
    Polar,
)
from multiarc.errors import InputError, located
from multiarc.formats.small_forces import read_small_forces
from multiarc.pipeline.arc_models import Locals, solved, with_prior
from multiarc.pipeline.build_arcs import ArcPlan
from multiarc.pipeline.build_attitude import Attitudes
from multiarc.pipeline.files import InputFiles
from multiarc.pipeline.schema.arcs import JoinSection, ManeuverSection, SmallForcesSection

_STANDARD_GRAVITY_KM_S2 = 9.80665e-3
_MOST_SMALL_FORCES = 2000


def on_three_axes(texts: Sequence[str], unit: str) -> list[float]:
    with located("sigma"):
        if len(texts) not in (1, 3):
            raise InputError("expected one quantity, or one for each axis")
        return [positive_quantity(text, unit) for text in (list(texts) * 3)[:3]]


def add_maneuver(
    name: str, section: ManeuverSection, plan: ArcPlan, attitudes: Attitudes, own: Locals
) -> None:
    seconds, (values, units) = _time(section, plan), _stated(section)
    delta_v: DeltaV = Polar(name) if section.magnitude else Cartesian(name)
    sigmas: list[float | None] = [None] * 3
    if section.sigma and section.magnitude:
        with located("sigma"):
            sigmas[: len(section.sigma)] = map(positive_quantity, section.sigma, units)
            if len(section.sigma) not in (1, 3):
                raise InputError("expected one for the magnitude, or also those of ra and dec")
    elif section.sigma:
        sigmas = list(on_three_axes(section.sigma, DELTA_V_UNIT))
    groups = () if section.magnitude else (name,)
    declared = zip(delta_v.parameter_names, units, values, sigmas, strict=True)
    parameters = [with_prior(*one, *groups) for one in declared]
    if section.time_sigma:
        with located("time_sigma"):
            parameters.append(
                with_prior(f"{name}.delay", "s", 0.0, positive_quantity(section.time_sigma, "s"))
            )
    own.parameters += parameters
    own.happenings |= {parameter.name: seconds for parameter in parameters}
    delay, exhaust = f"{name}.delay" if section.time_sigma else None, _exhaust(section)
    if section.thrust is None:
        own.events.append(
            Impulse(delta_v, seconds, attitudes.during(seconds, seconds, section.axes), delay)
        )
        return
    if exhaust is None or not _size(section):
        raise InputError("a burn with thrust needs a specific_impulse, and a delta-V above zero")
    with located("thrust"):
        first = positive_quantity(section.thrust, "N") / 1e3 / mass_before(plan, seconds)
    # The margin is for a burn that is solved to be later or longer.
    span = (
        max(seconds - 60, plan.start),
        min(seconds + 1.1 * _size(section) / first + 60, plan.stop),
    )
    impulse = Impulse(delta_v, seconds, attitudes.during(*span, section.axes), delay)
    own.forces.append(burn := Burn(name.rpartition(".")[2], impulse, first, exhaust))
    own.events += burn.events


def add_join(name: str, section: JoinSection, plan: ArcPlan, _: Attitudes, own: Locals) -> None:
    own.events.append(Join(name, _time(section, plan)))
    own.parameters += solved(state_parameters(name, np.zeros(6)))


def mass_before(plan: ArcPlan, seconds: float) -> float:
    """The arc's first mass, less the stated burns and releases before this time."""
    mass, tables = plan.mass_kg(), plan.section.maneuvers
    for name in sorted(
        (n for n in tables if tables[n].enabled), key=lambda n: _time(tables[n], plan)
    ):
        if _time(tables[name], plan) < seconds:
            mass *= math.exp(-_size(tables[name]) / (_exhaust(tables[name]) or math.inf))
            released = [one for one in plan.section.releases.values() if one.maneuver == name]
            mass -= sum(positive_quantity(one.mass or "0 kg", "kg") for one in released)
    if mass <= 0:
        raise InputError("the arc's mass must include what it releases")
    return mass


def add_small_forces(
    files: InputFiles,
    name: str,
    section: SmallForcesSection,
    plan: ArcPlan,
    attitudes: Attitudes,
    own: Locals,
) -> None:
    if not (section.files and section.axes):
        raise InputError('needs the keys files and axes, which is "spacecraft" or "J2000"')
    with located("sigma"):
        stated = positive_quantity(section.sigma, DELTA_V_UNIT) if section.sigma else None
    scale, forces = section.time_scale and canonical_scale(section.time_scale), []
    for path in files.find(section.files):
        rows, simulated = files.read_once(read_small_forces, path, scale)
        forces += [row for row in rows if plan.start < row.et - plan.origin < plan.stop]
        own.simulated |= simulated
    if not 0 < len(forces) <= _MOST_SMALL_FORCES:
        raise InputError(
            f"the files hold {len(forces)} rows inside the arc, but there must be from 1 to "
            f"{_MOST_SMALL_FORCES}; enabled = false switches them off"
        )
    forces.sort(key=lambda row: row.et)
    for number, row in enumerate(forces):
        label, seconds, sigma = f"{name}.{number}", row.et - plan.origin, stated or row.sigma
        if number and row.et == forces[number - 1].et:
            raise InputError(f"{row.place} has the time of {forces[number - 1].place}")
        delta_v: DeltaV = Cartesian(label)
        values, size = row.delta_v.tolist(), float(np.linalg.norm(row.delta_v))
        if (row.estimate or section.estimate) == "magnitude":
            if not size:
                raise InputError(
                    f"{row.place}: a delta-V of zero has no direction to estimate along"
                )
            delta_v, values = Along(label, row.delta_v / size), [size]
        for key, value in zip(delta_v.parameter_names, values, strict=True):
            own.parameters.append(with_prior(key, DELTA_V_UNIT, value, sigma, name))
        own.events.append(
            Impulse(delta_v, seconds, attitudes.during(seconds, seconds, section.axes))
        )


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
