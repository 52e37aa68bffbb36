"""An arc's residuals: their size, their correlation in time and between series, and their loss."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats
from multiarc.estimation.weights import NoiseCorrelation
from multiarc.estimation.whitening import Whitener
from multiarc.products.checks.statistic import Statistic
from multiarc.store.groups import Group
from multiarc.store.noise import stored_weights

MOSTLY_PERCENT = 50.0
_TOLERATED_MISFIT, _TOLERATED_GROWTH, _TOLERATED_CORRELATION = 1.5, 2.0, 0.5
_GROSS_MISFIT = 20
_FEWEST_BLOCKS, _FEWEST_PAIRS = 4, 10
_MISSING_FORCE = (
    "Look for a wrong fixed constant, such as a gravity coefficient, or for a missing force, such "
    "as drag, thrust or a maneuver. Stochastic accelerations (defaults.stochastic) can absorb a "
    "force."
)
_MOONS_MODEL = "Look for a missing force on the moons, or a wrong fixed constant."


@dataclass(frozen=True, kw_only=True)
class _Series:
    """Residuals (observations, components) that have weight, in order of time.

    They are `stated` in the stated sigmas, and `weighted` in the sigmas that the fit used, with
    the correlation in time that it knew of removed. `whitened` ones also lack that between bands.
    The stated ones are worth `freedom` independent numbers.
    """

    data: str
    kind: str
    where: str
    seconds: Floats
    stated: Floats
    weighted: Floats
    whitened: Floats
    freedom: int
    lost_percent: float


def of_residuals(arc: Group) -> Iterator[Statistic]:
    cause = _MISSING_FORCE if arc.attributes["has_spacecraft"] else _MOONS_MODEL
    every = list(_series(arc))
    fitted = [series for series in every if len(series.seconds)]
    for series in every:
        yield _edited_out(series)
    for series in fitted:
        yield _against_stated_sigma(series, cause)
        yield from _correlation_in_time(series, cause)
    for first, second in itertools.combinations(fitted, 2):
        yield from _shared_noise(first, second)


def of_tie(name: str, misfit: float, count: int) -> Statistic:
    return Statistic(
        name="stated_sigmas",
        where=name,
        value=misfit,
        advice=f"The model does not fit the data set '{name}'. Its rms residuals, in stated "
        "sigmas: {}. Solve the body's rotation, or an offset for each flyby. Look for wrong "
        "matches, which reject_beyond removes. If the data are noisier than stated, raise their "
        "sigma.",
        freedom=count,
        tolerated=_TOLERATED_MISFIT,
    )


def _series(arc: Group) -> Iterator[_Series]:
    groups, weights = stored_weights(arc)
    whitener, stated = (
        Whitener(groups, weights),
        np.nan_to_num(arc.data["residual"] / arc.data["sigma"]),
    )
    weighted, whitened = whitener.by_series(stated), whitener.whitened(stated)
    every = zip(arc.attributes["series"], groups, weights.correlations, strict=True)
    for about, group, correlation in every:
        if group.rows.start == group.rows.stop:
            continue
        rows, seconds = weights.in_order_of_time(group)
        words = (about["data"], about.get("pass") or about["target"], about["type"])
        yield _Series(
            data=about["data"],
            kind=about["type"],
            where=f"{arc.attributes['name']} ({' '.join(map(str, filter(None, words)))})",
            seconds=seconds,
            stated=stated[rows],
            weighted=weighted[rows],
            whitened=whitened[rows],
            freedom=group.width * _independent_squares(seconds, correlation),
            lost_percent=100 * (1 - rows.size / (group.rows.stop - group.rows.start)),
        )


def _independent_squares(seconds: Floats, correlation: NoiseCorrelation) -> int:
    """How many white values have a mean square that is as uncertain as that of these red ones."""
    if not correlation.fraction or len(seconds) < 2:
        return len(seconds)
    lags = np.arange(1, len(seconds))
    alike = correlation.fraction * np.exp(-lags * np.median(np.diff(seconds)) / correlation.time_s)
    return max(int(len(seconds) / (1 + 2 * (1 - lags / len(seconds)) @ alike**2)), 1)


def _edited_out(series: _Series) -> Statistic:
    return Statistic(
        name="edited_out",
        where=series.where,
        value=series.lost_percent,
        advice=f"Most of a series of {series.data} was rejected or has no predicted value, in "
        "percent: {}. Check its times and pointing, or raise reject_beyond.",
        tolerated=MOSTLY_PERCENT,
    )


def _against_stated_sigma(series: _Series, cause: str) -> Statistic:
    """A variance component makes any misfit look like noise, so it is left out here."""
    misfit = _rms(series.stated)
    advice = f"{cause} If the data are noisier than stated, raise their sigma."
    if misfit > _GROSS_MISFIT:
        advice = (
            "Look there for a burn with no maneuver, for a join between two delivered "
            "trajectories, or for wild points, which reject_beyond removes. If all is wrong, check "
            "the data's centre, frame, time scale and units, and what is held fixed."
        )
    return Statistic(
        name="stated_sigmas",
        where=series.where,
        value=misfit,
        advice=f"The model does not fit the data set '{series.data}'. Its rms residuals, in stated "
        "sigmas: {}. " + advice,
        freedom=series.freedom,
        tolerated=_TOLERATED_MISFIT,
    )


def _correlation_in_time(series: _Series, cause: str) -> Iterator[Statistic]:
    """How much larger the means of 2, 4, 8... residuals are than their weights allow.

    A slow parameter's sigma is too small by about that factor. Residuals that are correlated but
    far below their sigma do no harm, and pass.
    """
    advice = (
        f"The residuals of {series.data} are correlated in time, so the formal sigmas may be too "
        f"small by these factors: {{}}. {cause} If the noise itself is red, set "
        "estimate_correlation = true, or state a correlation_time."
    )
    # White noise that is larger than its sigma fails another check.
    sums, length = series.weighted / max(_rms(series.weighted), 1), 1
    while (blocks := len(sums) // 2) >= _FEWEST_BLOCKS:
        sums, length = sums[: 2 * blocks : 2] + sums[1 : 2 * blocks : 2], 2 * length
        yield Statistic(
            name="correlation_in_time",
            where=series.where,
            value=_rms(sums) / length**0.5,
            advice=advice,
            freedom=sums.size,
            tolerated=_TOLERATED_GROWTH,
        )


def _shared_noise(first: _Series, second: _Series) -> Iterator[Statistic]:
    """The correlation of two scalar series of one type, where they overlap in time."""
    if first.kind != second.kind or first.stated.shape[1] > 1 or len(second.seconds) < 2:
        return
    if first.seconds[-1] < second.seconds[0] or second.seconds[-1] < first.seconds[0]:
        return
    later = np.clip(np.searchsorted(second.seconds, first.seconds), 1, len(second.seconds) - 1)
    before, after = (np.abs(second.seconds[at] - first.seconds) for at in (later - 1, later))
    close = np.minimum(before, after) <= np.median(np.diff(second.seconds)) / 2
    partners, once = np.unique((later - (before < after))[close], return_index=True)
    if len(partners) < _FEWEST_PAIRS:
        return
    ours, theirs = first.whitened[close, 0][once], second.whitened[partners, 0]
    yield Statistic(
        name="shared_noise",
        where=f"{first.where} with {second.where}",
        value=max(float(np.mean(ours * theirs)), 0) / max(_rms(ours) * _rms(theirs), 1),
        advice="Simultaneous series have the same noise, which the fit counts twice. Their "
        "correlations: {}. For two bands at one station, raise band_correlation, or set "
        "estimate_correlation = true. Otherwise fit only one of the series, or raise both "
        "sigmas by the square root of 2.",
        freedom=1,
        by_chance=len(partners) ** -0.5,
        tolerated=_TOLERATED_CORRELATION,
    )


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
