"""Answers a query from a stored result. The errors of target and centre are mapped together."""

import functools
import warnings

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.spk import open_ephemerides
from multiarc.astro.table import Table
from multiarc.context.names import ObjectNames
from multiarc.dynamics.bodies import BARYCENTER, state_names
from multiarc.dynamics.moons.offset import MoonOffset
from multiarc.dynamics.moons.partials import Window
from multiarc.solver.stored_nodes import interpolated, nodes_of
from multiarc.store.error_roots import ROOTS
from multiarc.store.groups import Group
from multiarc.store.output_folder import EPHEMERIS
from multiarc.store.result import StoredResult
from multiarc.trajectories.moons import SAME_PARTIALS_KM, SAME_STATES_KM, StoredMoons
from multiarc.trajectories.query import Query, Span

_FOR_STATES = ("node_seconds", "state", "value")
_FOR_ERRORS = (*_FOR_STATES, "stm", *ROOTS.values())
# By "" or "consider_": (n, 6, sources), whose product with its transpose is the covariance.
Roots = dict[str, Floats]


class StoredTrajectories:
    def __init__(self, result: StoredResult) -> None:
        self._result, self._moons = result, StoredMoons(result)
        self.run = self._moons.run

    def answer(self, query: Query, with_errors: bool) -> tuple[Floats, Roots]:
        """In J2000."""
        query.require_within(self._result.span)
        crafts = [name for name in query.signs if name in self.run.spacecraft]
        bodies = {n: sign for n, sign in query.signs.items() if n not in (*crafts, BARYCENTER)}
        owners = query.common_arcs({craft: self._spans.get(craft, {}) for craft in crafts})
        found = self._from_ephemeris([*crafts, *bodies], query.et)
        for body in bodies.keys() - found.keys():
            self._moons.require_same_orbits(SAME_STATES_KM)
            found[body] = self._moons.states(body, query.et)
        states = sum(
            (query.signs[n] * own for n, own in found.items()), np.zeros((len(query.et), 6))
        )
        partials = self._of_bodies(bodies if with_errors else {}, query)
        if not crafts:
            return states, self._global_roots(partials) if with_errors else {}
        if lacking := [craft for craft in crafts if craft not in found]:
            warnings.warn(
                f"{self._result.folder} has no {EPHEMERIS}, so the states of {lacking[0]} are "
                "interpolated between the stored nodes, and may be ten metres off.",
                RuntimeWarning,
                stacklevel=3,
            )
        roots: Roots = {}
        needed = _FOR_ERRORS if with_errors else _FOR_STATES
        for arc in np.unique(owners).tolist():
            rows = np.flatnonzero(owners == arc)
            group = self._result.arc(arc, [n for n in self._result.array_names(arc) if n in needed])
            shift, by_column = self._in_arc(group, query, query.et[rows], lacking)
            states[rows] += shift
            if not with_errors:
                continue
            places = [group.attributes["parameters"].index(name) for name in partials[0]]
            by_column[..., places] += partials[1][rows]
            for kind, name in ROOTS.items():
                if name in group.data:
                    # Arcs differ in their sources of error, so each root is reduced to a square.
                    root = _squared(by_column @ group.data[name])
                    roots.setdefault(kind, np.full((len(states), 6, 6), np.nan))[rows] = root
        if "consider_" in roots:
            # In the other arcs nothing is considered.
            roots["consider_"] = np.where(
                np.isnan(roots["consider_"]), roots[""], roots["consider_"]
            )
        return states, roots

    @functools.cached_property
    def _spans(self) -> dict[str, dict[str, Span]]:
        """By spacecraft and arc."""
        spans: dict[str, dict[str, Span]] = {}
        for arc in self._result.summary["arcs"]:
            if "node_seconds" in self._result.array_names(arc):
                group = self._result.arc(arc, ["node_seconds"])
                et = group.attributes["origin_et"] + group.data["node_seconds"]
                for craft in (one["name"] for one in group.attributes["spacecraft"]):
                    own = et[nodes_of(group, craft)]
                    spans.setdefault(craft, {})[arc] = (own[0], own[-1])
        return spans

    def _from_ephemeris(self, names: list[str], et: Floats) -> dict[str, Floats]:
        ids, path = ObjectNames(self.run).ids, self._result.file(EPHEMERIS)
        with open_ephemerides([path] if path else []) as ephemeris:
            held = [name for name in names if ids[name] in ephemeris.bodies]
            return {name: ephemeris.states(ids[name], ids[BARYCENTER], et) for name in held}

    def _of_bodies(self, signs: dict[str, float], query: Query) -> tuple[tuple[str, ...], Floats]:
        """The parameters that move them, and the partials by those."""
        if not signs:
            return (), np.zeros((len(query.et), 6, 0))
        # In a difference of two orbits, most of the error cancels, so that needs exact partials.
        if query.center == BARYCENTER:
            sampled = self._moons.sampled_partials(query.target, query.et)
            if sampled is not None:
                return self._moons.columns, sampled
        self._moons.require_same_orbits(SAME_PARTIALS_KM)
        return self._moons.columns, self._moons.partials(signs, query.et)

    def _global_roots(self, partials: tuple[tuple[str, ...], Floats]) -> Roots:
        stored = self._result.group("parameters").data
        rows = [self._moons.names.index(name) for name in partials[0]]
        return {k: partials[1] @ stored[name][rows] for k, name in ROOTS.items() if name in stored}

    def _in_arc(
        self, group: Group, query: Query, et: Floats, interpolate: list[str]
    ) -> tuple[Floats, Floats]:
        """What this arc adds to the states, and to their partials by its parameters."""
        columns, origin = group.attributes["parameters"], group.attributes["origin_et"]
        states, partials = np.zeros((len(et), 6)), np.zeros((len(et), 6, len(columns)))
        declared = group.attributes["declared"]
        values = dict(zip(declared["name"], declared["value"], strict=True))
        values |= dict(zip(columns, group.data["value"], strict=True))
        for name, sign in query.signs.items():
            if own := nodes_of(group, name):
                nodes = group.data["node_seconds"][own]
                if "stm" in group.arrays:
                    partials += sign * interpolated(nodes, group.data["stm"][own], et - origin)
                if name in interpolate:
                    stored = group.data["state"][own, :, None]
                    states += sign * interpolated(nodes, stored, et - origin)[..., 0]
            offset = state_names(owner := f"{group.attributes['name']}.{name}.offset")
            if offset[0] in values:
                motion = sign * self._offset_motion(owner, name, origin, et)
                states += motion @ [values[key] for key in offset]
                partials += motion @ np.equal.outer(offset, columns)
        return states, partials

    def _offset_motion(self, owner: str, moon: str, origin: float, et: Floats) -> Floats:
        """(n, 6, 6): how an arc's own correction of a moon's orbit has moved since its origin."""
        system, names = self._moons.system, state_names(owner)
        nodes = system.grid.nodes_for_span(min(origin, et.min()), max(origin, et.max()))
        none = Table(system.grid, nodes, np.zeros((len(nodes), system.members, 3, 0)))
        offset = MoonOffset(owner, system.names.index(moon), system.bodies[0].gm, origin)
        values = self._moons.values | dict.fromkeys(names, 0.0)
        moved = offset.applied(Window(self._moons.positions(nodes), none, ()), values, tuple(names))
        return moved.partials.column(offset.index).states(origin, et - origin)


def _squared(root: Floats) -> Floats:
    padded = np.pad(root, ((0, 0), (0, 0), (0, max(6 - root.shape[2], 0))))
    return np.swapaxes(np.linalg.qr(padded.swapaxes(1, 2), mode="r"), 1, 2)
