"""An arc's table as a Spacecraft with its forces and local parameters."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.frames import from_j2000
from multiarc.astro.spk import Ephemerides
from multiarc.astro.units import positive_quantity, quantity
from multiarc.dynamics.bodies import BARYCENTER, STATE_AXES, state_parameters
from multiarc.dynamics.forces import stochastic
from multiarc.dynamics.forces.base import Force
from multiarc.dynamics.spacecraft import IMPULSE_UNIT, Impulse, Spacecraft
from multiarc.errors import InputError, located, suggestion
from multiarc.estimation.parameters import Correlation, Parameter, Role
from multiarc.pipeline.build_arcs import ArcPlan
from multiarc.pipeline.build_bodies import Cast, read_state, require_plain_name
from multiarc.pipeline.build_data import Share
from multiarc.pipeline.read_states import Objects
from multiarc.pipeline.schema import ImpulseSection, Run, StochasticSection

_MOST_BATCHES = 1000


@dataclass
class Locals:
    """An arc's own parameters, as its models declare them."""

    parameters: list[Parameter] = field(default_factory=list)
    correlations: list[Correlation] = field(default_factory=list)


def build_spacecraft(
    run: Run,
    cast: Cast,
    plan: ArcPlan,
    natural: Sequence[Force],
    shares: Sequence[Share],
    kernels: Ephemerides,
) -> tuple[Spacecraft, Locals]:
    owner, own = f"{plan.name}.{plan.spacecraft}", Locals()
    epoch, center, state = _initial_state(run, plan, shares, kernels)
    if not plan.start <= epoch <= plan.stop:
        raise InputError("the epoch of the state lies outside the arc")
    own.parameters += [dataclasses.replace(p, role="solve") for p in state_parameters(owner, state)]

    forces = list(natural)
    for name in [*plan.section.impulses, *plan.section.stochastic]:
        require_plain_name(name)
        both = name in plan.section.impulses and name in plan.section.stochastic
        if both or name in (*STATE_AXES, "state", "position", "velocity"):
            raise InputError(f"the name '{name}' is taken; choose another")
    for name, table in (plan.section.impulses | plan.section.stochastic).items():
        if table.model_fields_set == {"enabled"}:
            raise InputError(f"there is no impulse or stochastic acceleration '{name}' to switch")
    impulses = []
    for name, kick in plan.section.impulses.items():
        if kick.enabled:
            with located(f"impulses.{name}"):
                impulses.append(_impulse(f"{owner}.{name}", kick, plan, own))
    for name, noise in plan.section.stochastic.items():
        if noise.enabled:
            with located(f"stochastic.{name}"):
                forces.append(_stochastic(f"{owner}.{name}", noise, plan, own))
    craft = Spacecraft(
        plan.spacecraft,
        run.spacecraft[plan.spacecraft].naif_id,
        owner,
        plan.origin,
        plan.start,
        plan.stop,
        epoch,
        None if center == BARYCENTER else cast.member_names.index(center),
        tuple(forces),
        tuple(impulses),
    )
    return craft, own


def _initial_state(
    run: Run, plan: ArcPlan, shares: Sequence[Share], kernels: Ephemerides
) -> tuple[float, str, Floats]:
    """The epoch in seconds from the origin, the centre, and the J2000 state."""
    section, objects = plan.section, Objects(run)
    with_velocity = [s.samples for s in shares if not np.isnan(s.samples.values[0]).any()]
    source = section.state or ["data" if with_velocity else "catalog"]
    if source in (["data"], ["catalog"]) and (section.epoch or section.center):
        raise InputError(
            f'epoch and center need state = "kernels" or six numbers, not "{source[0]}"'
        )
    if source == ["data"]:
        if not with_velocity:
            raise InputError('state = "data" needs data with velocities')
        samples = with_velocity[0]
        state = (samples.values[0].reshape(2, 3) @ from_j2000(samples.frame)).ravel()
        epoch = float(np.clip(samples.times.since(plan.origin)[0], plan.start, plan.stop))
        return epoch, samples.center, state
    if source == ["catalog"]:
        if not (run.flybys and plan.flyby) or plan.flyby.state is None:
            raise InputError(
                "neither the data nor a flyby catalogue give a first state; add 'state'"
            )
        return plan.flyby.et - plan.origin, objects.center(run.flybys.body), plan.flyby.state
    with located("epoch"):
        epoch = plan.seconds(section.epoch) if section.epoch else plan.start
    center = objects.center(section.center or BARYCENTER)
    with located("state"):
        if source == ["kernels"]:
            at = np.array([plan.origin + epoch])
            return (
                epoch,
                center,
                kernels.states(objects.ids[plan.spacecraft], objects.ids[center], at)[0],
            )
        if len(source) == 1:
            hint = suggestion(source[0], ["data", "catalog", "kernels"])
            raise InputError(f"unknown source '{source[0]}'{hint}")
        if not (section.epoch and section.center):
            raise InputError("six numbers need the keys epoch and center")
        return epoch, center, read_state(source)


def _impulse(name: str, section: ImpulseSection, plan: ArcPlan, own: Locals) -> Impulse:
    if section.time is None:
        raise InputError("the key 'time' is missing")
    impulse = Impulse(name, plan.seconds(section.time))
    if not plan.start < impulse.seconds < plan.stop:
        raise InputError(f"the time '{section.time}' is not inside the arc")
    sigma = positive_quantity(section.sigma, IMPULSE_UNIT) if section.sigma else None
    role: Role = "solve" if sigma else "fixed"
    for axis, text in zip(impulse.parameter_names, section.delta_v, strict=True):
        value = quantity(text, IMPULSE_UNIT)
        own.parameters.append(Parameter(axis, IMPULSE_UNIT, value, sigma, role, (name,)))
    return impulse


def _stochastic(name: str, section: StochasticSection, plan: ArcPlan, own: Locals) -> Force:
    starts: list[float] = []
    stops: list[float] = []
    sigmas: list[float] = []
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
            if sigma is None:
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
            sigmas += [positive_quantity(sigma, stochastic.UNIT)] * count
    if not starts:
        raise InputError("no batch falls inside the arc")
    with located("correlation_time"):
        time_constant = quantity(section.correlation_time, "s")
        if time_constant < 0:
            raise InputError("must not be negative")
    force = stochastic.StochasticAcceleration(name, tuple(starts), tuple(stops))
    own.parameters += force.parameters(np.array(sigmas))
    own.correlations.append(force.correlation(time_constant, section.estimate_scale))
    return force
