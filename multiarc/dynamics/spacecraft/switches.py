"""Finds the times at which a trajectory crosses a place where some force is not smooth."""

from collections.abc import Sequence
from typing import cast

import numpy as np
from numpy.polynomial import chebyshev

from multiarc.arrays import Floats
from multiarc.dynamics.force_model import ForceModel, Points, Switching
from multiarc.dynamics.spacecraft.collocation import NODES, TO_CHEBYSHEV

# No node lies this near a panel's edge, so the force acts as if it switched at the edge.
_CLOSE_ENOUGH_S = 2e-3
_SAMPLES = np.linspace(-1, 1, 25)
_SHARES = np.linspace(0, 1, 65)
_AT_SAMPLES = chebyshev.chebvander(_SAMPLES, NODES - 1)


def switching(forces: Sequence[ForceModel]) -> list[Switching]:
    return [cast(Switching, force) for force in forces if hasattr(force, "switches")]


def crossings(forces: Sequence[ForceModel], edges: Floats, points: Points) -> list[float]:
    """Those that lie inside the panels between `edges`, whose nodes are `points`."""
    switches = [force.switches(points) for force in switching(forces)]
    if not switches:
        return []
    series = TO_CHEBYSHEV @ np.hstack(switches).reshape(len(edges) - 1, NODES, -1)
    sampled = _AT_SAMPLES @ series
    found = []
    for panel, sample, switch in np.argwhere((sampled[:, :-1] > 0) != (sampled[:, 1:] > 0)):
        low, high = _SAMPLES[sample : sample + 2]
        for _ in range(4):
            places = np.minimum(low + (high - low) * _SHARES, 1)
            basis = np.cos(np.outer(np.arccos(places), np.arange(NODES)))
            signs = basis @ series[panel, :, switch] > 0
            after = max(int(np.argmax(signs != signs[0])), 1)
            low, high = places[after - 1 : after + 1]
        start, stop = edges[panel : panel + 2]
        time = start + (stop - start) * (low + 1) / 2
        if min(abs(time - start), abs(time - stop)) > _CLOSE_ENOUGH_S:
            # Binary fractions of a second add to any ET exactly.
            found.append(round(time * 2**20) / 2**20)
    return found
