"""Eight moons for a year with all state partials, Titan to 1 m, beside heyoka.

Both have the moons' point masses and Saturn's J2 about a fixed pole. heyoka gets the loosest
tolerance that holds Titan, and the same equations in extended precision are the reference.
"""

import functools
import time
from unittest import mock

import heyoka as hy
import numpy as np
import psutil
from common import best_of, compare, problem_from

from multiarc.dynamics.moons import steps
from multiarc.dynamics.moons.partials import chained_partials, window

RUN = """
extends = "cassini-fitted"
remove = ["flybys", "bodies.saturn.gravity.j4", "bodies.saturn.gravity.j6"]
simulation = {}
bodies.saturn.rotation = { pole_ra_rate = "0 deg/century", pole_dec_rate = "0 deg/century" }
parameters."*.state" = "solve"

[system]
moons = ["mimas", "enceladus", "tethys", "dione", "rhea", "titan", "hyperion", "iapetus"]
perturbers = []
relativity = false

[data.titan]
type = "position"
format = "simulated"
target = "titan"
center = "barycenter"
start = "2013-02-26T00:00:00 TDB"
stop = "2014-02-26T00:00:00 TDB"
every = "100 day"
sigma = "1 km"
"""
TITAN, KM, DAY = 5, 1e6, 86400.0
# Two fused multiply-adds of eight numbers each, as a core with AVX-512 has.
PEAK_PER_CYCLE = 32


def equations(system, values):
    """In millions of km and days, so that heyoka's one tolerance suits every variable."""
    gm = system.gm(values) * DAY**2 / KM**3
    j2 = values["saturn.j2"] * (system.bodies[0].radius_km / KM) ** 2
    pole = system.poles(values, np.zeros(1))[0]
    r, v = (
        np.array([hy.make_vars(*(f"{k}{m}{a}" for a in "xyz")) for m in range(8)]) for k in "rv"
    )
    planet = [hy.sum(list(column)) for column in (r.T * (-gm[1:] / gm[0]))]
    pulls = [[] for _ in r]
    for moon, own in enumerate(r):
        apart = own - planet
        square, height = hy.sum(list(apart**2)), hy.sum(list(apart * pole))
        zonal = 1.5 * gm[0] * j2 * square**-2.5
        outward = zonal * (5 * height**2 / square - 1) - gm[0] * square**-1.5
        pulls[moon].append(apart * outward - pole * (2 * zonal * height))
        for other in range(moon):
            apart = r[other] - own
            pull = apart * hy.sum(list(apart**2)) ** -1.5
            pulls[moon].append(pull * gm[1 + other])
            pulls[other].append(pull * -gm[1 + moon])
    accelerations = [hy.sum(list(axis)) for own in pulls for axis in np.transpose(own)]
    return list(zip([*r.ravel(), *v.ravel()], [*v.ravel(), *accelerations], strict=True))


def against_the_peak(work, node_count):
    """The kernel that steps the partials, beside a matrix product and the core's nominal peak."""
    size, columns, spent = 24, 48, []

    def timed(*arguments, kernel=steps.step_partials):
        start = time.perf_counter()
        kernel(*arguments)
        spent[-1] += time.perf_counter() - start

    with mock.patch.object(steps, "step_partials", timed):
        whole, _ = best_of(lambda: (spent.append(0.0), work()))
    operations = 2 * node_count * size * columns * (size + steps.PARTIALS_ORDER)
    square = np.ones((1500, 1500))
    product = 2 * len(square) ** 3 / best_of(lambda: square @ square.copy())[0]
    rate, peak = operations / min(spent), PEAK_PER_CYCLE * 1e6 * psutil.cpu_freq().current
    print(
        f"the partials' kernel: {min(spent) / whole:.0%} of the time, at {rate / 1e9:.0f} GFLOP/s, "
        f"or {rate / peak:.0%} of the peak of {peak / 1e9:.0f} at the nominal clock. "
        f"A matrix product reaches {product / 1e9:.0f}."
    )


def main(options):
    problem = problem_from(RUN)
    system, values, columns = problem.system, problem.globals.start, problem.system_columns
    last = np.array([round(365.25 * DAY / system.grid.step)])
    integrated = functools.partial(chained_partials, system, values, columns, (0, last[0]), last)
    ours, chained = best_of(integrated)
    states, days = system.epoch_states(values), last[0] * system.grid.step / DAY
    start = np.concatenate([states[:, :3].ravel(), DAY * states[:, 3:].ravel()]) / KM
    plain, rows = equations(system, values), slice(3 * TITAN, 3 * TITAN + 3)
    wide = np.longdouble
    exact = hy.taylor_adaptive(plain, start.astype(wide), fp_type=wide, compact_mode=True)
    exact.propagate_until(wide(days))

    def metres(position):
        return 1e3 * float(np.linalg.norm(position - KM * exact.state[rows]))

    variational = hy.var_ode_sys(plain, hy.var_args.vars)
    for tolerance in 10.0 ** np.arange(-3, -16, -1):
        began = time.perf_counter()
        peer = hy.taylor_adaptive(
            variational, start, tol=tolerance, compact_mode=True, fast_math=True
        )
        compiled = time.perf_counter()
        peer.propagate_until(days)
        theirs, error = time.perf_counter() - compiled, metres(KM * peer.state[rows])
        print(f"heyoka at {tolerance:g}: {error:.3g} m, {compiled - began:.0f} s to compile")
        if error < 1:
            break
    mine = chained[-1].at(last)[0, rows][:, [columns.index(f"titan.{a}") for a in "xyz"]]
    matrix = peer.state[48:].reshape(48, 48)[rows, rows]
    apart = np.abs(mine - matrix).max() / np.abs(matrix).max()
    own = metres(window(system, values, (), chained, last).positions.values[0, 1 + TITAN])
    print(f"multiarc: {own:.3g} m; Titan's partials differ by {apart:.0e}")
    assert max(error, own) < 1
    compare("heyoka", theirs, ours)
    against_the_peak(integrated, last[0])
