"""A simulated tour with every kind of weight, against dense least squares on its stored partials.

The weights are read as docs/outputs.md defines them. The priors are written out here.
"""

from dataclasses import dataclass

import numpy as np
import pytest
from support import SMALL_RUN

import multiarc
from multiarc.astro.time import parse_time

FLYBYS = ["T87", "T88", "T89", "T90"]
# An hour after the closest approach of T89, and so an hour before its kick.
CUTOFF = "2013-02-17T03:10:00 TDB"
SETTINGS = {
    "flybys.select": FLYBYS,
    "estimator.tolerance": 1e-3,
    "data.trajectory": {"huber": 1.0, "estimate_scale": True, "min_scale": 0.1},
    "data.astrometry": {"estimate_scale": True, "min_scale": 0.1},
    "defaults.stochastic.drift.estimate_scale": True,
    "simulation.truth.T88.cassini.drift": "5e-8 km/s2",
    "parameters.*.cassini.position.sigma": "10 km",
    "parameters.*.cassini.velocity.sigma": "1 m/s",
    "cutoffs.times": CUTOFF,
}
POSITION, VELOCITY = ("x", "y", "z"), ("vx", "vy", "vz")


@dataclass
class Rows:
    """Whitened rows, with the arc, the label and the time of each."""

    names: list
    partials: np.ndarray
    residuals: np.ndarray
    arc: np.ndarray
    label: np.ndarray
    et: np.ndarray

    def solved(self, chosen=slice(None), without=()):
        """The step and the sigma of each parameter that the chosen rows see."""
        partials = self.partials[chosen]
        seen = partials.any(axis=0) & ~np.isin(self.names, without)
        lengths = np.linalg.norm(partials[:, seen], axis=0)
        inverse = np.linalg.pinv(partials[:, seen] / lengths) / lengths[:, None]
        names = np.array(self.names)[seen]
        step, sigma = inverse @ self.residuals[chosen], np.linalg.norm(inverse, axis=1)
        return dict(zip(names, step, strict=True)), dict(zip(names, sigma, strict=True))


def flyby_priors(name, drift_scale):
    """Each prior's label, parameters and covariance, as SMALL_RUN and SETTINGS state them."""
    craft = f"{name}.cassini"
    state = [f"{craft}.{axis}" for axis in (*POSITION, *VELOCITY)]
    yield "state", state, np.diag([10.0**2] * 3 + [1e-3**2] * 3)
    # The batches' middles are at -45, -15 and 30 min, and the correlation time is 60 min.
    minutes_apart = np.array([[0, 30, 75], [30, 0, 45], [75, 45, 0]])
    for axis in POSITION:
        batches = [f"{craft}.drift.{batch}.{axis}" for batch in range(3)]
        yield "drift", batches, (drift_scale * 1e-9) ** 2 * np.exp(-minutes_apart / 60)
    if name == "T89":
        yield "kick", [f"{craft}.kick.{axis}" for axis in POSITION], 1e-5**2 * np.eye(3)


def rows_of(solution):
    arcs = {name: solution.arc(name) for name in solution.summary["arcs"]}
    values = {n: v for arc in arcs.values() for n, v in arc.value.to_series().items()}
    names, blocks, tags = list(values), [], []

    def add(own, partials, residuals, arc, labels, times):
        blocks.append(np.zeros((len(residuals), len(names) + 1)))
        blocks[-1][:, [*map(names.index, own), -1]] = np.column_stack([partials, residuals])
        tags.append(np.broadcast_arrays(np.full(len(residuals), arc), labels, times))

    def add_prior(arc, label, own, covariance, means):
        whitener = np.linalg.inv(np.linalg.cholesky(covariance))
        gaps = [means[name] - values[name] for name in own]
        add(own, whitener, whitener @ gaps, arc, label, -np.inf)

    for name, arc in arcs.items():
        root = np.sqrt(arc.robust_weight / (arc.sigma * arc.sigma_scale) ** 2).values
        weighted = (arc.partials.values * root[:, None], arc.residual.values * root)
        et = arc.attrs["origin_et"] + arc.seconds.values
        add(arc.parameter.values, *weighted, name, arc.type.values, et)
        if name in FLYBYS:
            declared = arc.attrs["declared"]
            means = dict(zip(declared["name"], declared["value"], strict=True))
            (scale,) = solution.summary["arcs"][name]["process_scales"].values()
            for prior in flyby_priors(name, scale):
                add_prior(name, *prior, means)
    covariance = 1e-12 * np.array([[1, 0, 0], [0, 9, 2.7], [0, 2.7, 1]])
    means = solution.parameters.prior_value.to_series()
    add_prior("", "field", ["saturn.j2", "titan.j2", "titan.c22"], covariance, means)
    whole = np.vstack(blocks)
    return Rows(names, whole[:, :-1], whole[:, -1], *map(np.concatenate, zip(*tags, strict=True)))


def reported(summary):
    scopes = [summary, *summary["arcs"].values()]
    return {name: one for scope in scopes for name, one in scope["parameters"].items()}


def assert_moved_by(step, sigma, found, origin, within):
    """`found` and `origin` are summaries, and `within` counts sigmas."""
    before = reported(origin)
    assert len(reported(found)) > 30
    for name, one in reported(found).items():
        assert one["sigma"] == pytest.approx(sigma[name], rel=1e-6, abs=0), name
        expected = before[name]["value"] + step[name]
        assert one["value"] == pytest.approx(expected, abs=within * sigma[name]), name


@pytest.fixture(scope="module")
def solution(tmp_path_factory):
    folder = tmp_path_factory.mktemp("weighted")
    (folder / "run.toml").write_text(SMALL_RUN)
    return multiarc.solve(folder / "run.toml", out=folder / "out", workers=0, settings=SETTINGS)


@pytest.fixture(scope="module")
def rows(solution):
    return rows_of(solution)


def test_the_solution_is_that_of_the_stated_weights_and_priors(solution, rows):
    assert solution.residuals("T89").robust_weight.min() < 0.7
    assert_moved_by(*rows.solved(), solution.summary, solution.summary, within=1e-3)
    rms = np.sqrt(np.mean(rows.residuals**2))
    assert solution.summary["weighted_rms"] == pytest.approx(rms, rel=1e-9)


def test_hubers_weights_are_those_of_the_final_residuals(solution):
    for name in FLYBYS:
        arc = solution.residuals(name)
        scaled = (arc.residual / (arc.sigma * arc.sigma_scale)).values.reshape(-1, 3)
        distance = np.sqrt(np.mean(scaled**2, axis=1))
        # Weights are frozen within 2 % of a sigma, which is 4 % of a weight.
        assert arc.robust_weight.values[::3] == pytest.approx(np.minimum(1, 1 / distance), rel=0.04)


@pytest.mark.parametrize(("arc", "label"), [("astrometry", "position"), ("T88", "drift")])
def test_a_variance_component_makes_the_squares_equal_the_redundancy(arc, label, solution, rows):
    assert max(solution.summary["arcs"]["T88"]["process_scales"].values()) > 10
    basis = np.linalg.qr(rows.partials / np.linalg.norm(rows.partials, axis=0))[0]
    own = (rows.arc == arc) & (rows.label == label)
    redundancy = own.sum() - np.sum(basis[own] ** 2)
    assert np.sqrt(np.sum(rows.residuals[own] ** 2) / redundancy) == pytest.approx(1, abs=0.02)


@pytest.mark.filterwarnings("ignore:The model does not fit")
def test_a_steps_length_is_the_longest_of_the_globals_and_each_arcs_own(solve_text):
    with pytest.warns(RuntimeWarning, match="Not converged"):
        first = solve_text(SMALL_RUN, SETTINGS | {"estimator.max_iterations": 1})
    rows = rows_of(first)
    step, _ = rows.solved()
    moved = rows.partials @ [step[name] for name in rows.names]
    # With the globals held, each arc's locals would take up this much of its residuals.
    lengths = []
    for name in FLYBYS:
        own = rows.partials[:, np.char.startswith(rows.names, name)]
        lengths.append(np.linalg.norm(np.linalg.qr(own)[0].T @ rows.residuals))
    of_globals = np.sqrt(moved @ moved - np.sum(np.square(lengths)))
    assert max(lengths) > of_globals
    assert first.summary["history"][0]["step_length"] == pytest.approx(max(lengths), rel=1e-9)


def test_a_cutoff_is_one_linear_step_with_the_data_before_it(solution, rows):
    step, sigma = rows.solved(rows.et <= parse_time(CUTOFF))
    assert abs(step["titan.gm"]) > 0.1 * sigma["titan.gm"]
    assert_moved_by(step, sigma, solution.summary["cutoffs"][0], solution.summary, within=1e-6)


def test_a_refit_keeps_the_weights(solution, rows, tmp_path):
    refit = multiarc.refit(solution.folder, out=tmp_path, drop="T87")
    step, sigma = rows.solved(rows.arc != "T87")
    assert_moved_by(step, sigma, refit.summary, solution.summary, within=1e-6)


def test_the_jackknife_is_tukeys(solution, rows, tmp_path):
    found = multiarc.refit(solution.folder, out=tmp_path, jackknife=True).summary["jackknife"]
    names, n = list(solution.summary["parameters"]), len(FLYBYS)
    step, sigma = rows.solved()
    without = [rows.solved(rows.arc != flyby)[0] for flyby in FLYBYS]
    assert list(found["pulls"]) == FLYBYS
    assert list(found["sigmas"]) == names
    for name in names:
        estimates = np.array([one[name] for one in without])
        pulls = [found["pulls"][flyby][name] for flyby in FLYBYS]
        assert pulls == pytest.approx((step[name] - estimates) / sigma[name], abs=1e-6)
        # Tukey's variance of an estimate, from the n estimates that each leave one out.
        variance = (n - 1) / n * np.sum((estimates - estimates.mean()) ** 2)
        assert found["sigmas"][name] == pytest.approx(np.sqrt(variance), rel=1e-6, abs=0)


def test_a_cutoff_may_take_later_maneuvers_as_exact(solve_text):
    settings = SETTINGS | {"cutoffs.future_maneuvers": False}
    settings["arcs.T89.maneuvers.early"] = {"time": "-2 h", "sigma": "10 mm/s"}
    found = solve_text(SMALL_RUN, settings).summary["cutoffs"][0]["arcs"]["T89"]["parameters"]
    assert found["T89.cassini.kick.x"]["sigma"] < 1e-4 * 1e-5
    assert found["T89.cassini.early.x"]["sigma"] > 1e-2 * 1e-5


@pytest.mark.parametrize("editing", ["median", "previous_rms"])
def test_the_run_file_chooses_the_rule_of_editing(editing, solve_text):
    rule = {"reject_beyond": 1.5, "min_scale": 0.1, "editing": editing, "every": "1 day"}
    settings = {"flybys.select": "T89", "data.astrometry": rule, "estimator.tolerance": 1e-3}
    arc = solve_text(SMALL_RUN, settings).residuals("astrometry")
    distance = np.sqrt(np.mean((arc.residual / arc.sigma).values.reshape(-1, 3) ** 2, axis=1))
    rejected = arc.rejected.values[::3]
    # The median of Maxwell's distribution is 1.5381723 sigmas.
    spreads = {
        "median": np.median(distance) * np.sqrt(3) / 1.5381723,
        "previous_rms": np.sqrt(np.mean(distance[~rejected] ** 2)),
    }
    fitting = [key for key, spread in spreads.items() if all(rejected == (distance > 1.5 * spread))]
    assert fitting == [editing]
