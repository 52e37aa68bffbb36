"""The [vlbi] tables as sessions of delays, dealt out to the arcs."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from multiarc.astro.time import tdb_minus_tt
from multiarc.astro.units import positive_quantity, quantity
from multiarc.errors import InputError, located, suggestion
from multiarc.estimation.parameters import Parameter
from multiarc.formats.directions import Reading, read_delays
from multiarc.measurements.base import Series
from multiarc.measurements.corrections.base import Link
from multiarc.measurements.signal_path import link_parameters
from multiarc.measurements.stations import find_station
from multiarc.measurements.vlbi import Quasar, VlbiDelay
from multiarc.pipeline.arc_data import ArcData, assign_to_arcs
from multiarc.pipeline.arc_models import with_prior
from multiarc.pipeline.build_angles import LEAST_SINE, read_distinct, sigmas_of
from multiarc.pipeline.build_arcs import ArcPlan, date_span
from multiarc.pipeline.build_bodies import require_plain_name
from multiarc.pipeline.build_pictures import LIGHT_MARGIN_S
from multiarc.pipeline.files import InputFiles
from multiarc.pipeline.ground import Ground
from multiarc.pipeline.ledger import RecordCounts
from multiarc.pipeline.read_states import ObjectNames
from multiarc.pipeline.schema.data import VlbiSection
from multiarc.pipeline.schema.run import Run

_SESSION_GAP_S, _SCAN_S = 3600.0, 300.0


def deal_vlbi(
    run: Run,
    name: str,
    plans: Sequence[ArcPlan],
    ground: Ground,
    files: InputFiles,
    gathered: Mapping[str, ArcData],
) -> RecordCounts:
    section, ledger = run.vlbi[name], RecordCounts()
    quasars = dict(_quasars(section))
    rows = (
        read_distinct(read_delays, section, files, ledger)
        if section.files
        else list(_scheduled(section, quasars, plans, ground))
    )
    first, last = date_span(section.start, section.stop)
    wanted = [row for row in rows if first <= row.et <= last]
    ledger.unused["outside start and stop"] += len(rows) - len(wanted)
    et = np.array([row.et for row in wanted])
    owners = assign_to_arcs(
        et - ground.from_earth(None, et).light_time, VlbiSection(), plans, ledger, LIGHT_MARGIN_S
    )
    baselines: dict[tuple[int, tuple[str, ...]], list[Reading]] = defaultdict(list)
    for row, number in zip(wanted, owners.tolist(), strict=True):
        if number >= 0:
            baselines[number, row.observers].append(row)
    for (number, _), own in baselines.items():
        own.sort(key=lambda row: row.et)
        starts = [i for i in range(1, len(own)) if own[i].et - own[i - 1].et > _SESSION_GAP_S]
        for start, stop in itertools.pairwise([0, *starts, len(own)]):
            plan = plans[number]
            _add_session(run, name, plan, own[start:stop], quasars, ground, gathered[plan.name])
        ledger.used += len(own)
    return ledger


def _add_session(
    run: Run,
    name: str,
    plan: ArcPlan,
    rows: list[Reading],
    quasars: dict[str, Quasar],
    ground: Ground,
    data: ArcData,
) -> None:
    section, span = run.vlbi[name], (rows[0].et, rows[-1].et + 1)
    label = (
        f"vlbi{1 + len({s.model.clock for s, _ in data.series if isinstance(s.model, VlbiDelay)})}"
    )
    with located(rows[0].place):
        stations = [find_station(written, span[0]) for written in rows[0].observers]
    clock, sizes = f"{plan.name}.{label}.clock", {}
    for key, unit in (("clock_sigma", "ns"), ("clock_rate_sigma", "ns/s"), ("frequency", "Hz")):
        with located(key):
            sizes[key] = positive_quantity(getattr(section, key), unit)
    data.locals.append(with_prior(f"{clock}.offset", "ns", 0.0, sizes["clock_sigma"]))
    data.locals.append(with_prior(f"{clock}.rate", "ns/s", 0.0, sizes["clock_rate_sigma"]))
    for source in dict.fromkeys(row.target for row in rows):
        own, quasar = [row for row in rows if row.target == source], quasars.get(source.lower())
        if not quasar and ObjectNames(run).find(source) != plan.spacecraft:
            hint = suggestion(source, [*section.quasars, plan.spacecraft])
            raise InputError(
                f"{own[0].place}: '{source}' is neither the spacecraft nor among the quasars{hint}"
            )
        cards = ground.cards_for(stations, run.spacecraft[plan.spacecraft].naif_id, span)
        about = (ground.sky(plan), plan.spacecraft, run.system.planet)
        ends = [
            Link(
                *about,
                one,
                None,
                sizes["frequency"],
                0.0,
                True,
                0.0,
                0.0,
                cards,
                ground.corrections,
            )
            for one in stations
        ]
        model = VlbiDelay(ends[0], ends[1], quasar, clock, span[0] - plan.origin)
        et = np.array([row.et for row in own])
        columns = (
            et - plan.origin - tdb_minus_tt(et),
            np.array([row.values for row in own]),
            sigmas_of(own, section.sigma, "s"),
        )
        link = {"pass": label, "baseline": f"{stations[0].name} to {stations[1].name}"}
        data.series.append(
            (
                Series(
                    name, quasar.name if quasar else plan.spacecraft, model, *columns, None, link
                ),
                section.rule,
            )
        )
        data.globals += [parameter for end in ends for parameter in link_parameters(end)]
        if quasar:
            data.globals += [
                Parameter(n, "mas", 0.0, groups=(f"{quasar.name}.direction",))
                for n in quasar.parameter_names
            ]


def _quasars(section: VlbiSection) -> Iterator[tuple[str, Quasar]]:
    for name, angles in section.quasars.items():
        with located(f"quasars.{name}"):
            require_plain_name(name)
            ra, dec = (quantity(text, "deg") for text in angles)
        yield name.lower(), Quasar(name, ra, dec)


def _scheduled(
    section: VlbiSection, quasars: dict[str, Quasar], plans: Sequence[ArcPlan], ground: Ground
) -> Iterator[Reading]:
    """Quasar, spacecraft and quasar, when the planet is highest at the lower end of a baseline."""
    if not (section.baselines and quasars):
        raise InputError("needs files, or for a simulation baselines and quasars")
    with located("every"):
        every = max(positive_quantity(section.every, "s"), 2 * _SESSION_GAP_S)
    for plan, names in itertools.product(plans, section.baselines):
        sky, stations = ground.sky(plan), [find_station(name, plan.origin) for name in names]
        nearest = max(quasars.values(), key=lambda quasar: quasar.axes()[0] @ sky.baseline)
        seconds = np.arange(plan.start + 3 * _SCAN_S, plan.stop - 3 * _SCAN_S, _SCAN_S) + round(
            sky.base_light_time
        )
        lower = np.min([sky.sine_elevation(station, seconds) for station in stations], axis=0)
        periods = (seconds - seconds[:1]) // every
        for period in np.unique(periods):
            best = np.argmax(np.where(periods == period, lower, -1))
            scans = zip(
                (-_SCAN_S, 0, _SCAN_S), (nearest.name, plan.spacecraft, nearest.name), strict=True
            )
            for offset, source in scans if lower[best] >= LEAST_SINE else ():
                et = float(plan.origin + seconds[best] + offset)
                yield Reading("the schedule", "delay", et, tuple(names), source, (np.nan,))
