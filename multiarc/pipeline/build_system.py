"""The bodies as a System that can be integrated: its grid, and tables of what is not integrated."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from multiarc.arrays import Floats, Ints
from multiarc.astro.spk import Ephemerides
from multiarc.astro.table import Grid, Table
from multiarc.astro.units import DAY_S, positive_quantity
from multiarc.dynamics.bodies import (
    Body,
    state_names,
)
from multiarc.dynamics.moons.partials import chained_partials, window
from multiarc.dynamics.moons.perturbations import weak_forces
from multiarc.dynamics.moons.system import System, grid_step, plan_stretches
from multiarc.errors import InputError, PropagationError, located
from multiarc.pipeline.build_bodies import Bodies
from multiarc.pipeline.schema.run import Run

# Seen from a giant planet, the Sun and the other planets are smooth over many days.
_PERTURBER_STEP_S = 4 * DAY_S
_MOST_NODES = 5_000_000


def build_grid(run: Run, cast: Bodies, kernels: Ephemerides, sample_time: float) -> Grid:
    """Nodes close enough for the fastest moon. Fixed moons are looked up at `sample_time`."""
    values = {parameter.name: parameter.value for parameter in cast.parameters}
    gm, states = values[cast.bodies[0].gm], []
    for body in cast.bodies:
        if values[body.gm] < 0:
            raise InputError(f"{body.gm} must not be negative")
    if gm <= 0:
        raise InputError(f"bodies.{cast.bodies[0].name}.gm must be greater than zero")
    for body in cast.bodies[1 : cast.members]:
        with located(f"bodies.{body.name}"):
            if body.name in cast.moving_names:
                state = np.array([values[name] for name in state_names(body.name)])
            else:
                at = np.array([sample_time])
                state = kernels.states(body.naif_id, run.system.barycenter_id, at)[0]
            _require_orbit(state, gm, cast.bodies[0])
        states.append(state)
    if run.system.step is None:
        return Grid(cast.epoch, grid_step(np.reshape(states, (-1, 6)), gm))
    with located("system.step"):
        step = positive_quantity(run.system.step, "s")
        longest = grid_step(np.reshape(states, (-1, 6)), gm)
        if step % 1 or step > longest:
            raise InputError(
                f"must be a whole number of seconds, at most {longest:g} for these moons"
            )
    return Grid(cast.epoch, step)


def _require_orbit(state: Floats, gm: float, planet: Body) -> None:
    distance, momentum = np.linalg.norm(state[:3]), np.linalg.norm(np.cross(state[:3], state[3:]))
    if momentum**2 <= gm * planet.radius_km or state[3:] @ state[3:] >= 2 * gm / distance:
        raise InputError(f"the state is not an orbit around {planet.name}; check its units")


def build_system(
    run: Run,
    cast: Bodies,
    grid: Grid,
    nodes: Ints,
    kernels: Ephemerides,
    planets: Ephemerides,
) -> System:
    """Sample the bodies that are not integrated, so that the system can give `nodes`."""
    if cast.moving:
        if np.ptp([0, nodes[0], nodes[-1]]) > _MOST_NODES:
            raise InputError(f"the moons would need over {_MOST_NODES} steps from their epoch")
        chains = plan_stretches(int(nodes[0]), int(nodes[-1]))
        ends = grid.times(np.array([0, *(chain[-1].nodes[-1] for chain in chains)]))
        nodes = grid.nodes_for_span(ends.min(), ends.max())
    center, tables = run.system.barycenter_id, []

    def sample(indices: Sequence[int], source: Ephemerides, on: Grid, at: Ints, why: str) -> None:
        columns = []
        for body in (cast.bodies[index] for index in indices):
            with located(f"{body.name} {why}"):
                columns.append(source.states(body.naif_id, center, on.times(at))[:, :3])
        if columns:
            tables.append((tuple(indices), Table(on, at, np.stack(columns, axis=1))))

    fixed = [0] * cast.planet_is_fixed + list(range(1 + cast.moving, cast.members))
    margin = f"up to {5 * grid.step:g} s beyond the run's span"
    sample(fixed, kernels, grid, nodes, f"is fixed to an SPK, which is read {margin}")
    if run.system.perturbers:
        coarse = Grid(grid.origin, _PERTURBER_STEP_S)
        around = coarse.nodes_for_span(*grid.times(nodes[[0, -1]]))
        sample(range(cast.members, len(cast.bodies)), planets, coarse, around, "(a perturber)")
    values = {parameter.name: parameter.value for parameter in cast.parameters}
    moons, gm = cast.moving_names, values[cast.bodies[0].gm]
    states = np.reshape([[values[name] for name in state_names(moon)] for moon in moons], (-1, 6))
    planet = -np.array([values[f"{moon}.gm"] for moon in moons]) @ states / gm
    rates = [f"{moon}.migration_rate" for moon in cast.moving_names]
    migrating = [name if name in values else None for name in rates]
    weak = weak_forces(states - planet, gm, run.system.relativity, migrating)
    return System(cast.bodies, cast.moving, cast.members, center, grid, tuple(tables), weak)


def carried_to_epoch(run: Run, cast: Bodies, kernels: Ephemerides, planets: Ephemerides) -> Bodies:
    """Integrate the moons' states from when they were given to when they are solved."""
    if cast.state_epoch == cast.epoch or not cast.moving:
        return cast
    states, _ = moons_at_epoch(run, cast, kernels, planets, ())
    return dataclasses.replace(cast.with_values(states), state_epoch=cast.epoch)


def moons_at_epoch(
    run: Run, cast: Bodies, kernels: Ephemerides, planets: Ephemerides, columns: tuple[str, ...]
) -> tuple[dict[str, float], dict[str, Floats]]:
    """Each state parameter at `cast.epoch`, and its partials by `columns` at `cast.state_epoch`."""
    values = {parameter.name: parameter.value for parameter in cast.parameters}
    grid = Grid(cast.state_epoch, build_grid(run, cast, kernels, cast.state_epoch).step)
    nodes = grid.nodes_for_times(np.array([cast.epoch]))
    with located("carrying the moons' states to system.epoch"):
        system = build_system(run, cast, grid, nodes, kernels, planets)
        try:
            chained = chained_partials(system, values, columns, (nodes[0], nodes[-1]), nodes)
        except PropagationError as error:
            raise InputError(str(error)) from None
    around, now = window(system, values, columns, chained, nodes), (cast.epoch, np.zeros(1))
    states: dict[str, Floats] = {}
    partials: dict[str, Floats] = {}
    for index, moon in enumerate(cast.moving_names, 1):
        for table, found in ((around.positions, states), (around.partials, partials)):
            found.update(zip(state_names(moon), table.column(index).states(*now)[0], strict=True))
    return {name: float(value) for name, value in states.items()}, partials
