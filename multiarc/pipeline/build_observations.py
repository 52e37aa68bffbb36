"""Reads every data set, and deals its records out to the arcs."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from multiarc.astro.spk import Ephemerides
from multiarc.astro.time import format_span
from multiarc.errors import InputError, InputErrors
from multiarc.pipeline.arc_data import ArcData
from multiarc.pipeline.build_altimetry import deal_altimetry
from multiarc.pipeline.build_angles import deal_angles
from multiarc.pipeline.build_arcs import ArcPlan
from multiarc.pipeline.build_bodies import Bodies
from multiarc.pipeline.build_continuity import add_continuity
from multiarc.pipeline.build_data import Share, deal_data
from multiarc.pipeline.build_landmarks import deal_landmarks
from multiarc.pipeline.build_pictures import deal_pictures
from multiarc.pipeline.build_tracking import build_tracking
from multiarc.pipeline.build_vlbi import deal_vlbi
from multiarc.pipeline.files import InputFiles
from multiarc.pipeline.find_passes import find_passes
from multiarc.pipeline.ground import Ground
from multiarc.pipeline.ledger import RecordCounts
from multiarc.pipeline.problem import LandmarkSet
from multiarc.pipeline.schema.data import DataSection
from multiarc.pipeline.schema.run import Run


@dataclass(frozen=True)
class Observations:
    """`shares` and `gathered` are by arc, and `ledgers` by data set. `plans` are the arcs kept."""

    plans: list[ArcPlan]
    moon_arcs: list[str]
    shares: dict[str, list[Share]]
    gathered: dict[str, ArcData]
    landmarks: list[LandmarkSet]
    ledgers: dict[str, RecordCounts]
    notes: list[str]


def require_one_kind_of_data(run: Run) -> None:
    for key, table in run.data_sets.items():
        scheduled = (
            table.format == "simulated" if isinstance(table, DataSection) else not table.files
        )
        if scheduled and run.simulation is None:
            raise InputError(f"{key}: names no files, so it needs [simulation]")
        if not scheduled and run.simulation is not None:
            raise InputError(f"{key}: with [simulation], no data may be real")


def read_observations(
    run: Run,
    cast: Bodies,
    plans: Sequence[ArcPlan],
    kernels: Ephemerides,
    ground: Ground,
    files: InputFiles,
    faults: InputErrors,
) -> Observations:
    keys = {key.partition(".")[2]: key for key in run.data_sets}
    if not keys:
        raise InputError("there is no data set, such as a [data] or [tracking] table")
    for key in set(run.data_sets) - set(keys.values()):
        raise InputError(f"{key}: another data set has the same name")
    shares, ledgers = deal_data(run, plans, kernels, files, faults)
    passes, of_tracking = find_passes(run, plans, ground, files, faults)
    ledgers |= of_tracking
    gathered: dict[str, ArcData] = defaultdict(ArcData)
    for plan in plans:
        # Records take twice the memory of their series, so they go as those come.
        build_tracking(run, plan, passes.pop(plan.name, []), ground, gathered[plan.name])
    for name in run.pictures:
        with faults.noted(keys[name]):
            ledgers[name] = deal_pictures(run, name, cast, plans, ground, files, gathered)
    for name in (*run.angles, *run.vlbi):
        with faults.noted(keys[name]):
            deal = deal_angles if name in run.angles else deal_vlbi
            ledgers[name] = deal(run, name, plans, ground, files, gathered)
    for plan in plans:
        if plan.section.orbit == "data" and (plan.name in shares or gathered[plan.name].series):
            raise InputError(f'arc {plan.name}: with orbit = "data", it can have only radar data')
    for name in run.altimetry:
        with faults.noted(keys[name]):
            ledgers[name] = deal_altimetry(run, name, cast, plans, files, gathered)
    sets = []
    for name in run.landmarks:
        with faults.noted(keys[name]):
            found, ledgers[name] = deal_landmarks(run, name, cast, plans, files, gathered)
            sets.append(found)
    if faults:
        # What follows would only report their consequences.
        sound = [plan for plan in plans if plan.flyby or plan.section.state not in (None, ["data"])]
        return Observations(sound, [], shares, gathered, sets, ledgers, [])
    kept = [
        p
        for p in plans
        if p.name in shares or gathered[p.name].series or gathered[p.name].sightings
    ]
    for plan in plans:
        if plan not in kept and not (plan.flyby and run.flybys and run.flybys.only_with_data):
            span = format_span(plan.origin + plan.start, plan.origin + plan.stop)
            cause = f"no usable observation of {plan.spacecraft} falls in {span}"
            faults.add("", f"arc {plan.name} has no data: {cause}")
    for name, ledger in ledgers.items() if not faults else ():
        with faults.noted(keys[name]):
            ledger.require_use()
    _require_no_shared_records(gathered, sets)
    add_continuity(run, kept, gathered)
    flown = {plan.name for plan in plans}
    of_moons = [name for name in dict.fromkeys([*shares, *gathered]) if name not in flown]
    for name, count in Counter(n.lower() for n in (*of_moons, *(p.name for p in kept))).items():
        if count > 1:
            raise InputError(f"two arcs are named '{name}', apart from letter case")
    lists = [one.notes for one in ledgers.values()] + [one.notes for one in gathered.values()]
    notes = [note for listed in (ground.notes, *lists) for note in listed]
    return Observations(kept, of_moons, shares, gathered, sets, ledgers, notes)


def _require_no_shared_records(
    gathered: Mapping[str, ArcData], sets: Sequence[LandmarkSet]
) -> None:
    """The same value at the same time in two data sets would count twice."""
    groups = [[(one.name, one.et, one.observed) for one in sets]]
    groups += [[(s.source, s.seconds, s.observed) for s, _ in d.series] for d in gathered.values()]
    for group in groups:
        records = defaultdict(list)
        for source, times, observed in group:
            records[source].append((times + 1j * observed[:, 0])[np.isfinite(observed[:, 0])])
        for (first, here), (second, there) in itertools.combinations(records.items(), 2):
            if count := len(np.intersect1d(np.concatenate(here), np.concatenate(there))):
                raise InputError(f"the data sets {first} and {second} share {count} records")
