"""What a force adds its models to: one spacecraft in one arc, or the integrated moons."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.units import positive_quantity
from multiarc.context.arcs import ArcPlan
from multiarc.context.attitude import Attitudes
from multiarc.context.bodies import Bodies
from multiarc.context.build_context import BuildContext
from multiarc.context.key_types import Section
from multiarc.context.keys import Run
from multiarc.context.names import require_plain_name
from multiarc.dynamics.bodies import STATE_AXES, Body, state_names
from multiarc.dynamics.force_model import ForceModel
from multiarc.dynamics.moons.perturbations import MoonForce, PowerLaws
from multiarc.dynamics.spacecraft.events import Event
from multiarc.dynamics.spacecraft.propagation import Release
from multiarc.errors import InputError, located
from multiarc.estimation.parameters import Correlation, Parameter


class NamedSection(Section):
    """One of an arc's named tables, which another arc can switch off."""

    enabled: bool = True
    """`false` switches the table off, for instance in one arc."""


N = TypeVar("N", bound=NamedSection)


class SpacecraftSetup:
    """`parameters` and `correlations` are local to the arc."""

    def __init__(self, context: BuildContext, plan: ArcPlan) -> None:
        self.context, self.run, self.plan = context, context.run, plan
        self.attitudes = Attitudes(context, plan)
        self.forces: list[ForceModel] = []
        self.events: list[Event] = []
        self.parameters: list[Parameter] = []
        self.correlations: list[Correlation] = []
        # How each of the arc's other spacecraft leaves this one, and when.
        self.releases: dict[str, tuple[Release, float]] = {}
        self._taken = [*STATE_AXES, "state", "position", "velocity", "offset"]

    def add_each(
        self, key: str, tables: Mapping[str, N], add: Callable[["SpacecraftSetup", str, N], None]
    ) -> None:
        """Call `add` with each enabled table under `key`, and its parameters' common name."""
        for name, table in tables.items():
            require_plain_name(name)
            if name in self._taken:
                raise InputError(f"the name '{name}' is taken; choose another")
            self._taken.append(name)
            if table.model_fields_set == {"enabled"}:
                raise InputError(f"there is no {key}.{name} to switch")
            if table.enabled:
                with located(f"{key}.{name}"):
                    add(self, f"{self.plan.name}.{self.plan.spacecraft}.{name}", table)


@dataclass
class MoonsSetup:
    """Moons are in the order of `bodies.moving_names`."""

    run: Run
    bodies: Bodies
    power_laws: list[PowerLaws] = field(default_factory=list)
    forces: list[MoonForce] = field(default_factory=list)

    def add(self, moon: str, model: ForceModel) -> None:
        self.forces.append(MoonForce(self.bodies.member_names.index(moon), model))

    @property
    def integrated(self) -> tuple[Body, ...]:
        return self.bodies.all[1 : 1 + self.bodies.moving]

    def mean_motions(self) -> Floats:
        return np.sqrt(self.planet_gm * self.inverse_semi_major_axes() ** 3)

    @property
    def planet_gm(self) -> float:
        return self.bodies.values[self.bodies.all[0].gm]

    def inverse_semi_major_axes(self) -> Floats:
        """Of the starting orbits about the planet, in 1/km."""
        values, moons = self.bodies.values, self.bodies.moving_names
        states = np.reshape([[values[n] for n in state_names(moon)] for moon in moons], (-1, 6))
        planet = -np.array([values[f"{moon}.gm"] for moon in moons]) @ states / self.planet_gm
        position, velocity = np.hsplit(states - planet, 2)
        return 2 / np.linalg.norm(position, axis=1) - np.sum(velocity**2, axis=1) / self.planet_gm


def sigmas_on_three_axes(texts: Sequence[str], unit: str) -> list[float]:
    with located("sigma"):
        if len(texts) not in (1, 3):
            raise InputError("expected one quantity, or one for each axis")
        return [positive_quantity(text, unit) for text in (list(texts) * 3)[:3]]
