"""The [vlbi] tables as sessions of delays, assigned to the arcs."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, cast

import numpy as np
from pydantic import Field

from multiarc.astro.time import canonical_scale, tdb_minus_tt
from multiarc.astro.units import positive_quantity, quantity
from multiarc.context.arcs import ArcPlan
from multiarc.context.build_context import BuildContext
from multiarc.context.data_set_keys import DataSetSection
from multiarc.context.features import DataSet
from multiarc.context.ground import Ground
from multiarc.context.key_types import Text
from multiarc.context.names import require_plain_name
from multiarc.context.records import (
    LIGHT_MARGIN_S,
    RecordCounts,
    direction_records,
    rows_by_arc,
    sigmas_or_stated,
)
from multiarc.dynamics.geometry import Geometry
from multiarc.errors import InputError, located, suggestion
from multiarc.estimation.parameters import Parameter, Values, with_prior
from multiarc.formats.directions import Reading, read_delays
from multiarc.measurements.corrections.base import Link
from multiarc.measurements.model import Series
from multiarc.measurements.signal_path import link_parameters
from multiarc.measurements.stations import LEAST_SINE
from multiarc.observations.vlbi.model import Quasar, VlbiDelay

_SESSION_GAP_S, _SCAN_S = 3600.0, 300.0


class VlbiSection(DataSetSection):
    """[VLBI delays](navigation.md#vlbi) of spacecraft and quasars."""

    time_scale: str | None = None
    """That of the files, if they do not state it."""
    quasars: dict[str, Annotated[list[Text], Field(min_length=2, max_length=2)]] = {}
    """A table of names, each with its right ascension and declination."""
    sigma: Text | None = None
    """That of a delay. It replaces any in the files."""
    frequency: Text = "8.4 GHz"
    """The signal's, for the ionosphere and the plasma."""
    clock_sigma: Text = "1 ms"
    """The a priori sigma of each session's clock offset."""
    clock_rate_sigma: Text = "0.001 ns/s"
    """That of its rate."""
    # The schedule of a simulation.
    baselines: list[Annotated[list[str], Field(min_length=2, max_length=2)]] = []
    """A simulation's pairs of stations."""
    every: Text = "1 day"
    """The time between a simulation's sessions."""


class Vlbi(DataSet[VlbiSection]):
    name, section = "vlbi", VlbiSection

    def add(
        self, context: BuildContext, label: str, section: VlbiSection, counts: RecordCounts
    ) -> None:
        quasars, ground = dict(_quasars(section)), context.ground
        if taken := next((name for name in section.quasars if context.names.find(name)), None):
            raise InputError(f"quasars.{taken}: a body or spacecraft has this name")
        rows = [] if section.files else list(_scheduled(section, quasars, context.plans, ground))
        for path in context.files.find(section.files):
            read = read_delays(path, section.time_scale and canonical_scale(section.time_scale))
            counts.add_file(read)
            rows += read.rows
        rows = direction_records(section, counts, rows, section.sigma)
        et = np.array([row.et for row in rows])
        at_planet = et - ground.from_earth(None, et).light_time
        for plan, own in rows_by_arc(at_planet, context.plans, counts, LIGHT_MARGIN_S):
            for session in _sessions([rows[row] for row in own]):
                with counts.unless_unusable(len(session)):
                    name = f"vlbi{_next_session(context, plan)}"
                    _add_session(context, label, section, plan, name, session)
                    counts.used += len(session)

    def simulated_columns(self, series: Series, geometry: Geometry, _: Values) -> dict[str, Any]:
        model, et = cast(VlbiDelay, series.model), geometry.origin + series.seconds
        return {
            "et_s": et + tdb_minus_tt(et),
            "target": series.target,
            "station_1": model.first.receiver.name,
            "station_2": model.second.receiver.name,
            "delay_s": series.observed[:, 0],
            "sigma_s": series.sigma[:, 0],
        }


def _next_session(context: BuildContext, plan: ArcPlan) -> int:
    known = [
        series for series in context.data[plan.name].series if "baseline" in series.description
    ]
    return 1 + len({series.description["pass"] for series in known})


def _sessions(rows: Sequence[Reading]) -> Iterator[list[Reading]]:
    """Each baseline's unbroken runs of scans."""
    for baseline in dict.fromkeys(row.observers for row in rows):
        own = sorted((row for row in rows if row.observers == baseline), key=lambda row: row.et)
        starts = [i for i in range(1, len(own)) if own[i].et - own[i - 1].et > _SESSION_GAP_S]
        for start, stop in itertools.pairwise([0, *starts, len(own)]):
            yield own[start:stop]


def _add_session(
    context: BuildContext,
    label: str,
    section: VlbiSection,
    plan: ArcPlan,
    session: str,
    rows: list[Reading],
) -> None:
    data, clock, quasars = (
        context.data[plan.name],
        f"{plan.name}.{session}.clock",
        dict(_quasars(section)),
    )
    first, second = _links(context, section, plan, rows)
    for name, key, unit in (("offset", "clock_sigma", "ns"), ("rate", "clock_rate_sigma", "ns/s")):
        with located(key):
            sigma = positive_quantity(getattr(section, key), unit)
        data.locals.append(with_prior(f"{clock}.{name}", unit, 0.0, sigma))
    data.globals += [*link_parameters(first), *link_parameters(second)]
    baseline = f"{first.receiver.name} to {second.receiver.name}"
    for source in dict.fromkeys(row.target for row in rows):
        own, quasar = [row for row in rows if row.target == source], quasars.get(source.lower())
        if quasar:
            groups = (f"{quasar.name}.direction",)
            data.globals += [
                Parameter(n, "mas", 0.0, groups=groups) for n in quasar.parameter_names
            ]
        elif context.names.find(source) != plan.spacecraft:
            hint = suggestion(source, [*section.quasars, plan.spacecraft])
            raise InputError(
                f"{own[0].place}: '{source}' is neither the spacecraft nor among the quasars{hint}"
            )
        et = np.array([row.et for row in own])
        series = Series(
            source=label,
            target=quasar.name if quasar else plan.spacecraft,
            model=VlbiDelay(first, second, quasar, clock, rows[0].et - plan.origin),
            seconds=et - plan.origin - tdb_minus_tt(et),
            observed=np.array([row.values for row in own]),
            sigma=sigmas_or_stated(np.array([row.sigmas for row in own]), section.sigma, "s"),
            weighting=section.weighting,
            description={"pass": session, "baseline": baseline},
        )
        data.series.append(series)


def _links(
    context: BuildContext, section: VlbiSection, plan: ArcPlan, rows: list[Reading]
) -> list[Link]:
    """Down to each end of the baseline."""
    run, ground, span = context.run, context.ground, (rows[0].et, rows[-1].et + 1)
    with located(rows[0].place):
        stations = [ground.stations.antenna(written, span[0]) for written in rows[0].observers]
    with located("frequency"):
        frequency = positive_quantity(section.frequency, "Hz")
    return [
        Link(
            sky=ground.sky(plan),
            craft=plan.spacecraft,
            planet=run.system.planet,
            receiver=station,
            transmitter=None,
            downlink_hz=frequency,
            uplink_hz=0.0,
            is_group=True,
            receive_delay_s=0.0,
            transmit_delay_s=0.0,
            cards=ground.cards_for(stations, run.spacecraft[plan.spacecraft].naif_id, "vlbi", span),
            corrections=ground.corrections,
        )
        for station in stations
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
        sky, stations = (
            ground.sky(plan),
            [ground.stations.antenna(name, plan.origin) for name in names],
        )
        nearest = max(quasars.values(), key=lambda quasar: quasar.axes()[0] @ sky.baseline)
        seconds = np.arange(plan.start + 3 * _SCAN_S, plan.stop - 3 * _SCAN_S, _SCAN_S)
        seconds += round(sky.base_light_time)
        lower = np.min([sky.sine_elevation(station, seconds) for station in stations], axis=0)
        periods = (seconds - seconds[:1]) // every
        for period in np.unique(periods):
            best = np.argmax(np.where(periods == period, lower, -1))
            if lower[best] < LEAST_SINE:
                continue
            scans = {-_SCAN_S: nearest.name, 0: plan.spacecraft, _SCAN_S: nearest.name}
            for offset, source in scans.items():
                et = float(plan.origin + seconds[best] + offset)
                yield Reading(
                    "the schedule", "delay", et, tuple(names), source, (np.nan,), (np.nan,)
                )
