"""The partials of pictures, angles and delays, which share one arc with burns and a release."""

from physics_support import Model, compare_partials
from support import NAVIGATION, difference_step


def step_for(parameter, value):
    if "phase" in parameter.name:
        return 0.01
    if "release" in parameter.name:
        return 0.1 * difference_step(parameter, value)
    return difference_step(parameter, value)


def test_every_partial_against_finite_differences():
    settings = {"parameters.titan.state": "solve", "parameters.*.offset": "solve"}
    settings |= {"arcs.T87.joins.step.time": "-6.5 h", "data.flight.target": ["cassini"]}
    model = Model(NAVIGATION, settings)
    model.aim_cameras()
    rounding = {"position": 1e-7, "image": 1e-3, "vlbi_delay": 1e-13}
    rounding |= {"astrometry": 1e-11, "antenna_angles": 1e-11}
    assert {series.model.observable.name for series in model.series()} == set(rounding)
    compare_partials(model, step_for, 3e-4, rounding)
