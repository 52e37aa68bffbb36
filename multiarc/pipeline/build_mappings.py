"""The [mappings] tables as requests for states with their covariance."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.frames import canonical_frame, from_angles, from_j2000
from multiarc.astro.time import parse_time
from multiarc.astro.units import CENTURY_S, quantity
from multiarc.dynamics.bodies import BARYCENTER
from multiarc.errors import InputError, located
from multiarc.pipeline.build_arcs import ArcPlan, is_date, selected_names
from multiarc.pipeline.problem import StateMapping
from multiarc.pipeline.read_states import ObjectNames
from multiarc.pipeline.schema.run import MappingSection, Run

RTN, B_PLANE = "RTN", "B-plane"


def b_plane_pole(run: Run, body: str, et: float) -> Floats:
    """That of the plane which holds the T axis."""
    frame = run.flybys.b_plane_frame if run.flybys else "ECLIPJ2000"
    with located("flybys.b_plane_frame"):
        if frame.lower() != "equator":
            return from_j2000(frame)[2]
        spin = run.bodies[body].rotation
        if spin is None:
            raise InputError(f"{body} has no rotation, and so no equator")
        centuries = (et - parse_time(spin.epoch)) / CENTURY_S
        pairs = ((spin.pole_ra, spin.pole_ra_rate), (spin.pole_dec, spin.pole_dec_rate))
        angles = [
            quantity(at, "deg") + centuries * quantity(rate, "deg/century") for at, rate in pairs
        ]
        return from_angles(np.array([angles]))[0]


def build_mappings(run: Run, plans: Sequence[ArcPlan]) -> dict[str | None, list[StateMapping]]:
    """By arc. Those of a body at dates are under None."""
    objects, mappings = ObjectNames(run), defaultdict(list)
    for name, section in run.mappings.items():
        with located(f"mappings.{name}"):
            target, center = objects.target(section.target), objects.center(section.center)
            frames = {frame.lower(): frame for frame in (RTN, B_PLANE)}
            with located('frame, which may also be "RTN" or "B-plane"'):
                frame = frames.get(section.frame.lower()) or canonical_frame(section.frame)
            if target == center:
                raise InputError(f"{target} is both the target and the centre")
            if frame == B_PLANE and (center == BARYCENTER or target not in run.spacecraft):
                raise InputError("a B-plane needs a spacecraft as target, and a body as center")
            by_arc: dict[str | None, tuple[float, list[float]]] = {}
            with located("times"):
                if target in run.spacecraft:
                    flown = [p for p in plans if target in p.crafts and p.section.orbit != "data"]
                    by_arc.update(_in_arcs(section, flown))
                elif "arcs" in section.model_fields_set or not all(map(is_date, section.times)):
                    by_arc.update(_in_arcs(section, plans))
                else:
                    times = [parse_time(text) for text in section.times]
                    by_arc[None] = round(times[0]), [time - round(times[0]) for time in times]
            for arc, (origin, seconds) in by_arc.items():
                pole = b_plane_pole(run, center, origin) if frame == B_PLANE else np.zeros(3)
                mappings[arc].append(
                    StateMapping(
                        name, target, center, frame, pole, float(origin), np.array(seconds)
                    )
                )
    return mappings


def _in_arcs(
    section: MappingSection, plans: Sequence[ArcPlan]
) -> dict[str, tuple[float, list[float]]]:
    """An offset applies to every arc, and a date to those that hold it."""
    names = selected_names(section.arcs, [plan.name for plan in plans])
    plans = [plan for plan in plans if plan.name in names]
    found: dict[str, tuple[float, list[float]]] = {}
    for text in section.times:
        holding = [plan for plan in plans if plan.start <= plan.seconds(text) <= plan.stop]
        if not holding or (len(holding) < len(plans) and not is_date(text)):
            which = (
                next((f"arc {p.name}" for p in plans if p not in holding), "") if holding else ""
            )
            raise InputError(f"'{text}' is outside {which or 'every arc'}")
        for plan in holding:
            found.setdefault(plan.name, (plan.origin, []))[1].append(plan.seconds(text))
    return found
