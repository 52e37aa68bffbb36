"""Each arc against the solution of all the others."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from multiarc.arrays import Floats
from multiarc.estimation.jackknife import FEWEST_ARCS, Jackknife
from multiarc.products.checks.statistic import Statistic

_TOLERATED_MISFIT = 2.0
_TOLERATED_GROWTH = 10.0
_DISAGREES = (
    "Arcs disagree with the prediction of all the others, in sigmas rms: {}. In a spacecraft's "
    "arc, look for an unmodelled maneuver, drag or thrust. Stochastic accelerations "
    "(defaults.stochastic) can absorb one, or flybys.exclude can leave the arc out. In a moon's "
    "data, look for an offset. If many arcs disagree, a model that they share is at fault, such as "
    "a moon's gravity field, and the empirical sigmas are the ones to quote."
)
_DECIDES = (
    "One arc alone decides a parameter, so nothing shows an error in that arc. The sigma would "
    "grow by these factors without it: {}. Add data or a prior, or fix the parameter."
)


def against_other_arcs(jackknife: Jackknife) -> Iterator[Statistic]:
    if len(jackknife.without) + len(jackknife.undetermined) < 2:
        return
    for arc, left in jackknife.without.items():
        if left.freedom:
            yield Statistic(
                name="other_arcs",
                where=arc,
                value=math.sqrt(left.chi_square / left.freedom),
                advice=_DISAGREES,
                freedom=left.freedom,
                tolerated=_TOLERATED_MISFIT,
            )


def decided_by_one_arc(
    jackknife: Jackknife, names: Sequence[str], sigmas: Floats
) -> Iterator[Statistic]:
    """Only in a run of many flybys, and for parameters that three or more arcs depend on.

    Otherwise the user already knows, as for the state at which two arcs are joined.
    """
    if len(jackknife.flybys) < FEWEST_ARCS or not names:
        return
    for arc in jackknife.flybys:
        if arc in jackknife.undetermined:
            where, growth = f"{arc} ({jackknife.undetermined[arc].partition(';')[0]})", 1e12
        else:
            growths = np.where(jackknife.users > 2, jackknife.without[arc].sigmas / sigmas, 1)
            where, growth = f"{arc} ({names[int(growths.argmax())]})", float(growths.max())
        yield Statistic(
            name="single_arc",
            where=where,
            value=growth,
            advice=_DECIDES,
            tolerated=_TOLERATED_GROWTH,
        )
