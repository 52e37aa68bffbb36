"""The linear problem of a stored solution, under new rules for its parameters."""

import dataclasses
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats
from multiarc.context.parameter_rules import ParameterRules
from multiarc.display.sections import Summary
from multiarc.errors import InputError, located, some_of
from multiarc.estimation.arc import ArcFactor, LinearArc, factorize
from multiarc.estimation.factor import Factor, Step, merge, solve, triangularize
from multiarc.estimation.parameter_set import ParameterSet
from multiarc.estimation.parameters import Values
from multiarc.estimation.weights import RowGroup, Weighting, Weights
from multiarc.estimation.whitening import Whitener
from multiarc.store.fits import stored_priors
from multiarc.store.groups import Group
from multiarc.store.noise import stored_weights

_MOST_STEPS, _SETTLED_SIGMAS = 30, 1e-2


@dataclass(frozen=True)
class StoredArc:
    """`rows` stand for its weighted observations, by the stored columns, at the stored values.

    `columns` are its new ones, and `places` says where each is among the stored.
    """

    name: str
    group: Group
    summary: Summary
    rows: Floats
    locals: ParameterSet
    columns: tuple[str, ...]
    places: list[int]
    shared_places: list[int]

    @property
    def considered(self) -> tuple[str, ...]:
        return self.columns[len(self.locals.solved) + len(self.shared_places) :]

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
        shared = np.array(self.shared_places, dtype=np.int64)
        own = (self.locals.solved, shared, rows[:, count:-1])
        arc = LinearArc(rows[:, [*range(count), -1]], (block,), *own)
        return arc, Weights.as_stated(arc.groups)


@dataclass(frozen=True)
class Refitted:
    """At the new `values`, each arc's problem and factor, and the globals' prior and solution."""

    globals: ParameterSet
    values: dict[str, float]
    linear: list[tuple[LinearArc, Weights]]
    factors: list[ArcFactor]
    prior: Factor
    factor: Factor
    step: Step


def ruled(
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
            f"{some_of(blind)} was fixed, so it has no stored partials; solve again with it "
            "solved or considered"
        )
    start = {p.name: stored[p.name] if p.role == "solve" else p.value for p in known.parameters}
    return dataclasses.replace(known, start=start, truth=group.attributes.get("simulated_truth"))


def stored_arc(
    group: Group,
    summary: Summary,
    shared: ParameterSet,
    rules: ParameterRules,
    removed: Collection[str],
) -> StoredArc:
    about, arrays = group.attributes, group.data
    places = {name: place for place, name in enumerate(about["parameters"])}
    stored = dict(zip(places, arrays["value"].tolist(), strict=True))
    own = ruled(group, about["parameters"][: about["solved_count"]], stored, rules, removed)
    used = {name: place for place, name in enumerate(shared.solved) if name in places}
    held = [name for name in shared.considered if name in places]
    columns = (*own.solved, *used, *held, *own.considered)
    rows = np.column_stack([arrays["partials"], np.nan_to_num(arrays["residual"])])
    rows = Whitener(*stored_weights(group)).whitened(rows / arrays["sigma"][:, None])
    rows = triangularize(rows) if len(rows) > len(places) else rows
    among_stored = [places[name] for name in columns]
    return StoredArc(
        name=about["name"],
        group=group,
        summary=summary,
        rows=rows,
        locals=own,
        columns=columns,
        places=among_stored,
        shared_places=list(used.values()),
    )


def refitted(shared: ParameterSet, arcs: Sequence[StoredArc]) -> Refitted:
    """The observations are linear. A log-normal prior is not, and may need more steps."""
    values = {
        name: v for one in (shared, *(a.locals for a in arcs)) for name, v in one.start.items()
    }
    for _ in range(_MOST_STEPS):
        found = _solved_at(values, shared, arcs)
        if max([found.step.length, *(f.local_length for f in found.factors)]) < _SETTLED_SIGMAS:
            return found
        values = shared.stepped(values, found.step.change)
        for arc, factor in zip(arcs, found.factors, strict=True):
            own = {name: values[name] for name in arc.locals.solved}
            values.update(arc.locals.stepped(own, factor.local_change(found.step.change)))
    raise InputError(
        "the refit does not settle, as it moves too far; solve again with these settings"
    )


def _solved_at(
    values: dict[str, float], shared: ParameterSet, arcs: Sequence[StoredArc]
) -> Refitted:
    linear, factors = [arc.linear_at(values) for arc in arcs], []
    for arc, own in zip(arcs, linear, strict=True):
        with located(f"arc {arc.name}"):
            factors.append(factorize(*own))
    prior = shared.prior_factor(values)
    factor = merge([*(one.shared for one in factors), prior])
    return Refitted(shared, values, linear, factors, prior, factor, solve(factor, shared.solved))
