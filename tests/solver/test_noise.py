"""Whole solves of simulated tracking whose noise is correlated."""

import os

import numpy as np
import pytest

import multiarc
from multiarc import InputError

SEEDS = 2 * int(os.environ.get("MULTIARC_MONTE_CARLO_RUNS", "10"))
PASSES = """
extends = "cassini-fitted"
system = { moons = ["titan"], epoch = "2013-02-17T02:00:00 TDB" }
flybys.select = "T89"
defaults = { start = "-1 h", stop = "5 h" }
simulation.seed = 0
parameters."T89.cassini.state" = "fixed"

[tracking.dsn]
stations = "DSS-55"
pass_gap = "5 min"
"""
BOTH_BANDS = {"bands": ["X/X", "X/Ka"]}
RED = {"correlation_time": "5 min", "correlated_fraction": 0.8}


def passes_of(points, **keys):
    """Four passes, an hour apart, with a point each minute."""
    starts = range(15, 196, 60)
    return {
        "tracking.dsn": keys
        | {"windows": [{"start": f"{at} min", "stop": f"{at + points + 1} min"} for at in starts]}
    }


def ranged(points):
    solved = {"parameters.barycenter.shift.r": "solve"}
    return passes_of(points, range_sigma="1 m", range_every="1 min") | solved


def counted(**keys):
    solved = {f"parameters.titan.{name}": "solve" for name in ("gm", "j2", "c22")}
    return passes_of(50, doppler_sigma="0.03 mm/s", **keys) | solved


KINDS = {f"{points} white": ranged(points) for points in (1, 2, 5, 50)} | {
    "red, stated": counted(**RED),
    "red, estimated": counted(**RED, estimate_correlation=True),
    "two bands": counted(**BOTH_BANDS),
    "red in two bands": counted(**RED, **BOTH_BANDS),
}


def squared_errors(solution):
    found = solution.parameters
    return (found.factor.values[:-1, :-1] @ (found.value - found.truth).values) ** 2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_monte_carlo_of_each_kind_of_noise(kind, solve_text):
    squares, warned = [], 0
    for seed in range(SEEDS):
        solution = solve_text(PASSES, KINDS[kind] | {"simulation.seed": seed})
        squares.append(squared_errors(solution))
        warned += bool(solution.summary["warnings"])
    counts = [series["count"] for series in solution.summary["arcs"]["T89"]["series"]]
    print(f"{kind}, in passes of {counts}: NEES {np.mean(squares):.3f}; {warned} of {SEEDS} warn")
    # The 200 seeds of `make monte-carlo` are held to these bounds. Fewer scatter more.
    low, high = np.array([0.8, 1.25]) ** np.sqrt(max(200 / SEEDS, 1))
    assert low < np.mean(squares) < high
    assert warned < max(0.05 * SEEDS, 2)


def sigmas(solve_text, **keys):
    return solve_text(PASSES, counted(estimate_scale=False, **keys)).parameters.sigma.values


@pytest.mark.parametrize("correlation", [0, 0.8])
def test_a_second_band_adds_only_what_it_does_not_share(correlation, solve_text):
    both = sigmas(solve_text, **BOTH_BANDS, band_correlation=correlation)
    # The variance of the mean of two.
    assert (both / sigmas(solve_text)) ** 2 == pytest.approx((1 + correlation) / 2, rel=1e-4)


def test_the_correlation_is_estimated_from_files(simulate_text, solve_text):
    whole_arc = {"tracking.dsn": {"doppler_sigma": "0.03 mm/s"}, "parameters.titan.gm": "solve"}
    truth = RED | BOTH_BANDS | {"band_correlation": 0.5}
    simulate_text(PASSES, whole_arc | {f"tracking.dsn.{key}": one for key, one in truth.items()})
    files = {"remove": ["simulation", "tracking.dsn.stations"], "tracking.dsn.files": "files/*.tdm"}
    with pytest.warns(RuntimeWarning, match="correlation_in_time.*estimate_correlation = true"):
        solve_text(PASSES, whole_arc | files)
    summary = solve_text(
        PASSES, whole_arc | files | {"tracking.dsn.estimate_correlation": True}
    ).summary
    assert summary["warnings"] == []
    longest = max(summary["arcs"]["T89"]["series"], key=lambda series: series["count"])
    assert longest["correlation_time_s"] == pytest.approx(300, rel=0.35)
    assert longest["correlated_fraction"] == pytest.approx(0.8, abs=0.1)
    assert longest["band_correlation"] == pytest.approx(0.5, abs=0.1)


def test_a_refit_keeps_the_correlations(solve_text, tmp_path):
    settings = counted(**RED, **BOTH_BANDS, estimate_scale=False)
    first = solve_text(PASSES, settings, out=tmp_path / "first")
    change = {"parameters.titan.j2": {"sigma": 1e-7}}
    refitted = multiarc.refit(first.folder, settings=change, out=tmp_path / "refit").parameters
    again = solve_text(PASSES, settings | change).parameters
    np.testing.assert_allclose(refitted.sigma, again.sigma, rtol=1e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"correlated_fraction": 0.5}, "correlated_fraction needs a correlation_time"),
        ({"correlation_time": "5 km"}, "correlation_time"),
        ({"correlation_time": "0 s"}, "correlation_time"),
        ({"band_correlation": 1}, "band_correlation"),
        ({"dual_frequency": True}, "no two downlink bands"),
    ],
)
def test_a_noise_model_that_makes_no_sense_is_refused(keys, message, solve_text):
    with pytest.raises(InputError, match=rf"(?s)tracking\.dsn.*{message}"):
        solve_text(PASSES, counted(**keys))
