import numpy as np
import spiceypy
from physics_support import assert_small

from multiarc.astro.bplane import b_plane

POLE = np.array([0.0, 0.0, 1.0])


def test_b_plane_is_where_the_incoming_asymptote_passes():
    gm, state = 8978.0, np.array([2175.0, 570.0, 3022.0, -2.2, 5.6, 0.5])
    far = spiceypy.prop2b(gm, state, -1e9)
    s_axis = far[3:] / np.linalg.norm(far[3:])
    t_axis = np.cross(s_axis, POLE) / np.linalg.norm(np.cross(s_axis, POLE))
    expected = (far[:3] @ t_axis, far[:3] @ np.cross(s_axis, t_axis))
    assert_small(b_plane(state, gm, POLE)[:2] - expected, 5e-4)


def test_the_time_to_periapsis():
    gm, periapsis = 8978.0, np.array([3500.0, 0, 0, 0, 5.0, 3.0])
    assert_small(b_plane(spiceypy.prop2b(gm, periapsis, -700), gm, POLE)[2] - 700, 2e-12)


def test_a_bound_orbit_has_none():
    assert b_plane(np.array([4000.0, 0, 0, 0, 1.5, 0]), 8978.0, POLE) is None
