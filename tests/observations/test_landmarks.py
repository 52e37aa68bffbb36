import numpy as np
import pytest

from multiarc.measurements.landmarks import sight


def test_a_sighting_is_the_range_and_the_rate_at_which_it_grows():
    # The spacecraft is (300, 400, 0) km from the landmark, and comes closer.
    states, landmarks = np.array([[2875.0, 400, 0, -1, -2, 5]]), np.array([[2575.0, 0, 0]])
    assert sight(states, landmarks)[0][0] == pytest.approx([500, -0.6 - 1.6], rel=1e-14)
