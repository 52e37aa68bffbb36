"""Parameters, priors, factors and errors as parts of the store, and the first two read back."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from multiarc.arrays import Floats
from multiarc.estimation.arc import ArcFactor
from multiarc.estimation.consider import Errors, Sensitivities
from multiarc.estimation.parameter_set import ParameterSet
from multiarc.estimation.parameters import INDEPENDENT, Correlation, Parameter, Values
from multiarc.store.error_roots import add_roots, with_square_roots
from multiarc.store.groups import Group

_DECLARED = ("name", "unit", "value", "sigma", "role", "groups", "other_units", "positive")


def add_priors(
    group: Group,
    known: ParameterSet,
    solved: Sequence[str],
    values: Values,
    scales: Mapping[str, float] | None = None,
) -> None:
    """`solved` names the columns of the priors' rows."""
    rows = known.prior_rows({name: place for place, name in enumerate(solved)}, values)
    group.arrays["prior_rows"] = (("prior_row", "column"), rows)
    ends = np.cumsum([len(prior.names) for prior in known.priors]).tolist()
    group.attributes["declared"] = {k: [getattr(p, k) for p in known.parameters] for k in _DECLARED}
    group.attributes["priors"] = [
        {key: getattr(prior, key) for key in ("label", "names", "is_process", "estimate_scale")}
        | {
            "rows": [end - len(prior.names), end],
            "sigma_scale": (scales or {}).get(prior.label, 1.0),
        }
        for prior, end in zip(known.priors, ends, strict=True)
    ]
    group.attributes["considered_priors"] = [
        {"label": prior.label, "names": prior.names, "root": prior.root.tolist()}
        for prior in known.considered_priors
        if prior.label != INDEPENDENT
    ]


def stored_priors(group: Group, solved: Sequence[str]) -> tuple[list[Parameter], list[Correlation]]:
    about, places = group.attributes, {name: place for place, name in enumerate(solved)}
    parameters = [
        Parameter(
            name, unit, value, sigma, role, tuple(groups), tuple(map(tuple, others)), positive
        )
        for name, unit, value, sigma, role, groups, others, positive in zip(
            *(about["declared"][key] for key in _DECLARED), strict=True
        )
    ]
    correlations = []
    for prior in (*about["priors"], *about["considered_priors"]):
        if prior["label"] != INDEPENDENT:
            names = tuple(prior["names"])
            whitener = prior.get("root")
            if whitener is None:
                rows = group.arrays["prior_rows"][1][slice(*prior["rows"])]
                whitener = rows[:, [places[name] for name in names]]
            root = np.tril(np.linalg.inv(whitener))
            flags = (prior.get(key, False) for key in ("is_process", "estimate_scale"))
            root /= np.linalg.norm(root, axis=1)[:, None]
            correlations.append(Correlation(prior["label"], names, root, *flags))
    return parameters, correlations


def add_arc_fit(
    group: Group,
    known: ParameterSet,
    columns: Sequence[str],
    values: Values,
    factor: ArcFactor,
    scales: Mapping[str, float],
) -> None:
    """`columns` are the solved locals, the solved globals, and then the considered parameters."""
    private, size = len(factor.local_rows), factor.local_rows.shape[1] - 1
    square = np.zeros((size + 1, size + 1))
    square[:private] = factor.local_rows
    square[private:, private:][: len(factor.shared.rows)] = factor.shared.rows
    group.arrays["factor"] = (("factor_row", "column"), square)
    group.arrays["value"] = (("parameter",), np.array([values[name] for name in columns]))
    group.attributes.update(
        parameters=list(columns), solved_count=size, local_count=len(known.solved)
    )
    if known.truth is not None:
        group.attributes["simulated_truth"] = {n: float(v) for n, v in known.truth.items()}
    add_priors(group, known, columns[:size], values, scales)


def add_errors(
    group: Group, errors: Errors, sensitivity: Floats, considered: Sequence[str]
) -> None:
    """Of an arc."""
    add_roots(group, errors, "parameter")
    if errors.consider is not None:
        rows = np.pad(sensitivity, ((0, len(errors.formal) - len(sensitivity)), (0, 0)))
        group.arrays["sensitivity"] = (("parameter", "considered"), rows)
        group.attributes["considered"] = list(considered)


def parameter_group(
    known: ParameterSet,
    values: Values,
    factor: Floats,
    errors: Errors,
    sensitivities: Sensitivities,
    considered_locals: Sequence[str],
) -> Group:
    """`errors` are those of the solved globals, then the considered ones."""
    solved = known.in_role("solve")
    names, of_solved = np.array(known.solved, dtype=str), errors.rows(range(len(solved)))
    columns = {
        "parameter": names,
        "unit": np.array([p.unit for p in solved], dtype=str),
        "value": [values[p.name] for p in solved],
        **of_solved.sigmas(),
        "start": [known.start[p.name] for p in solved],
        "prior_value": [p.value if p.sigma else np.nan for p in solved],
        "prior_sigma": [p.sigma or np.nan for p in solved],
    }
    if known.truth is not None:
        columns["truth"] = [known.truth[p.name] for p in solved]
    # Any parameters of the arcs that a tie depends on come first, and are left out.
    tied = len(factor) - 1 - len(solved)
    arrays: dict[str, tuple[tuple[str, ...], Any]] = {
        **{name: (("parameter",), column) for name, column in columns.items()},
        "other": (("other",), names),
        "factor": (("factor_row", "column"), factor[tied:, tied:]),
    }
    for prefix, root in of_solved.roots().items():
        arrays[f"{prefix}covariance"] = (("parameter", "other"), root @ root.T)
    if sensitivities.count:
        parts = (sensitivities.shared, *sensitivities.arcs.values())
        sensitivity = np.hstack([part.sensitivity[tied:] for part in parts])
        sigmas = np.concatenate([np.linalg.norm(part.root, axis=1) for part in parts])
        considered = np.array([*known.considered, *considered_locals], dtype=str)
        arrays["considered"] = (("considered",), considered)
        arrays["sensitivity"] = (("parameter", "considered"), sensitivity)
        arrays["error_budget"] = (("parameter", "considered"), np.abs(sensitivity) * sigmas)
    group = Group(arrays, {} if known.truth is None else {"simulated_truth": known.truth})
    add_priors(group, known, known.solved, values)
    add_roots(group, errors, "solved_then_considered")
    return with_square_roots(group)
