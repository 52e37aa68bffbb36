"""What a spacecraft does in an arc: its maneuvers, thrusters and stochastic accelerations."""

import functools
import math

import numpy as np

from multiarc.astro.time import canonical_scale
from multiarc.astro.units import DIMENSIONLESS, positive_quantity, quantity
from multiarc.dynamics.bodies import STATE_AXES
from multiarc.dynamics.forces import stochastic
from multiarc.dynamics.forces.thrusters import Thrusters, batched
from multiarc.errors import InputError, located
from multiarc.formats.thrust_table import read_thrust_table
from multiarc.pipeline.arc_models import Locals, with_prior
from multiarc.pipeline.build_arcs import ArcPlan
from multiarc.pipeline.build_attitude import Attitudes
from multiarc.pipeline.build_bodies import require_plain_name
from multiarc.pipeline.build_maneuvers import (
    add_join,
    add_maneuver,
    add_small_forces,
    on_three_axes,
)
from multiarc.pipeline.files import InputFiles
from multiarc.pipeline.schema.arcs import StochasticSection, ThrustersSection

_MOST_BATCHES, _MOST_THRUST_BATCHES = 1000, 20_000


def add_activity(plan: ArcPlan, attitudes: Attitudes, files: InputFiles, own: Locals) -> None:
    taken = [*STATE_AXES, "state", "position", "velocity", "offset"]
    builders = {
        "maneuvers": add_maneuver,
        "joins": add_join,
        "small_forces": functools.partial(add_small_forces, files),
        "thrusters": functools.partial(_thrusters, files),
        "stochastic": _stochastic,
    }
    for key, build in builders.items():
        for name, table in getattr(plan.section, key).items():
            require_plain_name(name)
            if name in taken:
                raise InputError(f"the name '{name}' is taken; choose another")
            taken.append(name)
            if table.model_fields_set == {"enabled"}:
                raise InputError(f"there is no {key}.{name} to switch")
            if table.enabled:
                with located(f"{key}.{name}"):
                    build(f"{plan.name}.{plan.spacecraft}.{name}", table, plan, attitudes, own)  # type: ignore[operator]


def _thrusters(
    files: InputFiles,
    name: str,
    section: ThrustersSection,
    plan: ArcPlan,
    attitudes: Attitudes,
    own: Locals,
) -> None:
    if not (section.files and section.axes):
        raise InputError('needs the keys files and axes, which is "spacecraft" or "J2000"')
    scale, parts = section.time_scale and canonical_scale(section.time_scale), []
    for path in files.find(section.files):
        table = files.read_once(read_thrust_table, path, scale)
        seconds = table.times.since(plan.origin)
        inside = seconds.clip(plan.start, plan.stop)
        share = np.diff(inside) / np.diff(seconds)
        if table.gains[share > 0].any():
            gains = table.gains * share[:, None] / (plan.mass_kg() if table.needs_mass else 1)
            parts.append((np.unique(inside), gains[share > 0], path))
            own.simulated |= table.simulated
    if not parts:
        raise InputError("the files hold no thrust inside the arc; set enabled = false for it")
    parts.sort(key=lambda part: part[0][0])
    seconds, gains, _ = parts[0]
    for times, more, path in parts[1:]:
        if times[0] < seconds[-1]:
            raise InputError(f"{path} overlaps another file in time, and would count twice")
        idle = np.zeros((int(times[0] > seconds[-1]), 3))
        seconds, gains = np.union1d(seconds, times), np.vstack([gains, idle, more])
    with located("batch_delta_v"):
        edges, steady = batched(seconds, gains, positive_quantity(section.batch_delta_v, "km/s"))
        if len(steady) > _MOST_THRUST_BATCHES:
            raise InputError(f"gives {len(steady)} batches; the limit is {_MOST_THRUST_BATCHES}")
    with located("sigma"):
        sigma = positive_quantity(section.sigma, DIMENSIONLESS) if section.sigma else None
    force = Thrusters(name, edges, steady, attitudes.during(edges[0], edges[-1], section.axes))
    own.forces.append(force)
    own.parameters.append(with_prior(force.parameter_names[0], DIMENSIONLESS, 1.0, sigma))


def _stochastic(
    name: str, section: StochasticSection, plan: ArcPlan, attitudes: Attitudes, own: Locals
) -> None:
    starts: list[float] = []
    stops: list[float] = []
    sigmas: list[list[float]] = []
    reached = -math.inf
    for number, part in enumerate(section.batches, 1):
        with located(f"entry {number} of batches"):
            start = plan.seconds(part.start) if part.start else max(reached, plan.start)
            stop = plan.seconds(part.stop) if part.stop else max(plan.stop, start)
            if start < reached or (stop <= start and part.start and part.stop):
                raise InputError(
                    "must run forward, and start where the previous one stops or later"
                )
            sigma = part.sigma or section.sigma
            if not sigma:
                raise InputError("the key 'sigma' is missing")
            # One schedule can serve arcs of any length, as it is cut to each.
            reached, start, stop = stop, max(start, plan.start), min(stop, plan.stop)
            if stop <= start:
                continue
            length = positive_quantity(part.length, "s") if part.length else stop - start
            count = max(math.ceil((stop - start) / length - 1e-6), 1)
            if len(starts) + count > _MOST_BATCHES:
                raise InputError(f"gives more than {_MOST_BATCHES} batches in one arc")
            edges = [start + k * length for k in range(count)]
            starts += edges
            stops += [*edges[1:], stop]
            sigmas += [on_three_axes(sigma, stochastic.UNIT)] * count
    if not starts:
        raise InputError("no batch falls inside the arc")
    with located("correlation_time"):
        time_constant = quantity(section.correlation_time, "s")
        if time_constant < 0:
            raise InputError("must not be negative")
    attitude = attitudes.during(starts[0], stops[-1], section.axes)
    force = stochastic.StochasticAcceleration(name, tuple(starts), tuple(stops), attitude)
    own.parameters += force.parameters(np.array(sigmas))
    own.correlations.append(force.correlation(time_constant, section.estimate_scale))
    own.forces.append(force)
