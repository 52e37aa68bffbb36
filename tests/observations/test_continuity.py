"""Simulated arcs that are held together where they meet."""

import itertools

import numpy as np
import pytest

THREE_ARCS = """
extends = "cassini-fitted"
system.moons = ["titan"]
continuity.tour = { position_sigma = "1 m", velocity_sigma = "0.1 mm/s" }
arcs.a = { start = "2013-02-16T14:00:00 TDB", stop = "8 h" }
arcs.b = { start = "2013-02-16T22:00:00 TDB", stop = "8 h" }
arcs.c = { start = "2013-02-17T06:00:00 TDB", stop = "8 h" }
data.flight = { type = "position", files = "files/*.csv", sigma = "5 m", estimate_scale = false }
parameters."titan.gm" = "solve"
estimator.tolerance = 1e-3
"""


LONG_ARC = """
extends = "cassini-fitted"
system.moons = ["titan"]
flybys.select = "T89"
arcs.T89 = { start = "2013-02-16T14:00:00 TDB", stop = "2013-02-17T14:00:00 TDB" }
simulation = {}

[data.flight]
type = "state"
format = "simulated"
target = "cassini"
center = "saturn"
every = "37 min"
sigma = "5 m"
velocity_sigma = "1 m/s"
"""


@pytest.fixture
def three_arcs(simulate_text):
    simulate_text(LONG_ARC)
    return THREE_ARCS


def test_joined_arcs_equal_a_dense_solve_of_their_differences(three_arcs, solve_text):
    solution = solve_text(three_arcs)
    arcs = [solution.arc(name) for name in "abc"]
    names = ["titan.gm", *(n for arc in arcs for n in arc.parameter.values[:6])]

    def spread(arc, partials, residuals):
        rows = np.zeros((len(residuals), len(names) + 1))
        own = [*arc.parameter.values[:6], "titan.gm"]
        rows[:, [*map(names.index, own)]], rows[:, -1] = partials.sel(parameter=own), residuals
        return rows

    blocks = []
    for arc in arcs:
        seen = arc.isel(row=arc.data.values == "flight")
        blocks.append(spread(arc, seen.partials, seen.residual) / seen.sigma.values[:, None])
    for first, second in itertools.pairwise(arcs):
        end, start = (
            spread(arc, arc.stm[at], -arc.state[at]) for arc, at in ((first, -1), (second, 0))
        )
        blocks.append((end - start) / np.repeat([1e-3, 1e-7], 3)[:, None])
    dense = np.vstack(blocks)
    scale = np.linalg.norm(dense[:, :-1], axis=0)
    root = np.linalg.pinv(dense[:, :-1] / scale) / scale[:, None]
    sigma = np.linalg.norm(root, axis=1)
    ours = [
        solution.parameters.sigma.sel(parameter="titan.gm"),
        *(s for a in arcs for s in a.value_sigma[:6]),
    ]
    assert sigma == pytest.approx(np.array(ours), rel=1e-10, abs=0)
    assert np.abs(root @ dense[:, -1] / sigma).max() < 1e-5


@pytest.mark.slow
def test_joined_arcs_approach_the_single_arc(three_arcs, solve_text, record_property):
    settings = {"remove": ["continuity", "arcs.b", "arcs.c"], "arcs.a.stop": "24 h"}
    single, gaps = solve_text(three_arcs, settings).summary["parameters"]["titan.gm"], []
    for metres in (10, 0.1, 1e-3):
        sigmas = {"position_sigma": f"{metres} m", "velocity_sigma": f"{metres / 10} mm/s"}
        found = solve_text(three_arcs, {"continuity.tour": sigmas}).summary["parameters"][
            "titan.gm"
        ]
        gaps.append([abs(found[key] - single[key]) / single["sigma"] for key in ("value", "sigma")])
    record_property("gaps_in_sigmas", gaps)
    assert np.all(np.diff(gaps, axis=0) < 0)
    assert max(gaps[-1]) < 1e-5
    assert min(gaps[0]) > 1
