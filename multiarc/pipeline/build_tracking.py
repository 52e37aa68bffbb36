"""An arc's passes as series of observations, with the parameters that they bring."""

from collections.abc import Iterator, Sequence

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.time import format_clock_times
from multiarc.astro.units import positive_quantity
from multiarc.errors import located
from multiarc.estimation.parameters import Parameter
from multiarc.measurements.base import Model, Series
from multiarc.measurements.corrections.base import Link
from multiarc.measurements.doppler import CoherentDoppler, OneWayDoppler, as_range_rate
from multiarc.measurements.ranging import SequentialRange
from multiarc.measurements.signal_path import link_parameters
from multiarc.pipeline.arc_data import ArcData
from multiarc.pipeline.build_arcs import ArcPlan
from multiarc.pipeline.find_passes import Pass
from multiarc.pipeline.ground import Ground
from multiarc.pipeline.schema.data import SIGMA_KEYS
from multiarc.pipeline.schema.run import Run


def build_tracking(
    run: Run, plan: ArcPlan, passes: Sequence[Pass], ground: Ground, result: ArcData
) -> None:
    for number, found in enumerate(passes, 1):
        section, records, channel = found.section, found.records, found.records.channel
        link, seconds = _link(run, plan, found, ground), records.times.since(plan.origin)
        with located(f"tracking.{found.source}"):
            model, observed, modulus = _model(
                run, f"{plan.name}.pass{number}", found, link, seconds, result
            )
            with located(SIGMA_KEYS[channel.kind]):
                unit = "km" if channel.kind == "range" else "km/s"
                sigma = positive_quantity(str(section.sigma_of(channel.kind)), unit)
        start, stop = format_clock_times(records.times[np.array([0, -1])])
        description: dict[str, str | float] = {"pass": f"pass{number}", "stations": channel.route}
        description |= {
            "bands": channel.bands,
            "count_s": channel.count_s,
            "start_utc": start,
            "stop_utc": stop,
        }
        sigmas = np.full((len(seconds), 1), sigma)
        series = Series(
            found.source,
            plan.spacecraft,
            model,
            seconds,
            observed[:, None],
            sigmas,
            modulus,
            description,
        )
        result.series.append((series, section.rule))
        result.globals += link_parameters(link)
        if ground.cards:
            result.notes += _uncalibrated(link, plan, seconds, f"{plan.name} pass{number}")


def _link(run: Run, plan: ArcPlan, found: Pass, ground: Ground) -> Link:
    records, channel, sky = found.records, found.records.channel, ground.sky(plan)
    uplink = float(np.median(found.ramps.frequencies)) if found.ramps else 0.0
    # An oscillator's bias is solved, so any nearby frequency will do as its nominal one.
    downlink = (
        uplink * (channel.turnaround or 0) or channel.oscillator_hz or float(records.values[0])
    )
    stations = [station for station in (found.receiver, found.transmitter) if station]
    first, last = (
        records.times.et[0] - 3 * sky.base_light_time,
        records.times.et[-1] + channel.count_s,
    )

    return Link(
        sky,
        plan.spacecraft,
        run.system.planet,
        found.receiver,
        found.transmitter,
        downlink,
        uplink,
        channel.kind == "range",
        channel.receive_delay_s,
        channel.transmit_delay_s,
        ground.cards_for(stations, run.spacecraft[plan.spacecraft].naif_id, (first, last)),
        ground.corrections,
    )


def _model(
    run: Run, owner: str, found: Pass, link: Link, seconds: Floats, result: ArcData
) -> tuple[Model, Floats, float | None]:
    """The model, the observations in its units, and their modulus."""
    channel, values = found.records.channel, found.records.values
    if found.ramps is None:
        name = f"{owner}.oscillator"
        for key, unit in (("bias", "Hz"), ("drift", "Hz/s")):
            result.locals.append(Parameter(f"{name}.{key}", unit, 0.0, None, "solve", (name,)))
        gm_names = {body: f"{body}.gm" for body in (run.system.planet, *run.system.moons)}
        one_way = OneWayDoppler(link, channel.count_s, name, float(seconds.mean()), gm_names)
        return one_way, as_range_rate(link, values), None
    if channel.kind == "doppler":
        biases: tuple[str, ...] = ()
        if found.transmitter and found.transmitter.complex != found.receiver.complex:
            # A complex has one frequency standard, so all passes between two share the bias.
            route = f"{found.transmitter.complex.name}_to_{found.receiver.complex.name}"
            bias = _bias(f"{owner.partition('.')[0]}.{route}", "three_way_bias", "mm/s", found)
            biases = (bias.name,)
            if all(known.name != bias.name for known in result.locals):
                result.locals.append(bias)
        return (
            CoherentDoppler(link, found.ramps, channel.count_s, biases),
            as_range_rate(link, values),
            None,
        )
    of_pass = _bias(owner, "range_bias", "m", found)
    of_station = Parameter(f"{found.receiver.key}.range_bias", "m", 0.0)
    result.locals.append(of_pass)
    result.globals.append(of_station)
    model = SequentialRange(
        link, found.ramps, str(channel.uplink_band), (of_pass.name, of_station.name)
    )
    return (
        model,
        values * model.km_per_unit,
        channel.modulus and channel.modulus * model.km_per_unit,
    )


def _bias(owner: str, key: str, unit: str, found: Pass) -> Parameter:
    """Solved if the data set gives it a sigma under this key."""
    text = getattr(found.section, key)
    with located(key):
        sigma = None if text in (None, "none") else positive_quantity(text, unit)
    return Parameter(f"{owner}.{key}", unit, 0.0, sigma, "solve" if sigma else "fixed")


def _uncalibrated(link: Link, plan: ArcPlan, seconds: Floats, name: str) -> Iterator[str]:
    """Where cards were given, say which passes they do not cover."""
    received = plan.origin + seconds
    sent = received - 2 * link.sky.base_light_time
    for medium, correction in (("wet", "troposphere"), ("dry", "troposphere"), ("ionosphere",) * 2):
        bare = np.zeros(len(seconds), bool)
        for station, et in zip(link.stations, (received, sent), strict=False):
            own = [
                c
                for c in link.cards
                if c.medium == medium and c.form == "NRMPOW" and c.serves(station)
            ]
            bare |= ~np.any([np.zeros(len(et), bool), *(card.covers(et) for card in own)], axis=0)
        if bare.any() and correction in link.corrections:
            yield f"{name}: {bare.sum()} of {len(bare)} points have no {medium} card."
