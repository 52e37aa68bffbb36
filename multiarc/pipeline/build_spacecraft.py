"""An arc's table as a Spacecraft with its first state."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.frames import from_j2000
from multiarc.astro.spk import Ephemerides
from multiarc.dynamics.bodies import BARYCENTER, state_parameters
from multiarc.dynamics.spacecraft.propagation import Spacecraft
from multiarc.errors import InputError, located, suggestion
from multiarc.pipeline.arc_models import Locals
from multiarc.pipeline.build_arcs import ArcPlan
from multiarc.pipeline.build_bodies import Bodies, read_state
from multiarc.pipeline.build_data import Share
from multiarc.pipeline.earlier import PreviousSolutions
from multiarc.pipeline.read_states import ObjectNames
from multiarc.pipeline.schema.run import Run


def build_spacecraft(
    run: Run,
    cast: Bodies,
    plan: ArcPlan,
    own: Locals,
    shares: Sequence[Share],
    kernels: Ephemerides,
    earlier: PreviousSolutions,
) -> Spacecraft:
    """With the models in `own`, to which its state's parameters are added."""
    owner = f"{plan.name}.{plan.spacecraft}"
    if plan.section.state == ["prior"]:
        epoch, center, state = (
            _epoch(plan),
            BARYCENTER,
            earlier.spacecraft_state(plan, _epoch(plan)),
        )
    else:
        epoch, center, state = _initial_state(run, plan, shares, kernels)
    if not plan.start <= epoch <= plan.stop:
        raise InputError(
            "the epoch of the state lies outside the arc"
            + "; the catalogue's state holds at closest approach" * (not plan.section.epoch)
        )
    own.parameters[:0] = [
        dataclasses.replace(p, role="solve") for p in state_parameters(owner, state)
    ]

    return Spacecraft(
        plan.spacecraft,
        run.spacecraft[plan.spacecraft].naif_id,
        owner,
        plan.origin,
        plan.start,
        plan.stop,
        epoch,
        None if center == BARYCENTER else cast.member_names.index(center),
        tuple(own.forces),
        tuple(own.events),
    )


def _epoch(plan: ArcPlan) -> float:
    with located("epoch"):
        return plan.seconds(plan.section.epoch) if plan.section.epoch else plan.start


def _initial_state(
    run: Run, plan: ArcPlan, shares: Sequence[Share], kernels: Ephemerides
) -> tuple[float, str, Floats]:
    """The epoch in seconds from the origin, the centre, and the J2000 state."""
    section, objects = plan.section, ObjectNames(run)
    flown = [share.samples for share in shares if share.samples.target == plan.spacecraft]
    with_velocity = [samples for samples in flown if not np.isnan(samples.values[0]).any()]
    source = section.state or ["data" if with_velocity else "catalog"]
    if source in (["data"], ["catalog"]) and (
        section.center or (section.epoch and source != ["data"])
    ):
        raise InputError(
            f'epoch and center need state = "kernels" or six numbers, not "{source[0]}"'
        )
    if source == ["data"]:
        if not with_velocity:
            raise InputError('state = "data" needs data with velocities')
        samples = with_velocity[0]
        seconds = samples.times.since(plan.origin)
        row = np.argmin(np.abs(seconds - _epoch(plan)))
        state = (samples.values[row].reshape(2, 3) @ from_j2000(samples.frame)).ravel()
        epoch = float(np.clip(seconds[row], plan.start, plan.stop))
        return epoch, samples.center, state
    if source == ["catalog"]:
        if not (run.flybys and plan.flyby) or plan.flyby.state is None:
            raise InputError(
                "neither the data nor a flyby catalogue give a first state; add 'state'"
            )
        return plan.flyby.et - plan.origin, objects.center(run.flybys.body), plan.flyby.state
    epoch, center = _epoch(plan), objects.center(section.center or BARYCENTER)
    with located("state"):
        if source == ["kernels"]:
            at = np.array([plan.origin + epoch])
            return (
                epoch,
                center,
                kernels.states(objects.ids[plan.spacecraft], objects.ids[center], at)[0],
            )
        if len(source) == 1:
            hint = suggestion(source[0], ["data", "catalog", "kernels", "prior"])
            raise InputError(f"unknown source '{source[0]}'{hint}")
        if not (section.epoch and section.center):
            raise InputError("six numbers need the keys epoch and center")
        return epoch, center, read_state(source)
