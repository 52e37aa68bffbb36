"""The change and the uncertainty of the moons' orbits, along the whole span."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from multiarc.arrays import Floats, Ints
from multiarc.astro.frames import to_rtn
from multiarc.astro.table import Grid
from multiarc.context.build_context import BuildContext
from multiarc.context.products import Product, RefitResults, Results, SolvedSystem
from multiarc.display.numbers import length
from multiarc.display.sections import Figures, Summary
from multiarc.dynamics.bodies import STATE_AXES
from multiarc.dynamics.moons.partials import window
from multiarc.dynamics.moons.system import body_table
from multiarc.estimation.consider import Errors
from multiarc.solver.arc import Arc
from multiarc.solver.task_graphs import Ephemeris
from multiarc.store.groups import Group
from multiarc.store.result import StoredResult
from multiarc.store.scratch import loaded

_MOST_TIMES = 1200
_VECTOR = ("body", "et", "rtn")
_AXES = ("radial", "along track", "normal")
_PANELS = [
    ("change_km", "fitted minus starting orbit", "km", 1.0),
    ("sigma_km", "formal 1-sigma uncertainty", "m", 1e3),
    ("consider_sigma_km", "1-sigma uncertainty with what is considered", "m", 1e3),
    ("error_km", "fitted minus true orbit", "m", 1e3),
]


@dataclass(frozen=True)
class Survey:
    """The moons that are reported, and at which nodes."""

    moons: tuple[str, ...]
    nodes: Ints


class Orbits(Product):
    name = "orbits"
    compared = ("orbits",)

    def plan(
        self, context: BuildContext, arcs: Sequence[Arc], grid: Grid, span: tuple[float, float]
    ) -> Survey:
        """The moons that a spacecraft passes, or else those that are observed."""
        wanted = context.encountered or {series.target for arc in arcs for series in arc.series}
        moons = tuple(name for name in context.bodies.moving_names if name in wanted)
        first, last = (
            np.ceil((span[0] - grid.origin) / grid.step),
            (span[1] - grid.origin) // grid.step,
        )
        nodes = np.arange(first, last + 1, max((last - first) // _MOST_TIMES, 1), dtype=np.int64)
        if not (moons and len(nodes)):
            return Survey((), nodes[:0])
        context.product_nodes.append(nodes)
        return Survey(moons, nodes)

    def of_system(self, request: Survey, solved: SolvedSystem) -> Group:
        system, nodes, shared = solved.system, request.nodes, solved.fitted.globals
        rows = [system.names.index(name) for name in request.moons]

        def states(ephemeris: Ephemeris) -> Floats:
            tables = [body_table(system, loaded(ephemeris.tracks), row) for row in rows]
            found = [table.states(system.grid.origin, nodes * system.grid.step) for table in tables]
            return np.reshape(found, (len(rows), len(nodes), 6))

        fitted, partials = states(solved.fitted), np.zeros((0, 0, 3, len(shared.system_columns)))
        if rows:
            stretches = loaded(solved.fitted.partials)
            around = window(system, shared.values, shared.system_columns, stretches, nodes)
            partials = np.ascontiguousarray(around.partials.values[:, rows].swapaxes(0, 1))
        axes = to_rtn(fitted.reshape(-1, 6)).reshape(*fitted.shape[:2], 3, 3)
        arrays: dict[str, Any] = {
            "body": (("body",), np.array(request.moons, dtype=str)),
            "et": (("et",), system.grid.times(nodes)),
            "axis": (("axis",), list(STATE_AXES)),
            "rtn": (("rtn",), list("RTN")),
            "other_rtn": (("other_rtn",), list("RTN")),
            "state": (("body", "et", "axis"), fitted),
            "partials": ((*_VECTOR, "column"), axes @ partials),
        }
        for key, other in (("change_km", solved.start), ("error_km", solved.truth)):
            if other:
                offsets = (fitted - states(other))[..., :3]
                arrays[key] = (_VECTOR, np.einsum("btij,btj->bti", axes, offsets))
        return Group(arrays)

    def finish(self, request: Survey | None, results: Results) -> None:
        if request is None:
            return
        problem, group = results.problem, results.of_system[self.name]
        group.attributes.update(simulated=problem.simulated, columns=problem.system_columns)
        _add_errors(group, results.errors.rows(problem.system_places))
        results.groups[self.name], results.summary[self.name] = group, _sizes(group)

    def refit(self, results: RefitResults) -> Iterable[str]:
        """With no states, as the partials are only those of positions."""
        old = results.old.group(self.name)
        columns, (dimensions, partials) = old.attributes["columns"], old.arrays["partials"]
        shift = partials @ np.array([results.after[n] - results.before[n] for n in columns])
        arrays = {name: old.arrays[name] for name in ("body", "et", "rtn", "other_rtn")}
        for name in old.arrays.keys() & {"change_km", "error_km"}:
            arrays[name] = (_VECTOR, old.data[name] + shift)
        names = [*results.globals.solved, *results.globals.considered]
        kept = [name for name in columns if name in names]
        arrays["partials"] = dimensions, partials[..., [columns.index(name) for name in kept]]
        group = Group(arrays, old.attributes | {"columns": kept})
        _add_errors(group, results.errors.rows([names.index(name) for name in kept]))
        results.groups[self.name], results.summary[self.name] = group, _sizes(group)
        return ()

    def findings(self, summary: Summary) -> Iterator[str]:
        for moon, orbit in summary[self.name].items():
            if orbit["change_rms_m"] or orbit.get("consider_sigma_rms_m") or orbit["sigma_rms_m"]:
                yield _in_words(moon, orbit)

    def figures(self, result: StoredResult) -> Iterator[Figures]:
        from multiarc.display.plots import COLORS, dates, finished, new_figure

        orbits, plots = result.group(self.name).data, []
        for (row, moon), (name, words, unit, scale) in itertools.product(
            enumerate(orbits["body"]), _PANELS
        ):
            if name in orbits and orbits[name].any():
                title = f"{moon}: {words}{result.label}"
                plot, times = (
                    new_figure(title, "TDB", unit, x_axis_type="datetime"),
                    dates(orbits["et"]),
                )
                for values, axis, color in zip(orbits[name][row].T, _AXES, COLORS, strict=False):
                    plot.scatter(times, scale * values, size=3, color=color, legend_label=axis)
                plots.append(finished(plot))
        yield Figures("Orbits", plots)


def _add_errors(group: Group, errors: Errors) -> None:
    """`errors` are those of the columns of the group's partials."""
    for prefix, root in errors.mapped(group.data["partials"]).roots().items():
        group.arrays[f"{prefix}sigma_km"] = (_VECTOR, np.linalg.norm(root, axis=3))
        covariance = root @ root.swapaxes(2, 3)
        group.arrays[f"{prefix}covariance_km2"] = ((*_VECTOR, "other_rtn"), covariance)


def _sizes(group: Group) -> dict[str, dict[str, float]]:
    stored = group.data
    return {
        str(moon): {
            f"{key}_rms_m": 1e3 * float(np.sqrt(3 * np.mean(stored[f"{key}_km"][row] ** 2)))
            for key in ("change", "sigma", "consider_sigma", "error")
            if f"{key}_km" in stored
        }
        for row, moon in enumerate(stored["body"])
    }


def _in_words(body: str, orbit: Summary) -> str:
    moved = f" moved by {length(orbit['change_rms_m'])} rms. It" if orbit["change_rms_m"] else ""
    text = f"The orbit of {body}{moved} has a formal uncertainty of "
    text += f"{length(orbit['sigma_rms_m'])} rms"
    if "consider_sigma_rms_m" in orbit:
        text += f", or {length(orbit['consider_sigma_rms_m'])} with what is considered"
    if "error_rms_m" in orbit:
        text += f". Its error against the simulated truth is {length(orbit['error_rms_m'])} rms"
    return text + "."
