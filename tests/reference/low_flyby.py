"""Writes low_flyby.json: a spacecraft's states from Titan, both ways from its stated state."""

import itertools

import numpy as np
from physics_support import Model, earth_pointed_axes, spice_loaded, store_reference
from scipy.integrate import solve_ivp

# A simulated flyby at 900 km, with the state in the middle and every kind of model on both sides.
LOW_FLYBY = """
extends = "cassini-fitted"
system.moons = ["enceladus", "titan", "iapetus"]
system.epoch = "2013-02-25T00:00:00 TDB"
bodies.titan.gravity.c55 = 2e-9
simulation = {}

[bodies.titan.atmosphere]
altitudes = ["900 km", "930 km", "1000 km", "1130 km"]
densities = ["1.5e-9 kg/m3", "1.3e-9 kg/m3", "3e-10 kg/m3", "5e-11 kg/m3"]
outbound_densities = ["2.5e-9 kg/m3", "8e-10 kg/m3", "4e-10 kg/m3", "3e-11 kg/m3"]
scale_height = "80 km"

[arcs.low]
start = "2013-02-17T00:00:00 TDB"
stop = "8 h"
epoch = "4 h"
center = "titan"
state = ["2085 km", "0 km", "2780 km", "0.1 km/s", "5.9 km/s", "0 km/s"]
mass = "2250 kg"
drag_area = "21.5 m2"
drag_coefficient = 2.1
maneuvers.before = { time = "3 h", delta_v = ["0.1 m/s", "0 m/s", "0.2 m/s"] }
maneuvers.at = { time = "4 h", delta_v = ["0 m/s", "0.1 m/s", "0 m/s"] }
maneuvers.after = { time = "5.5 h", delta_v = ["-0.3 m/s", "0 m/s", "0 m/s"], axes = "spacecraft" }
stochastic.gas.sigma = "1e-8 km/s2"
stochastic.gas.batches = [{ start = "3.5 h", stop = "5 h", length = "1 h" }]

[data.flight]
type = "state"
format = "simulated"
target = "cassini"
center = "saturn"
frame = "ECLIPJ2000"
every = "25 min"
sigma = "1 m"
velocity_sigma = "1 mm/s"

[parameters]
"*.*" = "solve"
"*.*.*" = "solve"
"*.*.*.*" = "solve"
"saturn.prime_meridian" = "fixed"
"saturn.spin_rate" = "fixed"
"""

TWELVE_DAYS = {
    "arcs.low.stop": "296 h",
    "bodies.titan.gravity_degree": 12,
    "bodies.titan.gravity.c12_1": 1e-6,
}
EPOCH, STATE = 14400.0, np.array([2085, 0, 2780, 0.1, 5.9, 0])
BATCH_EDGES = [12600.0, 16200.0, 18000.0]
NEAR = [0, 5000, 10700, 10900, 13000, 14000, 14200, 14350, 14450, 14600, 14800, 17000, 20000, 28800]
TIMES = np.array([*NEAR, *(28800 + 86400 * np.array([1, 3, 6, 9, 12]))], dtype=float)


def kinks(model):
    """DOP853's step control is fooled by a kink, so it restarts on both sides of each."""
    near = np.arange(14000.0, 14800, 0.01)
    position, velocity = np.split(model.states("cassini", near, "titan"), 2, axis=1)
    distance = np.linalg.norm(position, axis=1)
    climb = np.sum(position * velocity, axis=1) / distance
    sides = np.column_stack([distance[:, None] - 2575 > [930, 1000, 1130], np.abs(climb) < 0.005])
    edges = near[np.flatnonzero(np.diff(sides, axis=0).any(axis=1))]
    assert len(edges) == 8
    return [*edges, *(edges + 0.01)]


def main():
    model = Model(LOW_FLYBY, TWELVE_DAYS)
    with spice_loaded():
        turned = np.array([-3e-4, 0, 0]) @ earth_pointed_axes(model.origin + 19800)
    impulses = {10800.0: [1e-4, 0, 2e-4], EPOCH: [0, 1e-4, 0], 19800.0: turned}
    stops = np.unique([*TIMES, *BATCH_EDGES, *impulses, *kinks(model)])

    def derivative(time, state, low, high):
        inside = np.clip(time, low + 1e-9, high - 1e-9)
        return [*state[3:], *model.acceleration(None, inside, state, "barycenter")]

    found = {}
    for leg in (stops[stops >= EPOCH], stops[stops <= EPOCH][::-1]):
        state = STATE + model.state("titan", EPOCH)
        for start, stop in itertools.pairwise(leg):
            # A state at the time of an impulse is the one after it.
            if stop < start:
                state[3:] -= impulses.get(start, 0)
            options = {"rtol": 3e-14, "atol": 1e-13, "args": sorted([start, stop])}
            state = solve_ivp(derivative, (start, stop), state, "DOP853", **options).y[:, -1]
            if stop > start:
                state[3:] += impulses.get(stop, 0)
            found[stop] = state - model.state("titan", stop)
    values = {name: value for name, value in model.values.items() if value}
    states = np.array([found[time] for time in TIMES])
    store_reference("low_flyby", {"values": values, "seconds": TIMES, "states": states})


if __name__ == "__main__":
    main()
