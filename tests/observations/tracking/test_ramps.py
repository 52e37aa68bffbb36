import numpy as np

from multiarc.observations.tracking.ramps import Ramps


def test_ramps_merge_and_are_never_extrapolated():
    starts, stops = np.array([100.0, 0, 0, 300, 150]), np.array([200.0, 500, 120, 400, 150])
    ramps = Ramps.merged(
        starts, stops, 7e9 + np.array([10.0, 0, 0, 5, 9]), np.array([0, 0.1, 0.1, 0, 0]), str
    )
    assert list(zip(ramps.starts, ramps.stops, strict=True)) == [(0, 100), (100, 200), (300, 400)]
    spans = np.array(
        [(10, 190), (-1, 50), (150, 250), (150, 350), (210, 220), (310, 400), (390, 401)], float
    )
    assert ramps.cover(*spans.T).tolist() == [True, False, False, False, False, True, False]
    assert ramps.excess_cycles(7e9, np.array([50.0, 150]))[0].tolist() == [125, 1000]
