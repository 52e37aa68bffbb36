"""Priors taken from previous solutions, with their states mapped to this run's epochs."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.spk import open_ephemerides
from multiarc.astro.time import format_span, format_time
from multiarc.context.arcs import ArcPlan
from multiarc.context.build_context import BuildContext
from multiarc.context.keys import PriorSection
from multiarc.dynamics.bodies import state_names
from multiarc.errors import InputError, located, some_of, suggestion
from multiarc.estimation.parameters import Parameter
from multiarc.runfile.build_system import moons_at_epoch
from multiarc.runfile.registry import features
from multiarc.store.groups import STORE_NAME, Group, read_group, read_header
from multiarc.store.result import StoredResult


@dataclass(frozen=True)
class Estimate:
    """`root` is its row of a covariance root. Rows of one solution and scope go together."""

    value: float
    unit: str
    root: Floats


class PreviousSolutions:
    def __init__(self, context: BuildContext) -> None:
        self._context, self._run, self._files = context, context.run, context.files
        # As the run file states them, before any of these priors replace their values.
        self._bodies = context.bodies
        self._states: dict[str, Estimate] = {}
        self._considered: list[str] = []
        self.notes: list[str] = []
        self.simulated = False

    def estimates(
        self, section: PriorSection, wanted: Sequence[Parameter]
    ) -> tuple[Floats, Floats]:
        """Their values, and a root of their covariance, with any consider errors in it."""
        store, summary = self._opened(section)
        arc = wanted[0].name.partition(".")[0]
        is_global = wanted[0].name in summary["parameters"] or (
            section.arc is None and arc not in summary["arcs"]
        )
        if is_global and section.arc:
            raise InputError("the key arc applies only to an arc's parameters")
        self._considered += summary["considered"]
        if is_global:
            known = self._globals(store, summary, wanted)
        else:
            known = self._locals(store, summary, section.arc or arc, arc) | self._states
        for parameter in wanted:
            if parameter.name not in known:
                hint = (
                    "" if is_global else '; a spacecraft\'s state needs state = "prior" in its arc'
                )
                raise InputError(f"{store.parent} did not solve {parameter.name}{hint}")
            if known[parameter.name].unit != parameter.unit:
                unit = known[parameter.name].unit
                raise InputError(f"{parameter.name} is in '{unit}' there, '{parameter.unit}' here")
            there = (section.arc or arc) + parameter.name.removeprefix(arc)
            for force in features().forces:
                force.check_previous(parameter, there, summary)
        found = [known[parameter.name] for parameter in wanted]
        return np.array([one.value for one in found]), np.array([one.root for one in found])

    def warnings(self, considered: Sequence[str]) -> Iterator[str]:
        if both := sorted({name for name in self._considered if name in considered}):
            yield (
                f"The consider sigmas may be too small or too large. {some_of(both)}: considered "
                "both here and in the solution behind a prior, and so counted as two independent "
                "errors. One run with all the data avoids that."
            )

    def spacecraft_state(self, plan: ArcPlan, seconds: float) -> Floats:
        """From the barycentre, as the prior that names this arc's state has it."""
        owner = f"{plan.name}.{plan.spacecraft}"
        priors = self._run.priors.items()
        naming = [(k, p) for k, p in priors if p.solution and f"{owner}.state" in p.parameters]
        if len(naming) != 1 or plan.section.center:
            raise InputError(
                f'state = "prior" needs no center, and one [priors] table with a solution whose '
                f'parameters include "{owner}.state"'
            )
        (label, section), et = naming[0], plan.origin + seconds
        with located(f"priors.{label}"):
            store, summary = self._opened(section)
            group = _arc_group(store, summary, section.arc or plan.name)
            root = _partials_at(group, plan.spacecraft, et) @ _widest_root(group)
            numbers = (
                self._run.spacecraft[plan.spacecraft].naif_id,
                self._run.system.barycenter_id,
            )
            with open_ephemerides([self._files.use(store.parent / "ephemeris.bsp")]) as kernel:
                state = kernel.states(*numbers, np.array([et]))[0]
        units = ["km"] * 3 + ["km/s"] * 3
        self._states |= dict(
            zip(state_names(owner), map(Estimate, state, units, root), strict=True)
        )
        return state

    def _opened(self, section: PriorSection) -> tuple[Path, dict[str, Any]]:
        folder = self._files.folder / Path(str(section.solution)).expanduser()
        summary = read_header(folder / STORE_NAME)["summary"]
        self._files.use(folder / STORE_NAME / "zarr.json")
        if not summary["converged"]:
            raise InputError(f"{folder} did not converge")
        self.simulated |= summary["simulated"]
        kind = "SIMULATED solution" if summary["simulated"] else "solution"
        self.notes.append(
            f"A prior comes from the {kind} '{summary['title']}'. "
            "Any data that both use count twice."
        )
        return folder / STORE_NAME, summary

    def _globals(
        self, store: Path, summary: dict[str, Any], wanted: Sequence[Parameter]
    ) -> dict[str, Estimate]:
        group = read_group(store, "parameters")
        entries = summary["parameters"] | summary["considered"]
        known = {
            name: Estimate(entry["value"], entry["unit"], root)
            for (name, entry), root in zip(entries.items(), _widest_root(group), strict=True)
        }
        bodies, epoch = self._bodies, group.attributes["epoch_et"]
        states = [name for moon in bodies.moving_names for name in state_names(moon)]
        if epoch == bodies.epoch or not any(parameter.name in states for parameter in wanted):
            return {name: known[name] for name in summary["parameters"]}
        entries |= summary["fixed"]
        if odd := set(states) ^ {n for n in entries if n in state_names(n.partition(".")[0])}:
            moons = some_of(sorted({name.partition(".")[0] for name in odd}))
            raise InputError(f"to map the states, both runs must integrate {moons}, or neither")
        values = {
            p.name: entries[p.name]["value"]
            for p in bodies.parameters
            if entries.get(p.name, {}).get("unit") == p.unit
        }
        then = dataclasses.replace(bodies.with_values(values), state_epoch=epoch)
        columns = tuple(name for name in known if name in values)
        now, partials = moons_at_epoch(self._context, then, columns)
        root = np.array([known[name].root for name in columns])
        for name in known.keys() & now.keys():
            known[name] = Estimate(now[name], known[name].unit, partials[name] @ root)
        return {name: known[name] for name in summary["parameters"]}

    @staticmethod
    def _locals(store: Path, summary: dict[str, Any], there: str, here: str) -> dict[str, Estimate]:
        """Under this run's names. The state is left out, as it holds at another epoch."""
        group = _arc_group(store, summary, there)
        about = group.attributes
        states = {
            n for c in about.get("spacecraft", []) for n in state_names(f"{there}.{c['name']}")
        }
        units = dict(zip(about["declared"]["name"], about["declared"]["unit"], strict=True))
        rows = zip(about["parameters"], group.arrays["value"][1], _widest_root(group), strict=True)
        return {
            here + name.removeprefix(there): Estimate(value, units[name], root)
            for name, value, root in list(rows)[: about["local_count"]]
            if name not in states
        }


def _arc_group(store: Path, summary: dict[str, Any], name: str) -> Group:
    if name not in summary["arcs"]:
        hint = suggestion(name, summary["arcs"])
        raise InputError(f"{store.parent} has no arc '{name}' (the key 'arc' names another){hint}")
    return StoredResult(store.parent).arc(name)


def _widest_root(group: Group) -> Floats:
    root: Floats = group.arrays.get("consider_root", group.arrays["covariance_root"])[1]
    return root


def _partials_at(group: Group, craft: str, et: float) -> Floats:
    """(6, parameters), by Hermite's polynomial through the stored nodes on either side."""
    from scipy.interpolate import CubicHermiteSpline

    crafts, origin = group.attributes.get("spacecraft", []), group.attributes["origin_et"]
    own = np.repeat([one["name"] == craft for one in crafts], [one["nodes"] for one in crafts])
    if not own.any():
        raise InputError(f"that arc has no spacecraft '{craft}'")
    seconds, partials = (group.arrays[key][1][own] for key in ("node_seconds", "stm"))
    if not seconds[0] <= et - origin <= seconds[-1]:
        span = format_span(origin + seconds[0], origin + seconds[-1])
        raise InputError(f"{format_time(et)} TDB is outside that arc: {span}")
    curve = CubicHermiteSpline(seconds, partials[:, :3], partials[:, 3:])
    return np.vstack([curve(et - origin), curve(et - origin, 1)])
