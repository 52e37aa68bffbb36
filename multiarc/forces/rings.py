"""The planet's rings, as flat annuli of even density in its equator."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy.special import eval_legendre

from multiarc.arrays import Floats
from multiarc.astro.units import positive_quantity, quantity
from multiarc.compiled import In2, Kernel, Out2, Out3
from multiarc.context.features import ForceFeature
from multiarc.context.key_types import Section, Text
from multiarc.context.keys import Run
from multiarc.context.names import require_plain_name
from multiarc.context.setups import MoonsSetup, SpacecraftSetup
from multiarc.dynamics.bodies import GM_UNIT, Body
from multiarc.dynamics.force_model import Acceleration, Points
from multiarc.dynamics.moons.perturbations import PowerLaws
from multiarc.dynamics.moons.system import HIGHEST_ZONAL
from multiarc.dynamics.rotation import Rotation
from multiarc.errors import InputError, located
from multiarc.estimation.parameters import Parameter, Values

# The sum over an annulus aims at an error of exp(-_E_FOLDINGS), with limits on its points.
_E_FOLDINGS, _MOST_ACROSS, _MOST_AROUND = 16.0, 32, 512
# Row n holds the n Gauss-Legendre nodes, or their weights.
_NODES, _WEIGHTS = np.zeros((2, _MOST_ACROSS + 1, _MOST_ACROSS))
for _count in range(1, _MOST_ACROSS + 1):
    _NODES[_count, :_count], _WEIGHTS[_count, :_count] = legendre.leggauss(_count)
# For the moons, the series of zonals stops where its terms have fallen by this factor.
_LAST_TERM = 1e-3


@dataclass(frozen=True)
class Annulus:
    """`gm` is the name of its parameter."""

    gm: str
    inner_km: float
    outer_km: float

    def moments(self, degree: int) -> Floats:
        """GM J(n) R^n for a GM of 1, from degree 0."""
        n, (inner, outer) = np.arange(degree + 1.0), (self.inner_km, self.outer_km)
        mean_power = 2 * (outer ** (n + 2) - inner ** (n + 2)) / (n + 2) / (outer**2 - inner**2)
        return -mean_power * eval_legendre(np.arange(degree + 1), 0.0) * (n >= 2)


@dataclass(frozen=True)
class RingGravity:
    """The partials leave out the planet's pole, which matters far more through its own field."""

    annuli: tuple[Annulus, ...]
    rotation: Rotation
    breaks: tuple[float, ...] = ()
    label: str = "rings"

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(annulus.gm for annulus in self.annuli)

    def evaluate(self, points: Points, values: Values, wanted: frozenset[str]) -> Acceleration:
        position, poles = points.relative_to(0)[0], self.rotation.pole(values, points.et)
        total, gradient = np.zeros(position.shape), np.zeros((len(position), 3, 3))
        result = Acceleration(total, gradient)
        for one in self.annuli:
            per_gm = result.by_parameter[one.gm] = np.empty(position.shape)
            _attract(position, poles, one.inner_km, one.outer_km, values[one.gm], per_gm, gradient)
            total += values[one.gm] * per_gm
        result.by_body[0] = -gradient
        return result


@Kernel
def _attract(
    positions: In2, poles: In2, inner: float, outer: float, gm: float, per_gm: Out2, gradient: Out3
) -> None:
    """Sums point masses: by Gauss across the annulus, and evenly around it. Adds to `gradient`."""
    middle, half, out = (outer + inner) / 2, (outer - inner) / 2, np.empty(3)
    for n in range(len(positions)):
        up = poles[n]
        height = positions[n, 0] * up[0] + positions[n, 1] * up[1] + positions[n, 2] * up[2]
        for i in range(3):
            out[i] = positions[n, i] - height * up[i]
        axial = max(math.sqrt(out[0] ** 2 + out[1] ** 2 + out[2] ** 2), 1e-6 * outer)
        # Both rules converge geometrically, and the faster the farther the point is.
        gap = math.hypot(max(inner - axial, axial - outer, 1e-6 * half), height)
        across = min(int(_E_FOLDINGS / (2 * math.asinh(gap / half))) + 1, _MOST_ACROSS)
        decay = 2 * math.asinh(gap / (2 * math.sqrt(axial * outer)))
        around = min(int(_E_FOLDINGS / (2 * decay)) + 2, _MOST_AROUND)
        outward = upward = by_out = by_up = mixed = 0.0
        for step in range(around):
            cosine = math.cos(math.pi * (step + 0.5) / around)
            for node in range(across):
                radius = middle + half * _NODES[across, node]
                apart = axial - radius * cosine
                square = apart**2 + radius**2 * (1 - cosine**2) + height**2
                mass = _WEIGHTS[across, node] * radius / (2 * middle * around)
                cube = mass / (square * math.sqrt(square))
                outward, upward = outward - cube * apart, upward - cube * height
                by_out += cube * (3 * apart**2 / square - 1)
                by_up += cube * (3 * height**2 / square - 1)
                mixed += cube * 3 * apart * height / square
        # The gradient has no trace, which gives its part along the ring.
        by_along = -by_out - by_up
        for i in range(3):
            per_gm[n, i] = outward * out[i] / axial + upward * up[i]
            gradient[n, i, i] += gm * by_along
            for j in range(3):
                part = (by_out - by_along) * out[i] * out[j] / axial**2
                part += mixed * (out[i] * up[j] + up[i] * out[j]) / axial
                gradient[n, i, j] += gm * (part + (by_up - by_along) * up[i] * up[j])


class RingSection(Section):
    """A ring is a flat annulus of even density in the planet's equator."""

    gm: Text
    """Its mass times the constant of gravitation."""
    inner_radius: Text
    """Where it begins."""
    outer_radius: Text
    """Where it ends."""


class RingKeys(Section):
    rings: dict[str, RingSection] = {}
    """The planet's rings."""


class Rings(ForceFeature):
    keys = {"body": RingKeys}
    switch = "rings"

    def body_parameters(self, run: Run, body: Body) -> Iterator[Parameter]:
        stated = RingKeys.of(run.bodies[body.name]).rings
        if stated and not (body.name == run.system.planet and body.rotation):
            raise InputError("only the planet can have rings, and it needs a rotation")
        for (name, ring), annulus in zip(stated.items(), _annuli(run, body), strict=True):
            with located(f"rings.{name}.gm"):
                gm = quantity(ring.gm, GM_UNIT)
                if gm < 0:
                    raise InputError("must not be negative")
            yield Parameter(annulus.gm, GM_UNIT, gm, groups=(f"{body.name}.rings",))

    def from_body(self, craft: SpacecraftSetup, body: Body, index: int) -> RingGravity | None:
        annuli = _annuli(craft.run, body)
        return RingGravity(annuli, body.rotation) if annuli and body.rotation else None

    def on_moons(self, moons: MoonsSetup) -> None:
        """From outside, an annulus is a point mass with zonals."""
        annuli = _annuli(moons.run, moons.bodies.all[0]) if moons.integrated else ()
        for annulus in annuli:
            ratio = annulus.outer_km * moons.inverse_semi_major_axes().max()
            if ratio**HIGHEST_ZONAL > _LAST_TERM:
                raise InputError(f"a moon is too near the ring {annulus.gm} to be integrated")
            degree = max(math.ceil(math.log(_LAST_TERM) / math.log(ratio)), 2)
            inward = np.tile([-1.0, 0.0, 0.0], (len(moons.integrated), 1))
            zonals = {annulus.gm: annulus.moments(degree) / moons.planet_gm}
            moons.power_laws.append(PowerLaws(0 * inward, {annulus.gm: inward}, zonals))


def _annuli(run: Run, body: Body) -> tuple[Annulus, ...]:
    annuli = []
    for name, ring in RingKeys.of(run.bodies[body.name]).rings.items():
        require_plain_name(name)
        with located(f"rings.{name}"):
            inner, outer = (
                positive_quantity(t, "km") for t in (ring.inner_radius, ring.outer_radius)
            )
            if not body.radius_km <= inner < outer:
                raise InputError("inner_radius must lie between the planet and outer_radius")
        annuli.append(Annulus(f"{body.name}.rings.{name}.gm", inner, outer))
    return tuple(annuli)
