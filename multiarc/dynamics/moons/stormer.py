"""Coefficients and start-up of Stoermer's multistep method for x'' = a(t, x).

With d = x[n] - x[n-1], a step is d += h^2 * sum(b[j] * a[n-j]), then x += d. It costs one
evaluation of the force.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from multiarc.arrays import Floats

_START_ITERATIONS = 14


@dataclass(frozen=True)
class Stormer:
    """The method that uses the last `order` accelerations.

    b is held as whole numbers over one denominator. Rounded fractions would not cancel exactly,
    and the bias would act like drag.
    """

    order: int
    numerators: Floats
    denominator: float
    velocity_weights: Floats
    start_weights: Floats

    def start(
        self, position: Floats, velocity: Floats, h: float, accelerate: Callable[[Floats], Floats]
    ) -> tuple[Floats, Floats, Floats]:
        """The first `order` positions and accelerations, and the last d, by collocation.

        `accelerate` takes the positions at all those nodes at once.
        """
        drift = np.multiply.outer(h * np.arange(self.order), velocity)
        bends = np.zeros_like(drift)
        for _ in range(_START_ITERATIONS):
            accelerations = accelerate(position + (drift + bends))
            bends = h * h * np.tensordot(self.start_weights, accelerations, 1)
        return position + (drift + bends), accelerations, h * velocity + (bends[-1] - bends[-2])

    def velocity(self, difference: Floats, newest_first: Floats, h: float) -> Floats:
        """The velocity at the newest node, from d and the last accelerations."""
        return difference / h + h * np.tensordot(self.velocity_weights, newest_first, 1)


@functools.cache
def stormer(order: int) -> Stormer:
    # Twice-integrated Lagrange polynomials through the nodes 0, 1, ..., order - 1.
    bases = [_lagrange(order, node) for node in range(order)]

    def twice(x: int) -> list[Fraction]:
        powers = [Fraction(x ** (k + 2), (k + 1) * (k + 2)) for k in range(order)]
        return [sum(map(Fraction.__mul__, basis, powers), Fraction()) for basis in bases]

    # Mirrored in time, node j is the acceleration j steps back.
    behind, ahead = twice(1), twice(-1)
    step = [a + b for a, b in zip(behind, ahead, strict=True)]
    denominator = math.lcm(*(b.denominator for b in step))
    return Stormer(
        order,
        np.array([float(b * denominator) for b in step]),
        float(denominator),
        np.array(behind, dtype=np.float64),
        np.array([twice(x) for x in range(order)], dtype=np.float64),
    )


def _lagrange(order: int, node: int) -> list[Fraction]:
    """Coefficients, lowest power first, of the polynomial that is 1 at `node` and 0 elsewhere."""
    product = [Fraction(1)]
    for other in range(order):
        if other != node:
            pairs = zip([Fraction(), *product], [*product, Fraction()], strict=True)
            product = [(raised - other * same) / (node - other) for raised, same in pairs]
    return product
