"""Newtonian attraction of every body of the system."""

import math
from dataclasses import dataclass

import numpy as np

from multiarc.compiled import In1, In2, In3, Kernel, Out3, Out4
from multiarc.dynamics.force_model import Acceleration, Points
from multiarc.estimation.parameters import Values


@dataclass(frozen=True)
class PointMasses:
    """Bodies beyond the first `members` also pull on the barycentre, which is subtracted."""

    parameter_names: tuple[str, ...]
    members: int
    breaks: tuple[float, ...] = ()
    label: str = "point masses"

    def evaluate(self, points: Points, values: Values, wanted: frozenset[str]) -> Acceleration:
        gm = np.array([values[name] for name in self.parameter_names])
        per_gm = np.empty((len(gm), len(points.position), 3))
        by_body = np.empty((*per_gm.shape, 3))
        _attract(points.position, points.bodies, gm, self.members, per_gm, by_body)
        return Acceleration(
            np.einsum("b,bni->ni", gm, per_gm),
            by_position=-by_body.sum(axis=0),
            by_body=dict(enumerate(by_body[: self.members])),
            by_parameter=dict(zip(self.parameter_names, per_gm, strict=True)),
        )


@Kernel
def _attract(
    position: In2, bodies: In3, gm: In1, members: int, per_gm: Out3, by_body: Out4
) -> None:
    for point in range(len(position)):
        for body in range(len(gm)):
            at = (bodies[point, body, 0], bodies[point, body, 1], bodies[point, body, 2])
            to = (
                at[0] - position[point, 0],
                at[1] - position[point, 1],
                at[2] - position[point, 2],
            )
            square = to[0] * to[0] + to[1] * to[1] + to[2] * to[2]
            cube = 1.0 / (square * math.sqrt(square))
            frame = 0.0
            if body >= members:
                far = at[0] * at[0] + at[1] * at[1] + at[2] * at[2]
                frame = 1.0 / (far * math.sqrt(far))
            along = 3.0 * gm[body] * cube / square
            for i in range(3):
                per_gm[body, point, i] = cube * to[i] - frame * at[i]
                for j in range(3):
                    by_body[body, point, i, j] = -along * to[i] * to[j]
                by_body[body, point, i, i] += gm[body] * cube
