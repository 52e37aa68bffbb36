"""A correction to the planetary ephemeris."""

import numpy as np

from multiarc.astro.frames import to_rtn
from multiarc.dynamics.geometry import Geometry
from multiarc.estimation.parameters import Values
from multiarc.measurements.corrections.base import Correction, Delay, Link, never, parameter_group
from multiarc.measurements.light_time import Leg

_GROUP = "barycenter.shift"


def _barycenter_offset(link: Link, leg: Leg, geometry: Geometry, values: Values) -> Delay:
    """The whole system moves along the radial, transverse and normal axes of its solar orbit."""
    sky = link.sky
    state = sky.barycenter.states(sky.origin, leg.bounce)
    state[:, :3] += sky.baseline - sky.sun(leg.bounce)
    axes = zip("rtn", np.swapaxes(to_rtn(state), 0, 1), strict=True)
    return Delay(partials={f"{_GROUP}.{key}": leg.lengthened(-axis) for key, axis in axes})


BARYCENTER_OFFSET = Correction(
    _barycenter_offset, lambda _: parameter_group(_GROUP, "rtn", "km"), never
)
