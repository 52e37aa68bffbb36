"""The change and the uncertainty of the moons' orbits, along the whole span."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from multiarc.arrays import Floats, Ints
from multiarc.astro.frames import to_rtn
from multiarc.astro.table import Grid
from multiarc.context.build_context import BuildContext
from multiarc.context.products import (
    Product,
    RefitResults,
    Results,
    SolvedSystem,
    beyond_linear_range,
)
from multiarc.display.numbers import any_size, length
from multiarc.display.sections import Figures, Summary, Table
from multiarc.display.words import proper
from multiarc.dynamics.bodies import STATE_AXES
from multiarc.dynamics.moons.partials import window
from multiarc.dynamics.moons.system import System, Track, body_table
from multiarc.estimation.consider import Errors
from multiarc.estimation.factor import square_root, triangularize
from multiarc.solver.arc import Arc
from multiarc.solver.moon_tasks import Ephemeris
from multiarc.store.groups import Group
from multiarc.store.result import StoredResult
from multiarc.store.scratch import loaded

_MOST_TIMES, _MOST_SENTENCES = 1200, 2
# Every parameter moves every moon a little.
_NEGLIGIBLE_M = 1.0
_LINEAR_SHARE_OF_SIGMA = 0.3
_VECTOR = ("body", "et", "rtn")
_OFFSETS = ("change_km", "error_km")
# Starts the names of the arrays that hold every moon, condensed.
_RMS = "rms_"
# Starts the names of those that hold every moon at fewer times, for the figures.
_SURVEY, _MOST_SURVEY_TIMES = "survey_", 600
_COLUMNS = {
    "change": "change from the start",
    "refit_change": "change in this refit",
    "sigma": "formal sigma",
    "empirical_sigma": "empirical sigma",
    "consider_sigma": "consider sigma",
    "error": "true error",
}
_CAPTION = (
    "The change is the fitted less the starting position. Over a long span, a band holds all that "
    "a quantity takes on as the moon goes round. The empirical sigma is drawn where it exceeds the "
    "formal one. The last figures resolve one moon on its axes."
)
_Arrays = dict[str, tuple[tuple[str, ...], Any]]


@dataclass(frozen=True)
class Survey:
    """The `moons` are stored at each of the `nodes`. The others get only an rms over them."""

    moons: tuple[str, ...]
    nodes: Ints


class Orbits(Product):
    name = "orbits"
    compared = ("orbits",)

    def plan(
        self, context: BuildContext, arcs: Sequence[Arc], grid: Grid, span: tuple[float, float]
    ) -> Survey:
        """The moons that a spacecraft passes, or else those that are observed."""
        wanted = context.encountered or {series.target for arc in arcs for series in arc.outlines}
        moons = tuple(name for name in context.bodies.moving_names if name in wanted)
        first, last = (
            np.ceil((span[0] - grid.origin) / grid.step),
            (span[1] - grid.origin) // grid.step,
        )
        nodes = np.arange(first, last + 1, max((last - first) // _MOST_TIMES, 1), dtype=np.int64)
        if not (context.bodies.moving_names and len(nodes)):
            return Survey((), nodes[:0])
        context.product_nodes.append(nodes)
        return Survey(moons, nodes)

    def of_system(self, request: Survey, solved: SolvedSystem) -> Group:
        system, nodes, shared = solved.system, request.nodes, solved.fitted.globals
        rows = list(range(1, 1 + system.moving)) if len(nodes) else []
        names = [system.names[row] for row in rows]

        def states(ephemeris: Ephemeris) -> Floats:
            return _states(system, loaded(ephemeris.tracks), rows, nodes * system.grid.step)

        fitted, partials = states(solved.fitted), np.zeros((0, 0, 3, len(shared.system_columns)))
        if rows:
            stretches = loaded(solved.fitted.stretches)
            around = window(system, shared.values, shared.system_columns, stretches, nodes)
            partials = np.ascontiguousarray(around.partials.values[:, rows].swapaxes(0, 1))
        axes = to_rtn(fitted.reshape(-1, 6)).reshape(*fitted.shape[:2], 3, 3)
        arrays: _Arrays = {
            "body": (("body",), np.array(names, dtype=str)),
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
        # The moons that the run is about come first.
        detailed = [names.index(name) for name in request.moons]
        order = [*detailed, *(row for row in range(len(names)) if row not in detailed)]
        every = _of_bodies(arrays, order)
        return Group(_of_bodies(arrays, detailed) | _condensed(every) | _surveyed(every))

    def finish(self, request: Survey | None, results: Results) -> None:
        if request is None:
            return
        problem, group = results.problem, results.of_system[self.name]
        group.attributes.update(simulated=problem.simulated, columns=problem.system_columns)
        self._add_errors(group, problem.system_places, results)

    def refit(self, results: RefitResults) -> Iterable[str]:
        old = results.old.group(self.name)
        columns, names = (
            old.attributes["columns"],
            [*results.globals.solved, *results.globals.considered],
        )
        step = np.array([results.after[name] - results.before[name] for name in columns])
        kept = [name for name in columns if name in names]
        # An older result may hold only the detailed moons.
        stored = old.arrays if "moon" in old.arrays else old.arrays | _condensed(old.arrays)
        arrays = {name: stored[name] for name in ("body", "moon", "et", "rtn", "other_rtn")}
        arrays |= {name: stored[name] for name in stored.keys() & {f"{_SURVEY}et"}}
        for prefix in (one for one in ("", _RMS, _SURVEY) if f"{one}partials" in stored):
            dimensions, partials = stored[f"{prefix}partials"]
            places = [columns.index(name) for name in kept]
            arrays[f"{prefix}partials"] = dimensions, partials[..., places]
            for name in stored.keys() & {prefix + key for key in _OFFSETS}:
                arrays[name] = dimensions[:-1], stored[name][1] + partials @ step
        about = {"columns": kept, "simulated": results.summary["simulated"]}
        group = Group(arrays, old.attributes | about)
        self._add_errors(group, [names.index(name) for name in kept], results)
        for moon, partials in zip(stored["moon"][1], stored[f"{_RMS}partials"][1], strict=True):
            moved = 1e3 * float(np.linalg.norm(partials @ step))
            results.summary[self.name][moon]["refit_change_rms_m"] = moved
        if results.moons:
            system, tracks = results.moons.system, results.moons.tracks
            rows = [system.names.index(body) for body in group.data["body"]]
            states = _states(system, tracks, rows, group.data["et"] - system.grid.origin)
            arrays["axis"] = ("axis",), list(STATE_AXES)
            arrays["state"] = ("body", "et", "axis"), states
            if "state" in old.arrays:
                results.summary["warnings"] += _departures(old, group, old.data["partials"] @ step)
        return ()

    def _add_errors(self, group: Group, places: list[int], results: Results | RefitResults) -> None:
        """`places` are those of the partials' columns among the solved and considered globals."""
        errors = results.errors.rows(places)
        for prefix, root in errors.mapped(group.data["partials"]).roots().items():
            group.arrays[f"{prefix}sigma_km"] = (_VECTOR, np.linalg.norm(root, axis=3))
            covariance = root @ root.swapaxes(2, 3)
            group.arrays[f"{prefix}covariance_km2"] = ((*_VECTOR, "other_rtn"), covariance)
        spread = results.jackknife.covariance_root()
        if spread is not None:
            spread = np.pad(spread, ((0, len(results.errors.formal) - len(spread)), (0, 0)))[places]
        if f"{_SURVEY}partials" in group.arrays:
            group.arrays.update(_survey_sigmas(group, errors, spread))
        results.groups[self.name] = group
        results.summary[self.name] = _sizes(group, errors, spread)
        for moon, orbit in results.summary[self.name].items():
            state = {f"{moon}.{axis}" for axis in STATE_AXES}
            orbit["state_fixed"] = state.isdisjoint(group.attributes["columns"])

    def findings(self, summary: Summary) -> Iterator[str]:
        """Of many moons, only the first. Then their table stands beside it."""
        moons = list(_notable_moons(summary))
        for moon in moons[: 1 if len(moons) > _MOST_SENTENCES else None]:
            yield _in_words(moon, summary[self.name][moon])

    def tables(self, summary: Summary) -> Iterator[Table]:
        rows = [
            [words, *(any_size(summary[self.name][moon].get(f"{k}_rms_m")) for k in _COLUMNS)]
            for moon, words in _notable_moons(summary).items()
        ]
        header = ["moon", *(f"{words}, m" for words in _COLUMNS.values())]
        caption = "Each is the rms over the whole span of a distance in three dimensions. "
        caption += "The sigmas of a moon whose state is held leave out the error of that state."
        many = len(rows) > _MOST_SENTENCES
        table = Table("orbits", "Summary of the orbits", header, rows, caption, many, on_top=many)
        yield table.without_empty_columns()

    def figures(self, result: StoredResult) -> Iterator[Figures]:
        from multiarc.products.orbits.figures import orbit_figures

        stored = result.group(self.name).data
        # An older result has only the detailed moons.
        moons, prefix = ("moon", _SURVEY) if f"{_SURVEY}et" in stored else ("body", "")
        own = {key.removeprefix(prefix): a for key, a in stored.items() if key.startswith(prefix)}
        titles = _notable_moons(result.summary)
        names = stored[moons].tolist()
        rows = {words: names.index(moon) for moon, words in titles.items() if moon in names}
        plots = orbit_figures(rows, own["et"], own, result.label)
        yield Figures("Orbits", plots, _CAPTION)


def _is_notable(orbit: Summary) -> bool:
    sizes = (orbit.get(f"{key}_rms_m", 0) for key in ("change", "sigma", "consider_sigma"))
    return max(sizes) > (_NEGLIGIBLE_M if orbit.get("state_fixed") else 0)


def _notable_moons(summary: Summary) -> dict[str, str]:
    """With what a table or a figure calls each. Those whose states are held come last."""
    orbits = sorted(summary["orbits"].items(), key=lambda pair: pair[1].get("state_fixed", False))
    return {
        moon: proper(moon) + (", state held fixed" if orbit.get("state_fixed") else "")
        for moon, orbit in orbits
        if _is_notable(orbit)
    }


def _states(system: System, tracks: Sequence[Track], rows: list[int], seconds: Floats) -> Floats:
    """(bodies, times, 6), at these seconds from the epoch."""
    found = [body_table(system, tracks, row).states(system.grid.origin, seconds) for row in rows]
    return np.reshape(found, (len(rows), len(seconds), 6))


def _departures(old: Group, new: Group, foreseen: Floats) -> Iterator[str]:
    """A refit fits the data with the `foreseen` change of each orbit, but writes the integrated."""
    for row, moon in enumerate(new.data["body"]):
        before, after = old.data["state"][row], new.data["state"][row]
        change = np.einsum("tij,tj->ti", to_rtn(before), (after - before)[:, :3])
        apart, sigma = (
            1e3 * np.linalg.norm(km) / np.sqrt(len(km))
            for km in (change - foreseen[row], new.data["sigma_km"][row])
        )
        if apart > max(_LINEAR_SHARE_OF_SIGMA * sigma, _NEGLIGIBLE_M):
            cause = f"{moon} is {length(apart)} rms from where the stored partials put it"
            yield beyond_linear_range(cause)


def _of_bodies(arrays: _Arrays, rows: list[int]) -> _Arrays:
    return {
        name: (dimensions, array[rows] if dimensions[0] == "body" else array)
        for name, (dimensions, array) in arrays.items()
    }


def _condensed(arrays: _Arrays) -> _Arrays:
    """A few rows for each moon, whose norm is the rms over all times of any change of position."""
    offsets = [key for key in _OFFSETS if key in arrays]
    partials = arrays["partials"][1]
    rows = np.concatenate([partials, *(arrays[key][1][..., None] for key in offsets)], axis=3)
    moons, times, _, size = rows.shape
    roots = [triangularize(own.reshape(-1, size)) / np.sqrt(times) for own in rows]
    root, count = np.reshape(roots, (moons, size, size)), partials.shape[3]
    return {
        "moon": (("moon",), arrays["body"][1]),
        f"{_RMS}partials": (("moon", "rms_row", "column"), root[..., :count]),
        **{
            _RMS + key: (("moon", "rms_row"), root[..., column])
            for column, key in enumerate(offsets, count)
        },
    }


def _surveyed(arrays: _Arrays) -> _Arrays:
    times = slice(None, None, len(arrays["et"][1]) // (_MOST_SURVEY_TIMES + 1) + 1)
    return {f"{_SURVEY}et": ((f"{_SURVEY}et",), arrays["et"][1][times])} | {
        _SURVEY + key: (("moon", f"{_SURVEY}et", *dimensions[2:]), array[:, times])
        for key, (dimensions, array) in arrays.items()
        if key in ("partials", *_OFFSETS)
    }


def _survey_sigmas(group: Group, errors: Errors, spread: Floats | None) -> _Arrays:
    dimensions, partials = group.arrays[f"{_SURVEY}partials"]
    roots = errors.roots() | ({} if spread is None else {"empirical_": spread})
    sigmas = {
        prefix: np.linalg.norm(partials @ square_root(root), axis=3)
        for prefix, root in roots.items()
    }
    if spread is not None:
        sigmas["empirical_"] = np.maximum(sigmas["empirical_"], sigmas[""])
    return {f"{_SURVEY}{key}sigma_km": (dimensions[:3], own) for key, own in sigmas.items()}


def _sizes(group: Group, errors: Errors, spread: Floats | None) -> Summary:
    """`spread` is the root of the jackknife's covariance, as `errors` are of the others."""
    stored, sizes = group.data, {}
    for row, moon in enumerate(stored["moon"]):
        partials = stored[f"{_RMS}partials"][row]
        km = {"change": stored[f"{_RMS}change_km"][row]}
        km |= {f"{prefix}sigma": partials @ root for prefix, root in errors.roots().items()}
        if f"{_RMS}error_km" in stored:
            km["error"] = stored[f"{_RMS}error_km"][row]
        entry = {f"{key}_rms_m": 1e3 * float(np.linalg.norm(one)) for key, one in km.items()}
        empirical = None
        if spread is not None:
            empirical = max(entry["sigma_rms_m"], 1e3 * float(np.linalg.norm(partials @ spread)))
        sizes[str(moon)] = entry | {"empirical_sigma_rms_m": empirical}
    return sizes


def _in_words(body: str, orbit: Summary) -> str:
    moved = f" moved by {length(orbit['change_rms_m'])} rms. It" if orbit["change_rms_m"] else ""
    if orbit.get("refit_change_rms_m"):
        moved = f" moved by {length(orbit['refit_change_rms_m'])} rms in this refit. It"
    text = f"The orbit of {proper(body)}{moved} has a formal uncertainty of "
    text += f"{length(orbit['sigma_rms_m'])} rms"
    if orbit.get("empirical_sigma_rms_m"):
        text += f" (empirical: {length(orbit['empirical_sigma_rms_m'])})"
    if "consider_sigma_rms_m" in orbit:
        text += f", or {length(orbit['consider_sigma_rms_m'])} with what is considered"
    if orbit.get("state_fixed"):
        text += ". That leaves out the error of its state, which is held fixed"
    if "error_rms_m" in orbit:
        text += f". Its error against the simulated truth is {length(orbit['error_rms_m'])} rms"
    return text + "."
