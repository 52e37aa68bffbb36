"""Each closest approach in an arc, with its B-plane and its uncertainty."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from multiarc.arrays import Floats, HoldsArrays
from multiarc.astro.frames import unit
from multiarc.context.arcs import ArcPlan
from multiarc.context.bodies import b_plane_pole
from multiarc.context.build_context import BuildContext
from multiarc.context.key_types import Section, Text
from multiarc.context.names import flyby_body
from multiarc.context.products import Product, SolvedArc
from multiarc.display.numbers import to_its_sigma, two_digits
from multiarc.display.sections import Figures, Summary, Table
from multiarc.dynamics.bodies import BARYCENTER
from multiarc.dynamics.geometry import Geometry, closest_approach
from multiarc.dynamics.moons.system import System
from multiarc.errors import InputError, located
from multiarc.solver.estimates import EventEstimate
from multiarc.store.result import StoredResult


class EncounterSection(Section):
    """An [encounter](navigation.md#encounters) is reported with its B-plane and its sigmas."""

    body: str
    """The planet or a moon."""
    time: Text | None = None
    """A time near the approach. By default the closest one is taken."""


class EncounterKeys(Section):
    encounters: dict[str, EncounterSection] = {}
    """Closest approaches to report, beside the catalogue's."""


@dataclass(frozen=True)
class Encounter(HoldsArrays):
    """The closest approach to `body` that is nearest to the time `near`, or else the closest.

    `pole` is that of the plane which holds the B-plane's T axis.
    """

    name: str
    craft: str
    body: str
    near: float | None
    pole: Floats


class Encounters(Product):
    name = stored_as = "encounters"
    keys = {"arc": EncounterKeys}
    compared = ("closest_approach", "encounters")

    def plan_arc(self, context: BuildContext, plan: ArcPlan) -> list[Encounter]:
        """The catalogue's flybys inside the arc, and the run file's own."""
        run = context.run
        wanted: dict[str, tuple[str, float | None]]
        wanted = {f.name: (flyby_body(run, f), f.et - plan.origin) for f in plan.passed}
        for name, section in EncounterKeys.of(plan.section).encounters.items():
            with located(f"encounters.{name}"):
                body = context.names.center(section.body)
                if body == BARYCENTER:
                    raise InputError("body must be the planet or a moon")
                wanted[name] = body, plan.seconds(section.time) if section.time else None
        if plan.section.orbit == "data":
            return []
        context.encountered.update(body for body, _ in wanted.values())
        return [
            Encounter(name, plan.spacecraft, body, near, b_plane_pole(run, body, plan.origin))
            for name, (body, near) in wanted.items()
        ]

    def of_arc(
        self, request: list[Encounter] | None, solved: SolvedArc
    ) -> dict[str, EventEstimate]:
        return dict(approaches(request or (), solved.system, solved.geometry))

    def summarize_estimates(self, summary: Summary, _: None, of_arcs: Mapping[str, Any]) -> None:
        for arc, encounters in of_arcs.items():
            summary["arcs"][arc]["encounters"] = encounters
            if arc in encounters:
                summary["arcs"][arc]["closest_approach"] = encounters[arc]

    def tables(self, summary: Summary) -> list[Table]:
        return [_encounter_table(summary), _cutoff_table(summary)]

    def figures(self, result: StoredResult) -> Iterator[Figures]:
        from multiarc.products.encounters.figures import b_plane_figures

        yield Figures("B-planes", b_plane_figures(result.summary, result.label))


def approaches(
    encounters: Sequence[Encounter], system: System, geometry: Geometry
) -> Iterator[tuple[str, EventEstimate]]:
    for one in encounters:
        body = system.bodies[index := system.names.index(one.body)]
        paths = (geometry.trajectory(one.craft), geometry.bodies.column(index), geometry.origin)
        if (seconds := closest_approach(*paths, one.near)) is None:
            continue
        (state,), (partials,) = geometry.relative(one.craft, body.name, np.array([seconds]))
        plane = geometry.in_b_plane(state, partials, body.gm, one.pole)
        entry = {
            "body": body.name,
            "altitude_km": float(np.linalg.norm(state[:3]) - body.radius_km),
            "speed_km_s": float(np.linalg.norm(state[3:])),
            "b_dot_t_km": float(plane[0][0]) if plane else None,
            "b_dot_r_km": float(plane[0][1]) if plane else None,
        }
        rows = np.vstack([unit(state[:3]) @ partials[:3], *(plane[1] if plane else ())])
        keys = ("altitude_km", "b_dot_t_km", "b_dot_r_km", "time_s")[: len(rows)]
        ellipse = ("b_dot_t_km", "b_dot_r_km", "km") if plane else None
        yield one.name, EventEstimate(entry, geometry.origin + seconds, keys, rows, ellipse)


def _named_encounters(arcs: Summary) -> list[tuple[str, Any]]:
    """A name that several arcs use gains its arc's."""
    found = [(a, name, one) for a, own in arcs.items() for name, one in own["encounters"].items()]
    uses = Counter(name for _, name, _ in found)
    return [(f"{arc} {name}" if uses[name] > 1 else name, entry) for arc, name, entry in found]


def _encounter_table(summary: Summary) -> Table:
    header = ["encounter", "TDB", "± s", "B·T, km", "±", "B·R, km", "±", "altitude, km", "±"]
    rows = []
    for name, entry in _named_encounters(summary["arcs"]):
        sigmas = entry.get("consider_sigma", entry["sigma"])
        row = [name, entry["tdb"], two_digits(sigmas["time_s"]) if "time_s" in sigmas else ""]
        for key in ("b_dot_t_km", "b_dot_r_km", "altitude_km"):
            if key in sigmas:
                row += [to_its_sigma(entry[key], sigmas[key]), two_digits(sigmas[key])]
            else:
                row += ["", ""]
        rows.append(row)
    caption = "The sigmas include any considered parameters."
    return Table("encounters", "Encounters", header, rows, caption, in_terminal=True)


def _cutoff_table(summary: Summary) -> Table:
    """The sigmas of the encounters that still lie ahead of each cut-off."""
    header = ["sigmas of", "data up to, UTC", "B·R, km", "B·T, km", "altitude, km", "time, s"]
    keys = ("b_dot_r_km", "b_dot_t_km", "altitude_km", "time_s", "semi_major_km", "semi_minor_km")
    rows = [
        [name, cutoff["utc"][:19], *(two_digits(sigmas[key]) for key in keys)]
        for cutoff in summary["cutoffs"]
        for name, entry in _named_encounters(cutoff.get("arcs", {}))
        if entry["tdb"] > cutoff["tdb"]
        and "time_s" in (sigmas := entry.get("consider_sigma", entry["sigma"]))
    ]
    header += ["major, km", "minor, km"]
    heading = "Encounters ahead of each cut-off"
    return Table("cutoffs", heading, header, sorted(rows), in_terminal=True)
