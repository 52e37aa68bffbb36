"""A trajectory that is given, not propagated, in the same form as one that is."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from multiarc.arrays import Floats
from multiarc.dynamics.spacecraft.collocation import FRACTIONS, NODES, TO_CHEBYSHEV, Panels

_FIRST_LENGTH_S, _SHORTEST_S = 1024.0, 1.0
_TOLERANCE = np.array([1e-5] * 3 + [1e-9] * 3)
# The slope of the polynomial through the nodes, at the nodes, for a panel of length 1.
_SLOPES = 2 * chebyshev.chebval(2 * FRACTIONS[:NODES] - 1, chebyshev.chebder(TO_CHEBYSHEV)).T


def panels_through(states_at: Callable[[Floats], Floats], start: float, stop: float) -> Panels:
    """Panels are halved until they follow the states to 1 cm and 0.001 mm/s, or last a second."""
    edges = np.append(np.arange(start, stop - _SHORTEST_S, _FIRST_LENGTH_S), stop)
    times, lengths, done = edges[:-1], np.diff(edges), []
    while len(times):
        seconds = times[:, None] + lengths[:, None] * np.append(0, FRACTIONS[:NODES])
        states = states_at(seconds.ravel()).reshape(len(times), NODES + 1, 6)
        accelerations = _SLOPES @ states[:, 1:, 3:] / lengths[:, None, None]
        fields = (times, lengths, states[:, 0, :, None], accelerations[..., None])
        found = Panels(*fields).at(seconds.ravel()).reshape(states.shape)
        good = np.all(np.abs(found - states) < _TOLERANCE, axis=(1, 2)) | (lengths <= _SHORTEST_S)
        done.append(Panels(*(field[good] for field in fields)))
        lengths = np.repeat(lengths[~good] / 2, 2)
        times = np.repeat(times[~good], 2) + lengths * (np.arange(len(lengths)) % 2)
    return Panels.joined(done)
