"""The stability of a frequency against the time over which it is averaged."""

import numpy as np

from multiarc.arrays import Floats

# An estimate from fewer intervals than this is mostly chance.
_FEWEST_INTERVALS = 4


def allan_deviation(seconds: Floats, fractions: Floats, count_s: float) -> tuple[Floats, Floats]:
    """The times of 1, 2, 4... counts, and the overlapping Allan deviation at each.

    `fractions` are the relative errors of the frequency in counts at these `seconds`. Only counts
    that follow each other with no gap are averaged or compared.
    """
    is_gap = np.abs(np.diff(seconds) - count_s) > 1e-3 * count_s
    gaps_before, phase = np.append(0, np.cumsum(is_gap)), np.append(0, np.cumsum(fractions))
    found, length = [], 1
    while _FEWEST_INTERVALS * length <= len(seconds):
        steps = phase[2 * length :] - 2 * phase[length:-length] + phase[: -2 * length]
        steps = steps[gaps_before[2 * length - 1 :] == gaps_before[: len(steps)]]
        if len(steps) > (_FEWEST_INTERVALS - 2) * length:
            found.append((length * count_s, np.sqrt(np.mean(steps**2) / 2) / length))
        length *= 2
    times, deviations = np.reshape(found, (-1, 2)).T
    return times, deviations
