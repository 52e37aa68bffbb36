import numpy as np
from physics_support import assert_close

from multiarc.observations.radar.sighting import intersection, sight, whiteners

# The spacecraft is (300, 400, 1200) km from a landmark on the x axis, and comes closer.
LANDMARK, STATE = np.array([[2575.0, 0, 0]]), np.array([[2875.0, 400, 1200, -1, 2, -4]])
RANGE, RATE = 1300, (-300 + 800 - 4800) / 1300


def test_a_sighting_is_the_range_and_the_rate_at_which_it_grows():
    distance, rate = sight(STATE, LANDMARK)[0][0]
    assert_close(distance, RANGE, 1e-14)
    assert_close(rate, RATE, 1e-14)


def test_a_range_and_its_rate_place_the_landmark_on_its_sphere():
    found = intersection(STATE, np.array([[RANGE, RATE]]), np.array([2575.0]), LANDMARK + 50)
    assert_close(found, LANDMARK, 1e-12)


def test_an_error_along_the_ground_adds_its_share_to_the_ranges_variance():
    (whitener,) = whiteners(STATE, LANDMARK, np.array([0.1, 1e-3]), 2.0)
    # The ground is the yz plane, which holds all of the line of sight but its 300 km in x.
    expected = 0.1**2 + 2.0**2 * (1 - (300 / RANGE) ** 2)
    assert_close(np.linalg.inv(whitener.T @ whitener)[0, 0], expected, 1e-12)
