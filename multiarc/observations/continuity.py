"""The [continuity] tables, which hold neighbouring arcs together where they meet.

A constraint on the difference of two states is the same as one on each, with half the variance,
toward a third that is free. So each arc keeps its locals to itself, and a joint costs six globals.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.units import positive_quantity
from multiarc.context.arcs import ArcPlan, selected_names
from multiarc.context.build_context import BuildContext
from multiarc.context.features import Constraint
from multiarc.context.key_types import Names, Section, Text
from multiarc.dynamics.bodies import state_names, state_parameters
from multiarc.dynamics.geometry import Geometry
from multiarc.errors import InputError, located
from multiarc.estimation.parameters import Values, solved
from multiarc.estimation.weights import Weighting
from multiarc.measurements.model import MeasurementModel, Observable, Prediction, Series

POSITION_GAP = Observable("position_gap", ("x", "y", "z"), "m", 1e3, counts_records=False)
VELOCITY_GAP = Observable("velocity_gap", ("vx", "vy", "vz"), "mm/s", 1e6, counts_records=False)


@dataclass(frozen=True)
class JointGap(MeasurementModel):
    """The spacecraft's state less the global, barycentric state parameters of `joint`."""

    observable: Observable
    craft: str
    joint: str
    is_constraint = True

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return state_names(self.joint)[self._part]

    @property
    def _part(self) -> slice:
        return slice(3) if self.observable == POSITION_GAP else slice(3, 6)

    def predict(self, seconds: Floats, geometry: Geometry, values: Values) -> Prediction:
        states = geometry.states(self.craft, seconds)[:, self._part]
        partials = geometry.partials(self.craft, seconds)[:, self._part]
        for axis, name in enumerate(self.parameter_names):
            if name in geometry.columns:
                partials[:, axis, geometry.columns[name]] = -1.0
        return Prediction(states - np.array([values[n] for n in self.parameter_names]), partials)

    def start_values(self, seconds: Floats, geometry: Geometry) -> dict[str, float]:
        state = geometry.states(self.craft, seconds)[0].tolist()
        return dict(zip(state_names(self.joint), state, strict=True))


class ContinuitySection(Section):
    """Each of the [joined arcs](navigation.md#continuity) must reach the start of the next."""

    arcs: Names = ["all"]
    """The arcs to join, written as `flybys.select` is."""
    position_sigma: Text
    """That of the gap in position, on each axis."""
    velocity_sigma: Text
    """That of the gap in velocity."""


class ContinuityKeys(Section):
    continuity: dict[str, ContinuitySection] = {}
    """Holds each arc's state to the next one's."""


class Continuity(Constraint):
    keys = {"run": ContinuityKeys}
    uncounted = (POSITION_GAP, VELOCITY_GAP)

    def add_all(self, context: BuildContext) -> None:
        ordered = sorted(context.plans, key=lambda plan: (plan.spacecraft, plan.span[0]))
        joined: set[tuple[ArcPlan, ArcPlan]] = set()
        for label, section in ContinuityKeys.of(context.run).continuity.items():
            with located(f"continuity.{label}"):
                names = selected_names(section.arcs, [plan.name for plan in ordered])
                if len(names) < 2:
                    raise InputError("needs at least two arcs")
                for first, second in itertools.pairwise(p for p in ordered if p.name in names):
                    if (first, second) in joined:
                        raise InputError(
                            f"another table already joins {first.name} and {second.name}"
                        )
                    joined.add((first, second))
                    _join(context, label, section, first, second)


def _join(
    context: BuildContext, label: str, section: ContinuitySection, first: ArcPlan, second: ArcPlan
) -> None:
    et, joint, craft = second.span[0], f"{first.name}.{second.name}.joint", first.spacecraft
    has_trajectories = "data" not in (first.section.orbit, second.section.orbit)
    if craft != second.spacecraft or et > first.span[1] or not has_trajectories:
        raise InputError(f"{first.name} and {second.name} do not meet, or are not one trajectory")
    sigmas = {
        POSITION_GAP: positive_quantity(section.position_sigma, "km"),
        VELOCITY_GAP: positive_quantity(section.velocity_sigma, "km/s"),
    }
    context.data[first.name].globals += solved(state_parameters(joint, np.zeros(6)))
    for plan, (observable, sigma) in itertools.product((first, second), sigmas.items()):
        series = Series(
            source=label,
            target=craft,
            model=JointGap(observable, craft, joint),
            seconds=np.array([et - plan.origin]),
            observed=np.zeros((1, 3)),
            sigma=np.full((1, 3), sigma / math.sqrt(2)),
            weighting=Weighting(),
            description={"joint": joint},
        )
        context.data[plan.name].series.append(series)
