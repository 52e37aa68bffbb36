"""What the data sets bring to an arc, and which arc a record belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from multiarc.arrays import Floats, Ints
from multiarc.astro.time import format_time
from multiarc.errors import InputError
from multiarc.estimation.arc import Weighting
from multiarc.estimation.parameters import Parameter
from multiarc.measurements.base import Series
from multiarc.pipeline.build_arcs import ArcPlan, date_span
from multiarc.pipeline.ledger import RecordCounts
from multiarc.pipeline.problem import Sightings
from multiarc.pipeline.schema.data import WeightingSection


@dataclass
class ArcData:
    """`locals` and `globals` may name a parameter many times."""

    series: list[tuple[Series, Weighting]] = field(default_factory=list)
    sightings: list[Sightings] = field(default_factory=list)
    locals: list[Parameter] = field(default_factory=list)
    globals: list[Parameter] = field(default_factory=list)
    # For an arc with no spacecraft: the ETs at which its series need the bodies.
    needed: list[Floats] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def assign_to_arcs(
    et: Floats,
    section: WeightingSection,
    plans: Sequence[ArcPlan],
    ledger: RecordCounts,
    margin: float = 0.0,
) -> Ints:
    """For each time, the place of its arc among `plans`, or -1. Arcs may touch, but not overlap.

    Times within `margin` of an arc's ends are outside it.
    """
    first, last = date_span(section.start, section.stop)
    wanted, owners = (et >= first) & (et <= last), np.full(len(et), -1)
    for number in sorted(range(len(plans)), key=lambda i: plans[i].origin + plans[i].start):
        plan = plans[number]
        start, stop = plan.origin + plan.start + margin, plan.origin + plan.stop - margin
        inside = wanted & (et >= start) & (et <= stop)
        for row in np.flatnonzero(inside & (owners >= 0) & (et > start))[:1]:
            raise InputError(
                f"arcs {plans[owners[row]].name} and {plan.name} overlap, so the sample at "
                f"{format_time(et[row])} TDB would count twice"
            )
        owners[inside & (owners < 0)] = number
    ledger.unused["outside start and stop"] += int(np.sum(~wanted))
    ledger.unused["outside every arc"] += int(np.sum(wanted & (owners < 0)))
    return owners
