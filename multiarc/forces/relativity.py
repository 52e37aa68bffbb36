"""The post-Newtonian attraction of each body of the system, taken alone (IERS 2010, eq. 10.12)."""

from dataclasses import dataclass

import numpy as np

from multiarc.astro.units import DIMENSIONLESS, LIGHT_KM_S
from multiarc.context.features import ForceFeature
from multiarc.context.key_types import Section
from multiarc.context.keys import Run
from multiarc.context.setups import MoonsSetup, SpacecraftSetup
from multiarc.dynamics.bodies import PPN_BETA, PPN_GAMMA, Body
from multiarc.dynamics.force_model import Acceleration, Points, outer
from multiarc.dynamics.moons.perturbations import PowerLaws
from multiarc.estimation.parameters import Parameter, Values


@dataclass(frozen=True)
class Schwarzschild:
    """The term of the body at row `index`, whose GM is the parameter `gm`.

    The partial by that body's velocity, under 1e-13 per second, is left out.
    """

    gm: str
    index: int
    breaks: tuple[float, ...] = ()
    label: str = "relativity"

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return (self.gm, PPN_BETA, PPN_GAMMA)

    def evaluate(self, points: Points, values: Values, wanted: frozenset[str]) -> Acceleration:
        gm, beta, gamma = (values[name] for name in self.parameter_names)
        r, v = points.relative_to(self.index)
        square, speed, radial = (
            np.sum(a * b, 1, keepdims=True) for a, b in ((r, r), (v, v), (r, v))
        )
        size, potential = 1 / (LIGHT_KM_S**2 * square**1.5), gm / np.sqrt(square)
        outward, forward = 2 * (beta + gamma) * potential - gamma * speed, 2 * (1 + gamma)
        per_gm = size * (outward * r + forward * radial * v)
        scale, deeper = (gm * size)[:, :, None], 2 * (beta + gamma) * potential * r
        by_position = scale * (outward[:, :, None] * np.eye(3) + outer(forward * v, v))
        by_position -= outer(gm * (3 * per_gm + size * deeper), r / square)
        by_velocity = scale * (
            forward * (radial[:, :, None] * np.eye(3) + outer(v, r)) - 2 * gamma * outer(r, v)
        )
        by_parameter = {
            self.gm: per_gm + size * deeper,
            PPN_BETA: gm * size * 2 * potential * r,
            PPN_GAMMA: gm * size * ((2 * potential - speed) * r + 2 * radial * v),
        }
        return Acceleration(
            gm * per_gm, by_position, by_velocity, {self.index: -by_position}, by_parameter
        )


class RelativityKeys(Section):
    relativity: bool = False
    """Adds the planet's post-Newtonian pull on moons and spacecraft, and the flyby body's on
    spacecraft."""


class Relativity(ForceFeature):
    keys = {"system": RelativityKeys}
    switch = "relativity"

    def system_parameters(self, run: Run) -> list[Parameter]:
        if not RelativityKeys.of(run.system).relativity:
            return []
        return [Parameter(name, DIMENSIONLESS, 1.0) for name in (PPN_BETA, PPN_GAMMA)]

    def from_body(self, craft: SpacecraftSetup, body: Body, index: int) -> Schwarzschild | None:
        run = craft.run
        passed = craft.plan.flyby or run.flybys
        is_near = index == 0 or (passed and passed.body == body.name)
        if RelativityKeys.of(run.system).relativity and is_near:
            return Schwarzschild(body.gm, index)
        return None

    def on_moons(self, moons: MoonsSetup) -> None:
        """In the form that it has on a nearly circular orbit, which needs no velocity.

        That is `GM^2 / c^2 * ((4 + 5 gamma) / (a r^2) - 2 (2 + 2 gamma - beta) / r^3)` outward. The
        second term gives the post-Newtonian precession, and the first restores the mean motion.
        """
        if not RelativityKeys.of(moons.run.system).relativity:
            return
        inverse_a = moons.inverse_semi_major_axes()
        sizes = np.column_stack([inverse_a, np.ones_like(inverse_a), np.zeros_like(inverse_a)])
        sizes *= (moons.planet_gm / LIGHT_KM_S) ** 2
        slopes = {PPN_GAMMA: sizes * [5, -4, 0], PPN_BETA: sizes * [0, 2, 0]}
        moons.power_laws.append(PowerLaws(sizes * [4, -4, 0], slopes))
