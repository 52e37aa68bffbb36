"""The [continuity] tables, which hold neighbouring arcs together where they meet.

A constraint on the difference of two states is the same as one on each, with half the variance,
toward a third that is free. So each arc keeps its locals to itself, and a joint costs six globals.
"""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from multiarc.astro.units import positive_quantity
from multiarc.dynamics.bodies import state_parameters
from multiarc.errors import InputError, located
from multiarc.estimation.arc import Weighting
from multiarc.measurements.base import Series
from multiarc.measurements.joint import POSITION_GAP, VELOCITY_GAP, JointGap
from multiarc.pipeline.arc_data import ArcData
from multiarc.pipeline.arc_models import solved
from multiarc.pipeline.build_arcs import ArcPlan, selected_names
from multiarc.pipeline.schema.run import Run


def add_continuity(run: Run, plans: Sequence[ArcPlan], gathered: Mapping[str, ArcData]) -> None:
    ordered = sorted(plans, key=lambda plan: (plan.spacecraft, plan.origin + plan.start))
    joined: set[str] = set()
    for name, section in run.continuity.items():
        with located(f"continuity.{name}"):
            names = selected_names(section.arcs, [plan.name for plan in ordered])
            pairs = list(itertools.pairwise(plan for plan in ordered if plan.name in names))
            sigmas = (
                positive_quantity(section.position_sigma, "km"),
                positive_quantity(section.velocity_sigma, "km/s"),
            )
            if not pairs:
                raise InputError("needs at least two arcs")
            for first, second in pairs:
                et, joint = second.origin + second.start, f"{first.name}.{second.name}.joint"
                flown = "data" not in (first.section.orbit, second.section.orbit)
                if (
                    first.spacecraft != second.spacecraft
                    or et > first.origin + first.stop
                    or not flown
                ):
                    raise InputError(
                        f"{first.name} and {second.name} do not meet, or are not one flight"
                    )
                if joint in joined:
                    raise InputError(f"another table already joins {first.name} and {second.name}")
                joined.add(joint)
                gathered[first.name].globals += solved(state_parameters(joint, np.zeros(6)))
                for plan, (kind, sigma) in itertools.product(
                    (first, second), zip((POSITION_GAP, VELOCITY_GAP), sigmas, strict=True)
                ):
                    columns = (
                        np.array([et - plan.origin]),
                        np.zeros((1, 3)),
                        np.full((1, 3), sigma / math.sqrt(2)),
                    )
                    model, link = JointGap(kind, plan.spacecraft, joint), {"joint": joint}
                    gathered[plan.name].series.append(
                        (Series(name, plan.spacecraft, model, *columns, None, link), Weighting())
                    )
