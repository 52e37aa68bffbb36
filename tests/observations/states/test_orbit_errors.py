"""The errors of an earlier ephemeris, against the difference of two integrated orbits."""

import numpy as np
import pytest
from physics_support import Model

from multiarc import InputError

RUN = """
extends = "cassini-fitted"
system.moons = ["enceladus"]
remove = "flybys"

[data.old]
type = "position"
format = "simulated"
target = "enceladus"
center = "barycenter"
start = "2013-02-10T00:00:00 TDB"
stop = "2013-03-12T00:00:00 TDB"
every = "5 h"
sigma = "100 m"
orbit_sigma = "10 km"
drift_sigma = "2 km/yr"
[simulation]
"""


@pytest.fixture(scope="module")
def model():
    return Model(RUN)


@pytest.fixture(scope="module")
def shapes(model):
    (series,) = model.series()
    partials = model.partials(series)
    return {name.rpartition(".")[2]: own for name, own in partials.items() if name[:3] == "old"}


@pytest.mark.parametrize("axis", ["x", "y", "z", "vx", "vy", "vz"])
def test_they_span_any_small_change_of_the_orbit(axis, model, shapes):
    name, (series,) = f"enceladus.{axis}", model.series()
    other = model.changed({name: model.values[name] + (1e-7 if "v" in axis else 1e-3)})
    change = (other.computed(series) - model.computed(series)).ravel()
    matrix = np.column_stack([shape.ravel() for shape in shapes.values()])
    left = change - matrix @ np.linalg.lstsq(matrix, change)[0]
    # Of the metre or two by which the orbit was changed.
    assert 1e3 * np.sqrt(3 * np.mean(left**2)) < 0.1


def test_their_priors_add_up_to_the_stated_distance_and_drift(model, shapes):
    sigmas = {parameter.name.rpartition(".")[2]: parameter.sigma for parameter in model.solved}
    squares = {key: 3 * np.mean((sigmas[key] * shape) ** 2) for key, shape in shapes.items()}
    # An even drift over 30 days has the rms of 30 / sqrt(12) days of it.
    assert np.sqrt(squares.pop("drift")) == pytest.approx(2 * 30 / 12**0.5 / 365.25, rel=0.01)
    assert np.sqrt(sum(squares.values())) == pytest.approx(10, rel=0.005)


def test_a_drift_needs_an_orbit_sigma():
    with pytest.raises(InputError, match=r"data\.old: orbit_sigma applies only"):
        Model(RUN, {"remove": "data.old.orbit_sigma"})
