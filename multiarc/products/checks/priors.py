"""Each solved parameter, and each group of them, against its a priori (prior) value."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_triangular

from multiarc.arrays import Floats
from multiarc.estimation.consider import covariance_root
from multiarc.estimation.factor import square_root
from multiarc.estimation.parameter_set import ParameterSet
from multiarc.estimation.parameters import INDEPENDENT
from multiarc.products.checks.statistic import Statistic
from multiarc.store.groups import Group

# Where the data add almost nothing, an estimate's distance from its prior is mostly the error of
# the last iteration. So its expected size is never taken as under this share of the prior's sigma.
_LEAST_SHARE = 0.3
_TOLERATED_GROUP = 1.5
_ADVICE = (
    "Estimates contradict their priors, in sigmas of the change that the data should make: {}. "
    "They may be absorbing a wrong fixed constant, such as a gravity coefficient, or a missing "
    "force: solve or consider what is fixed, or add stochastic accelerations. If the prior is what "
    "is wrong, widen its sigma."
)


def against_priors(known: ParameterSet, stored: Group) -> Iterator[Statistic]:
    """`stored` is an arc or the globals. Its first values are those of the solved parameters."""
    # A process whose sigma is estimated has no stated size to contradict.
    priors = [prior for prior in known.priors if not prior.estimate_scale]
    names = [name for prior in priors for name in prior.names]
    if not names:
        return
    row_of = {name: row for row, name in enumerate(known.solved)}
    rows = [row_of[name] for name in names]
    mean = np.concatenate([prior.mean for prior in priors])
    logged = np.concatenate([prior.positive for prior in priors])
    values = np.asarray(stored.data["value"])[rows]
    gap = values - mean
    # A log-normal prior is tested in the logarithm, times the mean.
    gap[logged] = mean[logged] * np.log(values[logged] / mean[logged])
    scale = np.divide(mean, values, out=np.ones(len(rows)), where=logged)[:, None]
    before = covariance_root(priors, names)
    formal = stored.data["covariance_root"][rows] * scale
    # The estimates less the prior's mean have the prior's covariance, less the formal one, plus
    # what considered parameters add to that.
    terms = [(-1.0, formal)]
    if "consider_root" in stored.arrays:
        terms = [(-2.0, formal), (1.0, stored.data["consider_root"][rows] * scale)]
    variances = np.sum(before**2, axis=1)
    shares = 1 + sum(factor * np.sum(root**2, axis=1) for factor, root in terms) / variances
    alone = gap**2 / variances / np.maximum(shares, _LEAST_SHARE**2)
    for where, members in _tested_together(known, names).items():
        if len(members) == 1:
            squares = alone[members[0]]
        else:
            own = [(factor, root[members]) for factor, root in terms]
            squares = _chi_square(gap[members], before[members], own)
        yield Statistic(
            name="priors",
            where=where,
            value=float(np.sqrt(squares / len(members))),
            advice=_ADVICE,
            freedom=len(members),
            tolerated=_TOLERATED_GROUP,
        )


def _tested_together(known: ParameterSet, names: list[str]) -> dict[str, list[int]]:
    """Places in `names`: each parameter but the samples of a process, then each group."""
    place = {name: number for number, name in enumerate(names)}
    samples = {name for prior in known.priors if prior.is_process for name in prior.names}
    singles = {name: [place[name]] for name in names if name not in samples}
    groups = defaultdict(list)
    for parameter in known.parameters:
        if parameter.name in singles:
            for group in parameter.groups:
                groups[group].append(place[parameter.name])
    for prior in known.priors:
        if prior.label != INDEPENDENT and not prior.estimate_scale:
            groups[prior.label] = [place[name] for name in prior.names]
    return {name: group for name, group in groups.items() if len(group) > 1} | singles


def _chi_square(gap: Floats, prior: Floats, terms: list[tuple[float, Floats]]) -> float:
    """The covariance of `gap` has the root `prior`, plus each term's factor times its own."""
    parts = [gap[:, None], *(root for _, root in terms)]
    are_independent = np.all(np.count_nonzero(prior, axis=0) <= 1)
    if are_independent:
        whitened = [one / np.linalg.norm(prior, axis=1)[:, None] for one in parts]
    else:
        lower = square_root(prior)
        whitened = [solve_triangular(lower, one, lower=True) for one in parts]
    expected = np.eye(len(gap))
    for (factor, _), root in zip(terms, whitened[1:], strict=True):
        expected += factor * (root @ root.T)
    variances, directions = np.linalg.eigh(expected)
    along = directions.T @ whitened[0][:, 0]
    return float(np.sum(along**2 / np.maximum(variances, _LEAST_SHARE**2)))
