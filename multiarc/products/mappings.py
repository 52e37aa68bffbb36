"""The [mappings] tables: states with their covariance, in the frames that navigators use."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from multiarc.arrays import Floats, HoldsArrays
from multiarc.astro.bplane import b_plane
from multiarc.astro.frames import canonical_frame, from_j2000, to_rtn
from multiarc.astro.time import format_time, parse_time
from multiarc.context.arcs import ArcPlan, is_date, selected_names
from multiarc.context.bodies import b_plane_pole
from multiarc.context.build_context import BuildContext
from multiarc.context.key_types import Names, Section, Texts
from multiarc.context.products import Product, RefitResults, SolvedArc, SolvedSystem
from multiarc.display.numbers import length, rounded, to_its_sigma, two_digits
from multiarc.display.sections import Figures, Summary, Table
from multiarc.dynamics.arc_dynamics import ArcDynamics
from multiarc.dynamics.bodies import BARYCENTER, STATE_AXES
from multiarc.dynamics.geometry import Geometry
from multiarc.dynamics.moons.partials import window
from multiarc.errors import InputError, located
from multiarc.estimation.parameters import Values
from multiarc.solver.estimates import StateEstimate
from multiarc.store.result import StoredResult
from multiarc.store.scratch import loaded

RTN, B_PLANE = "RTN", "B-plane"
_UNITS = ["km"] * 3 + ["km/s"] * 3


class MappingSection(Section):
    """A state with its formal and consider covariances, which goes into [the
    summary](outputs.md#summaryjson)."""

    target: str
    """A spacecraft or a body."""
    center: str = "barycenter"
    """A body or the barycentre."""
    frame: str = "RTN"
    """`"RTN"` are the radial, transverse and normal axes of this motion, with the inertial velocity
    resolved on them. `"B-plane"` gives B·T, B·R and the time to periapsis of the osculating
    hyperbola. It may also be an inertial frame."""
    times: Annotated[Texts, Field(min_length=1)]
    """Dates, or offsets that apply to every arc. A moon's state includes an arc's own correction if
    there are offsets or `arcs`."""
    arcs: Names = ["all"]
    """The arcs, written as `flybys.select` is."""


class MappingKeys(Section):
    mappings: dict[str, MappingSection] = {}
    """States to report with their covariances."""


@dataclass(frozen=True)
class StateMapping(HoldsArrays):
    """A request for `target`'s state from `center`, with its covariance, at some times.

    `frame` is "RTN", "B-plane" or an inertial one. `pole` is that of the B-plane's T axis.
    """

    name: str
    target: str
    center: str
    frame: str
    pole: Floats
    origin: float
    seconds: Floats


class Mappings(Product):
    name, stored_as = "mappings", "mapped"
    keys = {"run": MappingKeys}
    compared = ("mappings",)

    def epochs(self, context: BuildContext) -> list[float]:
        return [et for one in context.once(_requests)[None] for et in one.origin + one.seconds]

    def plan_arc(self, context: BuildContext, plan: ArcPlan) -> list[StateMapping]:
        return context.once(_requests)[plan.name]

    def plan(self, context: BuildContext, *_: object) -> list[StateMapping] | None:
        return context.once(_requests)[None] or None

    def of_arc(self, request: list[StateMapping] | None, solved: SolvedArc) -> dict[str, Any]:
        return {
            one.name: list(_mapped(one, solved.geometry, solved.values, solved.true_geometry))
            for one in request or ()
        }

    def of_system(self, request: list[StateMapping], solved: SolvedSystem) -> dict[str, Any]:
        system, values = solved.system, solved.fitted.globals.values
        columns, stretches = solved.fitted.globals.system_columns, loaded(solved.fitted.stretches)
        found = {}
        for one in request:
            nodes = system.grid.nodes_for_times(one.origin + one.seconds)
            nearby = window(system, values, columns, stretches, nodes)
            geometry = ArcDynamics().geometry(one.origin, system, nearby, values, columns)
            found[one.name] = list(_mapped(one, geometry, values, None))
        return found

    def summarize_estimates(
        self, summary: Summary, of_system: Any, of_arcs: Mapping[str, Any]
    ) -> None:
        summary[self.name] = by_name = dict(of_system or {})
        for arc, mapped in of_arcs.items():
            for name, entries in mapped.items():
                by_name.setdefault(name, []).extend({"arc": arc} | entry for entry in entries)

    def refit(self, results: RefitResults) -> list[str]:
        old, new = results.old.summary[self.name], results.summary[self.name]
        return [f"mapping {name}" for name in old if name not in new]

    def findings(self, summary: Summary) -> Iterator[str]:
        """Each alternative beside the run itself."""
        for name, other in summary["alternatives"].items():
            for label, entries in summary[self.name].items():
                yield from _compared(label, entries, name, other[self.name].get(label, []))

    def tables(self, summary: Summary) -> Iterator[Table]:
        header = [
            "mapping",
            "arc",
            "TDB",
            "axis",
            "value",
            "formal sigma",
            "consider sigma",
            "unit",
        ]
        rows = []
        for name, entries in summary["mappings"].items():
            for entry in entries:
                for i, value in enumerate(entry["value"] or ()):
                    sigma, wider = entry["sigma"][i], entry.get("consider_sigma")
                    where = [name, entry.get("arc", ""), entry["tdb"], entry["axes"][i]]
                    sigmas = [two_digits(sigma), two_digits(wider[i]) if wider else ""]
                    rows.append([*where, to_its_sigma(value, sigma), *sigmas, entry["units"][i]])
        table = Table("mappings", "Mapped states", header, rows, in_terminal=True)
        yield table.without_empty_columns()

    def figures(self, result: StoredResult) -> Iterator[Figures]:
        from multiarc.display.plots import COLORS, DATE, finished, new_figure

        summary, plots = result.summary, []
        runs = {"This run": summary, **summary["alternatives"]}
        for name, entries in summary[self.name].items():
            times = np.array([entry["tdb"] for entry in entries], "datetime64[ms]")
            title = f"Uncertainty of the position: {name}{result.label}"
            plot = new_figure(
                title, DATE, "3-D sigma (m)", 360, x_axis_type="datetime", y_axis_type="log"
            )
            for (run, found), color in zip(runs.items(), COLORS, strict=False):
                sigmas, errors = _position_sizes(found[self.name].get(name, []))
                for sizes, marker, words in (
                    (sigmas, "circle", run),
                    (errors, "x", f"{run}, true error"),
                ):
                    if len(sizes) == len(times) > 1:
                        metres = 1e3 * np.array(sizes)
                        plot.scatter(
                            times, metres, size=8, color=color, marker=marker, legend_label=words
                        )
            if plot.renderers:
                plots.append(finished(plot))
        yield Figures("Mapped positions", plots)


def _requests(context: BuildContext) -> dict[str | None, list[StateMapping]]:
    """By arc. Those of a body at dates are under None."""
    run, plans, objects, mappings = context.run, context.plans, context.names, defaultdict(list)
    for name, section in MappingKeys.of(run).mappings.items():
        with located(f"mappings.{name}"):
            target, center = objects.target(section.target), objects.center(section.center)
            with located("frame"):
                frame = canonical_frame(section.frame, RTN, B_PLANE)
            if target == center:
                raise InputError(f"{target} is both the target and the centre")
            if frame == B_PLANE and (center == BARYCENTER or target not in run.spacecraft):
                raise InputError("a B-plane needs a spacecraft as target, and a body as center")
            by_arc: dict[str | None, tuple[float, list[float]]] = {}
            with located("times"):
                if target in run.spacecraft:
                    own = [p for p in plans if target in p.crafts and p.section.orbit != "data"]
                    by_arc.update(_in_arcs(section, own))
                elif "arcs" in section.model_fields_set or not all(map(is_date, section.times)):
                    by_arc.update(_in_arcs(section, plans))
                else:
                    times = [parse_time(text) for text in section.times]
                    by_arc[None] = round(times[0]), [time - round(times[0]) for time in times]
            for arc, (origin, seconds) in by_arc.items():
                pole = b_plane_pole(run, center, origin) if frame == B_PLANE else np.zeros(3)
                when = (float(origin), np.array(seconds))
                mappings[arc].append(StateMapping(name, target, center, frame, pole, *when))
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
        if not holding:
            raise InputError(f"'{text}' is outside every arc")
        if len(holding) < len(plans) and not is_date(text):
            missed = next(plan for plan in plans if plan not in holding)
            raise InputError(f"'{text}' is outside arc {missed.name}")
        for plan in holding:
            found.setdefault(plan.name, (plan.origin, []))[1].append(plan.seconds(text))
    return found


def _mapped(
    mapping: StateMapping, geometry: Geometry, values: Values, truth: Geometry | None
) -> Iterator[StateEstimate]:
    between = (mapping.target, mapping.center, mapping.seconds)
    states, partials = geometry.relative(*between)
    true_states = truth.relative(*between)[0] if truth else [None] * len(states)
    for seconds, state, by_column, true in zip(
        mapping.seconds, states, partials, true_states, strict=True
    ):
        entry: dict[str, Any] = {"tdb": format_time(mapping.origin + seconds, "TDB", 3)}
        entry |= {"target": mapping.target, "center": mapping.center, "frame": mapping.frame}
        if mapping.frame == B_PLANE:
            entry |= {"axes": ["b_dot_t", "b_dot_r", "to_periapsis"], "units": ["km", "km", "s"]}
            gm = f"{mapping.center}.gm"
            found = geometry.in_b_plane(state, by_column, gm, mapping.pole)
            true = None if true is None else b_plane(true, values[gm], mapping.pole)
        else:
            if mapping.frame == RTN:
                axes, turn = ["r", "t", "n", "vr", "vt", "vn"], to_rtn(state[None])[0]
            else:
                axes, turn = list(STATE_AXES), from_j2000(mapping.frame)
            entry |= {"axes": axes, "units": _UNITS}
            turn = np.kron(np.eye(2), turn)
            found, true = (turn @ state, turn @ by_column), None if true is None else turn @ true
        if true is not None:
            entry["truth"] = true.tolist()
        yield StateEstimate(entry, *(found or (None, None)))


def _compared(label: str, ours: list[Summary], name: str, theirs: list[Summary]) -> Iterator[str]:
    kinds = ("formal uncertainty", "error against the truth")
    for kind, here, there in zip(
        kinds, _position_sizes(ours), _position_sizes(theirs), strict=True
    ):
        if here and len(here) == len(there):
            mine, other = 1e3 * statistics.median(here), 1e3 * statistics.median(there)
            position = "median position" if len(here) > 1 else "position"
            yield (
                f"In the mapping {label}, the {position}'s {kind} is {length(mine)}. "
                f"In {name} it is {length(other)}, {rounded(other / mine)} times that."
            )


def _position_sizes(entries: list[Summary]) -> tuple[list[float], list[float]]:
    """The length in km of each mapped position's sigma, and of its error if the truth is known."""
    states = [one for one in entries if one["frame"] != B_PLANE and any(one["sigma"])]
    errors = [math.dist(one["value"][:3], one["truth"][:3]) for one in states if "truth" in one]
    return [math.hypot(*one["sigma"][:3]) for one in states], errors
