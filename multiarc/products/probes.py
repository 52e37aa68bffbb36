"""A released probe's entry, and its carrier's pointing to it, each with its uncertainty."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from multiarc.arrays import Floats, HoldsArrays
from multiarc.astro.frames import from_angles, to_angles, unit
from multiarc.context.arcs import ArcPlan
from multiarc.context.bodies import b_plane_pole
from multiarc.context.build_context import BuildContext
from multiarc.context.key_types import Section, Texts
from multiarc.context.names import flyby_body
from multiarc.context.products import Product, Results, SolvedArc
from multiarc.display.numbers import any_size
from multiarc.display.sections import Summary, Table
from multiarc.display.words import proper
from multiarc.dynamics.bodies import Body
from multiarc.dynamics.geometry import Geometry, descent_through
from multiarc.dynamics.moons.system import System
from multiarc.dynamics.spacecraft.propagation import Spacecraft
from multiarc.errors import InputError, located
from multiarc.estimation.parameters import Values
from multiarc.solver.estimates import EventEstimate

_MRAD = 1e3 * np.pi / 180


class RelayKeys(Section):
    relay: Texts = []
    """Times at which to report the pointing from the carrier to the probe."""


@dataclass(frozen=True)
class Probe(HoldsArrays):
    """A released spacecraft, and the times at which its carrier's pointing to it is reported."""

    name: str
    relay_seconds: Floats
    pole: Floats


@dataclass(frozen=True)
class _Entry:
    """The probe's state from the body, and its partials with the time of entry moving too."""

    seconds: float
    state: Floats
    partials: Floats
    estimate: EventEstimate


class Probes(Product):
    name, stored_as = "releases", "probes"
    keys = {"release": RelayKeys}
    compared = ("releases",)

    def plan_arc(self, context: BuildContext, plan: ArcPlan) -> list[Probe]:
        run, probes = context.run, []
        for name, section in plan.section.releases.items():
            with located(f"releases.{name}.relay"):
                seconds = np.array([plan.seconds(text) for text in RelayKeys.of(section).relay])
                if np.any((seconds < plan.start) | (seconds > plan.stop)):
                    raise InputError("a time is outside the arc")
            body = flyby_body(run) if section.entry_altitude else run.system.planet
            probes.append(Probe(name, seconds, b_plane_pole(run, body, plan.origin)))
        return probes

    def of_arc(self, request: list[Probe] | None, solved: SolvedArc) -> dict[str, Any]:
        crafts = {craft.name: craft for craft in solved.arc.dynamics.spacecraft}
        known = (solved.system, solved.geometry, solved.values)
        return {one.name: entry_and_relay(one, crafts[one.name], *known) for one in request or ()}

    def summarize_estimates(self, summary: Summary, _: None, of_arcs: Mapping[str, Any]) -> None:
        for arc, probes in of_arcs.items():
            if probes:
                summary["arcs"][arc]["releases"] = {
                    name: {"entry": entry, "relay": relay}
                    for name, (entry, relay) in probes.items()
                }

    def finish(self, request: None, results: Results) -> None:
        summary = results.summary
        for arc in results.problem.arcs:
            for craft in arc.dynamics.spacecraft[1:]:
                release = summary["arcs"][arc.name]["releases"][craft.name]
                for pointing in release["relay"]:
                    pointing["error_mrad"] = dict(_errors(summary, arc.name, craft.name, pointing))
                if craft.floor and release["entry"] is None:
                    summary["warnings"].append(
                        f"In arc {arc.name}, {craft.name} never comes down to its entry_altitude."
                    )

    def findings(self, summary: Summary) -> Iterator[str]:
        yield from _entries(summary, "")
        for name, other in summary["alternatives"].items():
            yield from _entries(other, f"In {name}, ")

    def tables(self, summary: Summary) -> Iterator[Table]:
        header = ["pointing to", "TDB", "RA, deg", "Dec, deg", "distance, km", "sigma, mrad"]
        rows = []
        for arc in summary["arcs"].values():
            for craft, release in arc.get("releases", {}).items():
                for one in release["relay"]:
                    where = [f"{one[key]:.4f}" for key in ("ra_deg", "dec_deg")]
                    sigma = one.get("consider_sigma", one["sigma"])["semi_major_mrad"]
                    apart = [one["error_mrad"].get(name) for name in summary["alternatives"]]
                    sizes = map(any_size, (one["distance_km"], sigma, *apart))
                    rows.append([craft, one["tdb"], *where, *sizes])
        header += [f"off in {name}, mrad" for name in summary["alternatives"]]
        caption = "The direction from the carrier, in J2000. "
        caption += "The sigma is the error ellipse's major semi-axis."
        yield Table("relay", "Relay", header, rows, caption)


def entry_and_relay(
    probe: Probe, craft: Spacecraft, system: System, geometry: Geometry, values: Values
) -> tuple[EventEstimate | None, list[EventEstimate]]:
    body, entry = system.bodies[craft.floor[0] if craft.floor else 0], None
    if craft.floor:
        paths = (geometry.trajectory(craft.name), geometry.bodies.column(craft.floor[0]))
        if (seconds := descent_through(*paths, geometry.origin, craft.floor[1])) is not None:
            entry = _entry(probe, body, seconds, geometry, values)
    relay = [_pointing(craft, body, time, entry, geometry) for time in probe.relay_seconds]
    return entry.estimate if entry else None, relay


def _entry(probe: Probe, body: Body, seconds: float, geometry: Geometry, values: Values) -> _Entry:
    (state,), (partials,) = geometry.relative(probe.name, body.name, np.array([seconds]))
    plane = geometry.in_b_plane(state, partials, body.gm, probe.pole)
    position, velocity, up = state[:3], state[3:], unit(state[:3])
    distance, speed = float(np.linalg.norm(position)), float(np.linalg.norm(velocity))
    later = -(up @ partials[:3]) / (up @ velocity)
    gravity = -values[body.gm] * up / (position @ position)
    partials = partials + np.outer([*velocity, *gravity], later)
    sine = up @ velocity / speed
    by_position = (velocity / speed - sine * up) / distance
    by_state = np.append(by_position, (up - sine * velocity / speed) / speed)
    found = {"flight_path_angle_deg": float(np.degrees(np.arcsin(sine))), "speed_km_s": speed}
    rows = [np.degrees(by_state @ partials) / np.sqrt(1 - sine**2), velocity @ partials[3:] / speed]
    if plane:
        angles, by_point = to_angles(np.array([[*plane[0][:2], 0.0]]))
        found["b_plane_angle_deg"] = float(angles[0, 0])
        rows.append(by_point[0, 0, :2] @ plane[1][:2])
    entry = {"body": body.name, "altitude_km": distance - body.radius_km} | found
    et, keys = geometry.origin + seconds, (*found, "time_s")
    return _Entry(
        seconds, state, partials, EventEstimate(entry, et, keys, np.array([*rows, later]))
    )


def _pointing(
    craft: Spacecraft, body: Body, seconds: float, entry: _Entry | None, geometry: Geometry
) -> EventEstimate:
    """After its entry, the probe stays where that was."""
    assert craft.release
    at = np.array([seconds])
    (to_body,), (body_partials,) = geometry.relative(body.name, craft.release.carrier, at)
    if entry and seconds >= entry.seconds:
        state, partials = entry.state, entry.partials
    else:
        (state,), (partials,) = geometry.relative(craft.name, body.name, at)
    line = (to_body + state)[:3]
    ((ra, dec),), (by_line,) = to_angles(line[None])
    on_sky = _MRAD * by_line * [[np.cos(np.radians(dec))], [1]] @ (body_partials + partials)[:3]
    where = {"ra_deg": float(ra), "dec_deg": float(dec), "distance_km": float(np.linalg.norm(line))}
    keys = ("east_mrad", "north_mrad")
    return EventEstimate(where, geometry.origin + seconds, keys, on_sky, (*keys, "mrad"))


def _errors(
    summary: Summary, arc: str, probe: str, pointing: Summary
) -> Iterator[tuple[str, float]]:
    """How far off the carrier would point, if it went by each alternative."""
    for name, other in summary["alternatives"].items():
        release = other["arcs"].get(arc, {}).get("releases", {}).get(probe, {"relay": []})
        for theirs in release["relay"]:
            if theirs["tdb"] == pointing["tdb"]:
                a, b = from_angles(
                    np.array([[e["ra_deg"], e["dec_deg"]] for e in (pointing, theirs)])
                )
                yield name, 2e3 * float(np.arcsin(np.linalg.norm(a - b) / 2))


def _entries(run: Summary, opening: str) -> Iterator[str]:
    for arc in run["arcs"].values():
        for craft, release in arc.get("releases", {}).items():
            if entry := release["entry"]:
                sigmas, key = entry.get("consider_sigma", entry["sigma"]), "flight_path_angle_deg"
                yield (
                    f"{opening}{proper(craft)} enters at {entry['tdb']} TDB "
                    f"± {sigmas['time_s']:.2g} s, at a flight-path angle of {entry[key]:.2f} "
                    f"± {sigmas[key]:.2g} degrees."
                )
