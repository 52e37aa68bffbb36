"""Turns a run file into a Problem. All input is read and checked here, before any work starts."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from multiarc.astro.frames import from_j2000
from multiarc.astro.spk import Ephemerides
from multiarc.astro.table import Grid
from multiarc.astro.time import format_span, parse_time
from multiarc.dynamics.system_partials import system_parameters
from multiarc.errors import InputError, located, some_of
from multiarc.pipeline.build_arcs import ArcPlan, plan_arcs
from multiarc.pipeline.build_data import Share, deal_data
from multiarc.pipeline.build_parameters import ParameterRules
from multiarc.pipeline.build_spacecraft import build_spacecraft
from multiarc.pipeline.build_system import Cast, build_cast, build_grid, build_system, open_kernels
from multiarc.pipeline.files import InputFiles
from multiarc.pipeline.problem import Arc, Encounter, Problem
from multiarc.pipeline.read_states import Objects
from multiarc.pipeline.run_file import RunFile
from multiarc.pipeline.schema import Run

_SURVEY_POINTS = 1200
_MOST_NODES = 5_000_000


def build_problem(source: RunFile) -> Problem:
    files = InputFiles(source.folder)
    with located(source.name), open_kernels(source.run.kernels, files, "kernels") as kernels:
        return _build(source, files, kernels)


def _build(source: RunFile, files: InputFiles, kernels: Ephemerides) -> Problem:
    run, rules = source.run, ParameterRules(source.run)
    cast = build_cast(run, kernels)
    cast = dataclasses.replace(cast, parameters=tuple(rules.configured(cast.parameters)))
    shared = rules.parameter_set("", cast.parameters)
    plans = plan_arcs(run, files)
    shares, ledgers = deal_data(run, plans, kernels, files)
    for name in shares:
        if [other.lower() for other in shares].count(name.lower()) > 1:
            raise InputError(f"two arcs are named '{name}', apart from letter case")
    span = _span(run, plans, shares)
    first_sample = next(iter(shares.values()))[0].samples.times.et[0]
    grid = build_grid(run, cast, kernels, first_sample)
    if cast.moving and np.ptp([*span, cast.epoch]) > _MOST_NODES * grid.step:
        raise InputError(
            f"the moons would take over {_MOST_NODES} steps from system.epoch to cover "
            f"{format_span(*span)}"
        )

    arcs = []
    for plan in plans:
        with located(f"arc {plan.name}"):
            arcs.append(
                _spacecraft_arc(run, cast, grid, plan, shares.pop(plan.name), kernels, rules)
            )
    arcs += [_moon_arc(name, grid, own, rules) for name, own in shares.items()]
    rules.finish()

    nodes = (
        grid.nodes_for_span(*span)
        if cast.moving
        else np.unique(np.concatenate([a.nodes for a in arcs]))
    )
    system = build_system(run, cast, grid, nodes, kernels, files)
    moving_them = set(system_parameters(system))
    for index, arc in enumerate(arcs):
        used = moving_them.union(*(craft.parameter_names for craft in arc.spacecraft))
        places = {name: place for place, name in enumerate(shared.solved) if name in used}
        arcs[index] = dataclasses.replace(arc, globals_used=places)
    if unseen := [n for n in shared.solved if not any(n in arc.globals_used for arc in arcs)]:
        raise InputError(
            f"undetermined: no observation depends on {some_of(unseen)}; leave it fixed"
        )

    surveyed = _surveyed(cast, arcs)
    first, last = np.ceil((span[0] - grid.origin) / grid.step), (span[1] - grid.origin) // grid.step
    survey = np.arange(first, last + 1, max((last - first) // _SURVEY_POINTS, 1), dtype=np.int64)
    return Problem(
        title=run.title or source.name,
        system=system,
        system_columns=tuple(name for name in shared.solved if name in moving_them),
        span=span,
        node_range=(int(nodes[0]), int(nodes[-1])),
        surveyed=surveyed if len(survey) else (),
        survey_nodes=survey if surveyed else survey[:0],
        globals=shared,
        arcs=tuple(arcs),
        max_iterations=run.estimator.max_iterations,
        tolerance=run.estimator.tolerance,
        seed=run.simulation.seed if run.simulation else None,
        records={n: {"used": led.used, "unused": dict(+led.unused)} for n, led in ledgers.items()},
        notes=tuple(
            dict.fromkeys([*run.notes, *(n for led in ledgers.values() for n in led.notes)])
        ),
        provenance={"run": run.model_dump(exclude_none=True), "inputs": files.checksums()},
    )


def _span(
    run: Run, plans: Sequence[ArcPlan], shares: dict[str, list[Share]]
) -> tuple[float, float]:
    """What the ephemeris covers: every arc and observation, and system.start to system.stop."""
    times = [plan.origin + end for plan in plans for end in (plan.start, plan.stop)]
    times += [
        share.samples.times.et[end] for own in shares.values() for share in own for end in (0, -1)
    ]
    for key in ("start", "stop"):
        if text := getattr(run.system, key):
            with located(f"system.{key}"):
                times.append(parse_time(text))
    return float(np.floor(min(times))), float(np.floor(max(times)) + 1)


def _spacecraft_arc(
    run: Run,
    cast: Cast,
    grid: Grid,
    plan: ArcPlan,
    shares: Sequence[Share],
    kernels: Ephemerides,
    rules: ParameterRules,
) -> Arc:
    craft, own = build_spacecraft(run, cast, plan, shares, kernels)
    encounter = None
    if run.flybys and plan.flyby:
        with located("flybys"):
            body = Objects(run).center(run.flybys.body)
            if body not in cast.member_names:
                raise InputError("body must be the planet or a moon")
            encounter = Encounter(body, from_j2000(run.flybys.b_plane_frame)[2])
    return Arc(
        plan.name,
        plan.origin,
        grid.nodes_for_span(plan.origin + plan.start, plan.origin + plan.stop),
        (craft,),
        encounter,
        tuple(pair for share in shares for pair in share.series(plan.origin)),
        rules.parameter_set(plan.name, rules.configured(own.parameters), own.correlations),
        {},
    )


def _moon_arc(name: str, grid: Grid, shares: Sequence[Share], rules: ParameterRules) -> Arc:
    et = np.concatenate([share.samples.times.et for share in shares])
    origin = float(np.round(et.min()))
    series = tuple(pair for share in shares for pair in share.series(origin))
    return Arc(
        name, origin, grid.nodes_for_times(et), (), None, series, rules.parameter_set(name, []), {}
    )


def _surveyed(cast: Cast, arcs: Sequence[Arc]) -> tuple[str, ...]:
    """The moons that are flown past, or else those that are observed."""
    passed = {arc.encounter.body for arc in arcs if arc.encounter}
    observed = {series.target for arc in arcs for series, _ in arc.series}
    return tuple(name for name in cast.moving_names if name in (passed or observed))
