"""The error that comes from parameters which are uncertain, but held at their nominal values."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag, qr

from multiarc.arrays import Floats
from multiarc.estimation.arc import LinearArc, Weights
from multiarc.estimation.factor import Step
from multiarc.estimation.parameters import Prior


def pull_on_globals(arc: LinearArc, weights: Weights, step: Step) -> Floats:
    """This arc's part of d(global estimates) / d(true value of each considered parameter)."""
    count, multipliers = len(arc.local_names), weights.multipliers(arc)[:, None]
    weighted = arc.rows * multipliers
    basis, _ = qr(weighted[:, :count], mode="economic")
    # Over all arcs these columns are orthonormal, so no condition number is squared.
    whitened = weighted[:, count:-1] @ step.covariance_root[arc.global_columns]
    whitened -= basis @ (basis.T @ whitened)
    return step.covariance_root @ (whitened.T @ (arc.considered * multipliers))


def covariance_root(priors: Sequence[Prior], names: Sequence[str]) -> Floats:
    """L with L @ L.T the covariance that these priors give the parameters `names`."""
    order = [name for prior in priors for name in prior.names]
    root = block_diag(np.zeros((0, 0)), *(np.linalg.inv(prior.root) for prior in priors))
    return root[[order.index(name) for name in names]]
