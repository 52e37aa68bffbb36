"""The linear problem of a stored solution, under new rules for its parameters."""

import dataclasses
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from multiarc.arrays import Floats
from multiarc.context.parameter_rules import ParameterRules
from multiarc.errors import InputError, InputErrors, some_of
from multiarc.estimation.arc import LinearArc
from multiarc.estimation.parameter_set import ParameterSet
from multiarc.estimation.parameters import Values
from multiarc.estimation.weights import RowGroup, Weighting, Weights
from multiarc.jobs.refit.plan import Plan
from multiarc.runfile.registry import features
from multiarc.solver.arc import SharedColumns
from multiarc.solver.block import ExportedStates, Tie
from multiarc.solver.problem import numbered
from multiarc.store.fits import stored_priors
from multiarc.store.groups import Group, arc_path
from multiarc.store.noise import weighted_rows
from multiarc.store.result import StoredResult

DROPPED = "in a dropped arc"


@dataclass(frozen=True)
class StoredArc(SharedColumns):
    """`rows` stand for its weighted observations, by the stored columns, at the stored values.

    `columns` are its new ones, and `places` says where each is among the stored.
    """

    name: str
    source: StoredResult
    group: Group
    rows: Floats
    columns: tuple[str, ...]
    places: list[int]

    @property
    def considered(self) -> tuple[str, ...]:
        return self.columns[len(self.locals.solved) + len(self.globals_used) :]

    @property
    def scales(self) -> dict[str, float]:
        return {prior["label"]: prior["sigma_scale"] for prior in self.group.attributes["priors"]}

    def change_to(self, values: Values) -> Floats:
        """Of the stored columns."""
        now = [values[name] for name in self.group.attributes["parameters"]]
        return np.array(now) - self.group.arrays["value"][1]

    def linear_at(self, values: Values) -> tuple[LinearArc, Weights]:
        residuals = self.rows[:, -1] - self.rows[:, :-1] @ self.change_to(values)
        parts = [np.column_stack([self.rows[:, self.places], residuals])]
        columns, scales = {name: place for place, name in enumerate(self.columns)}, self.scales
        parts += [p.rows(columns, values) / scales.get(p.label, 1.0) for p in self.locals.priors]
        rows, count = np.concatenate(parts), len(self.columns) - len(self.considered)
        block = RowGroup("", slice(0, len(rows)), 1, Weighting())
        own = (self.private, self.shared_columns, rows[:, count:-1])
        arc = LinearArc(rows[:, [*range(count), -1]], (block,), *own)
        return arc, Weights.as_stated(arc.groups)

    def exported_to(self, tie: str, values: Values) -> ExportedStates:
        rows, stored = slice(*self.group.attributes["exports"][tie]), self.group.data
        partials = stored["export_partials"][rows]
        states = stored["export_state"][rows] + partials @ self.change_to(values)
        by_shared = partials[..., self.places[len(self.private) :]]
        return ExportedStates(states, by_shared, self.shared_columns, self.considered)


@dataclass(frozen=True)
class StoredProblem:
    """`before` has the globals' stored values. Each tie comes with its stored weights."""

    before: Values
    globals: ParameterSet
    arcs: tuple[StoredArc, ...]
    ties: list[tuple[Tie, Any]]

    @property
    def exposed(self) -> tuple[str, ...]:
        return tuple(name for arc in self.arcs for name in arc.exposed)


def stored_problem(plan: Plan, added: StoredResult | None) -> StoredProblem:
    """`added` holds any new arcs."""
    old, drop = plan.old.group("parameters"), plan.changes.drop
    if not plan.old.summary["converged"]:
        raise InputError(f"{plan.old.folder} did not converge, so only --iterate can refit it")
    ties = [tie for kind in features().data_sets for tie in kind.stored_ties(plan.old, drop)]
    declared, solved = old.attributes["declared"], old.data["parameter"].tolist()
    before = dict(zip(declared["name"], declared["value"], strict=True))
    before.update(zip(solved, old.data["value"].tolist(), strict=True))
    with InputErrors() as input_errors:
        rules = ParameterRules(plan.rules, _no_previous_solution, False, input_errors)
        shared = _ruled(old, solved, before, rules, plan.removed)
        arcs = [
            _stored_arc(source, name, shared, rules, plan.removed)
            for source in filter(None, (plan.old, added))
            for name in source.summary["arcs"]
            if name not in drop
        ]
        input_errors.stop_if_any()
        rules.finish()
    return StoredProblem(before, shared, numbered(arcs, shared.solved), ties)


def stored_values(result: StoredResult) -> dict[str, float]:
    """Of every parameter that was solved or considered."""
    values = {name: entry["value"] for name, entry in result.summary["parameters"].items()}
    for name in result.summary["arcs"]:
        values |= _values_of(result.arc(name, ["value"]))
    return values


def _values_of(arc: Group) -> dict[str, float]:
    return dict(zip(arc.attributes["parameters"], arc.data["value"].tolist(), strict=True))


def _ruled(
    group: Group,
    solved: Sequence[str],
    stored: Values,
    rules: ParameterRules,
    removed: Collection[str],
) -> ParameterSet:
    """A scope's parameters. `stored` has the values of those that have partials, and `removed`
    labels correlated priors that no longer hold."""
    before, correlations = stored_priors(group, solved)
    freed = {name for one in correlations if one.label in removed for name in one.names}
    before = [dataclasses.replace(p, sigma=None) if p.name in freed else p for p in before]
    correlations = [one for one in correlations if one.label not in removed]
    known = rules.parameter_set("", rules.configured(before), correlations)
    pairs = zip(before, known.parameters, strict=True)
    if blind := [
        a.name for a, b in pairs if a.role == "fixed" and (b.role, b.value) != ("fixed", a.value)
    ]:
        raise InputError(
            f"{some_of(blind)} was fixed, so it has no stored partials; "
            "only --iterate can change it"
        )
    start = {p.name: stored[p.name] if p.role == "solve" else p.value for p in known.parameters}
    return dataclasses.replace(known, start=start, truth=group.attributes.get("simulated_truth"))


def _stored_arc(
    source: StoredResult,
    name: str,
    shared: ParameterSet,
    rules: ParameterRules,
    removed: Collection[str],
) -> StoredArc:
    group = source.group(arc_path(name))
    about, arrays = group.attributes, group.data
    places = {name: place for place, name in enumerate(about["parameters"])}
    solved = about["parameters"][: about["solved_count"]]
    own = _ruled(group, solved, _values_of(group), rules, removed)
    used = [name for name in shared.solved if name in places]
    held = [name for name in shared.considered if name in places]
    columns = (*own.solved, *used, *held, *own.considered)
    exported = arrays.get("export_partials", np.zeros((0, 6, len(places))))
    # The locals that a tie depends on were put last.
    is_tied = np.cumsum([exported[..., places[name]].any() for name in own.solved])
    return StoredArc(
        name=name,
        source=source,
        group=group,
        rows=weighted_rows(group),
        locals=own,
        columns=columns,
        places=[places[name] for name in columns],
        exposed={name: 0 for name, tied in zip(own.solved, is_tied, strict=True) if tied},
        globals_used=dict.fromkeys(used, 0),
    )


def _no_previous_solution(*_: object) -> NoReturn:
    raise InputError("only with --iterate can a refit take a prior from another solution")
