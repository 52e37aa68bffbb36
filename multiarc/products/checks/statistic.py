"""What a check measures, and the limit that allows for the number of tests made."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from scipy.special import chdtri

# The chance that a correct run fails one kind of check anywhere.
FALSE_ALARM = 0.005


@dataclass(frozen=True, kw_only=True, slots=True)
class Statistic:
    """One test of the check `name`. Those with the same `advice` share a warning.

    If all is well, `value` is the rms of `freedom` normal deviates of the size `by_chance`. With no
    freedom it is not random. A value up to `tolerated` does no harm, however sure it is.
    """

    name: str
    where: str
    value: float
    advice: str
    freedom: int = 0
    by_chance: float = 1.0
    tolerated: float = 0.0


@dataclass(frozen=True, slots=True)
class Judged:
    statistic: Statistic
    limit: float

    @property
    def severity(self) -> float:
        """Over 1 for a failure."""
        return self.statistic.value / self.limit

    @property
    def passed(self) -> bool:
        return self.severity <= 1


def judged(statistics: Sequence[Statistic]) -> list[Judged]:
    """The severest test at each place, the severest of all first, with Bonferroni's limits."""
    tests = Counter(one.name for one in statistics)
    found = [Judged(one, _limit(one, FALSE_ALARM / tests[one.name])) for one in statistics]
    at_place: dict[tuple[str, str], Judged] = {}
    for one in sorted(found, key=lambda one: -one.severity):
        at_place.setdefault((one.statistic.name, one.statistic.where), one)
    return list(at_place.values())


def _limit(statistic: Statistic, chance: float) -> float:
    if not statistic.freedom:
        return statistic.tolerated
    significant = math.sqrt(chdtri(statistic.freedom, chance) / statistic.freedom)
    return max(statistic.by_chance * significant, statistic.tolerated)
