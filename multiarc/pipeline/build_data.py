"""The [data] tables as observations, dealt out to the arcs."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.frames import canonical_frame, from_j2000
from multiarc.astro.spk import Ephemerides
from multiarc.astro.time import Times
from multiarc.astro.units import positive_quantity
from multiarc.errors import InputError, InputErrors, located
from multiarc.estimation.arc import Weighting
from multiarc.measurements.base import Series
from multiarc.measurements.state import POSITION, VELOCITY, RelativeState
from multiarc.pipeline.arc_data import assign_to_arcs
from multiarc.pipeline.build_arcs import ArcPlan, date_span
from multiarc.pipeline.build_bodies import require_plain_name
from multiarc.pipeline.files import InputFiles, open_kernels
from multiarc.pipeline.ledger import RecordCounts
from multiarc.pipeline.read_states import ObjectNames, Samples, format_of, read_samples
from multiarc.pipeline.schema.data import DataSection
from multiarc.pipeline.schema.run import Run

_MOST_SAMPLES = 2_000_000


@dataclass(frozen=True)
class Share:
    """The part of one data set and target that falls to one arc."""

    source: str
    section: DataSection
    samples: Samples

    def series(self, origin: float) -> Iterator[tuple[Series, Weighting]]:
        section, samples = self.section, self.samples
        kinds = [
            (POSITION, slice(3), "sigma", "km"),
            (VELOCITY, slice(3, 6), "velocity_sigma", "km/s"),
        ]
        for observable, part, key, unit in kinds[: 2 if section.type == "state" else 1]:
            sigma = samples.sigmas[:, part].copy()
            with located(f"data.{self.source}.{key}"):
                if getattr(section, key):
                    sigma[:] = positive_quantity(getattr(section, key), unit)
                elif np.isnan(sigma).any():
                    raise InputError("is missing, and the data bring no sigmas of their own")
            model = RelativeState(
                observable, samples.target, samples.center, samples.frame, from_j2000(samples.frame)
            )
            seconds, observed = samples.times.since(origin), samples.values[:, part]
            yield Series(self.source, samples.target, model, seconds, observed, sigma), section.rule


def deal_data(
    run: Run, plans: Sequence[ArcPlan], kernels: Ephemerides, files: InputFiles, faults: InputErrors
) -> tuple[dict[str, list[Share]], dict[str, RecordCounts]]:
    """Each arc's shares, and each data set's ledger.

    A spacecraft's samples go to the arc that spans them. A moon's go to an arc of their own.
    """
    objects = ObjectNames(run)
    shares: dict[str, list[Share]] = defaultdict(list)
    ledgers = {name: RecordCounts() for name in run.data}
    limited: list[tuple[str, Samples]] = []
    for name, section in run.data.items():
        ledger = ledgers[name]
        with faults.noted(f"data.{name}"):
            _check(section)
            span = date_span(section.start, section.stop)
            if format_of(section) in ("spk", "simulated"):
                sets = list(_sampled(section, span, run, plans, objects, kernels, files))
            else:
                sets = list(read_samples(section, objects, files, ledger))
            for target in section.target if sets else []:
                if objects.target(target) not in {samples.target for samples in sets}:
                    raise InputError(f"the files hold no record of {target}")
            for samples in sets:
                if samples.target == samples.center:
                    raise InputError(f"{samples.target} is both the target and the centre")
                inside = (samples.times.et >= span[0]) & (samples.times.et <= span[1])
                ledger.unused["outside start and stop"] += int(np.sum(~inside))
                limited.append((name, samples[inside]))
                if samples.target in run.spacecraft:
                    parts = dict(_by_arc(samples[inside], section, plans, ledger))
                else:
                    parts = {own_arc(section.arc or name, plans): samples[inside]}
                for arc, part in parts.items():
                    if len(part.times):
                        shares[arc].append(Share(name, section, part))
                        ledger.used += len(part.times)
    for a, b in itertools.combinations(limited, 2):
        _require_distinct(a, b)
    return shares, ledgers


def _require_distinct(a: tuple[str, Samples], b: tuple[str, Samples]) -> None:
    (name, one), (other_name, other) = a, b
    if one.target == other.target:
        _, here, there = np.intersect1d(one.times.et, other.times.et, return_indices=True)
        if np.all(one.values[here, :3] == other.values[there, :3], axis=1).any():
            raise InputError(
                f"data.{name} and data.{other_name} hold the same samples, which would count twice"
            )


def _check(section: DataSection) -> None:
    if section.format == "simulated" and section.files:
        raise InputError("simulated data have no files")
    if section.velocity_sigma and section.type != "state":
        raise InputError('velocity_sigma needs type = "state"')


def own_arc(name: str, plans: Sequence[ArcPlan]) -> str:
    require_plain_name(name)
    if any(plan.name == name for plan in plans):
        raise InputError(f"a moon's data need an arc of their own, but '{name}' is a spacecraft's")
    return name


def _by_arc(
    samples: Samples, section: DataSection, plans: Sequence[ArcPlan], ledger: RecordCounts
) -> Iterator[tuple[str, Samples]]:
    if section.arc:
        raise InputError("'arc' applies only to a moon's data; a spacecraft's are dealt by time")
    own = [plan for plan in plans if samples.target in plan.crafts]
    owners = assign_to_arcs(samples.times.et, section, own, ledger)
    return ((plan.name, samples[owners == number]) for number, plan in enumerate(own))


def _sampled(
    section: DataSection,
    span: tuple[float, float],
    run: Run,
    plans: Sequence[ArcPlan],
    objects: ObjectNames,
    kernels: Ephemerides,
    files: InputFiles,
) -> Iterator[Samples]:
    """States at a cadence: read from SPKs, or left open to be simulated."""
    if not (section.target and section.center and section.every):
        raise InputError("this format needs the keys target, center and every")
    if section.time_scale or section.round_times_to:
        raise InputError("time_scale and round_times_to apply only to text files")
    with located("every"):
        every = positive_quantity(section.every, "s")
    center, frame = objects.center(section.center), canonical_frame(section.frame or "J2000")
    opened = open_kernels(section.files, files, "files") if section.files else nullcontext(kernels)
    with opened as source:
        for target in dict.fromkeys(map(objects.target, section.target)):
            if target in run.spacecraft:
                own = [plan for plan in plans if target in plan.crafts]
                spans = [
                    (max(p.origin + p.start, span[0]), min(p.origin + p.stop, span[1])) for p in own
                ]
            elif math.isinf(span[1] - span[0]):
                raise InputError(f"sampling {target} needs the keys start and stop")
            else:
                spans = [span]
            et = _cadence(spans, every)
            states = np.full((len(et), 6), np.nan)
            if section.format != "simulated":
                states = source.states(objects.ids[target], objects.ids[center], et)
                states = (states.reshape(-1, 2, 3) @ from_j2000(frame).T).reshape(-1, 6)
            yield Samples(
                target, center, frame, Times.from_et(et), states, np.full_like(states, np.nan)
            )


def _cadence(spans: Sequence[tuple[float, float]], every: float) -> Floats:
    """Times `every` apart from the start of each span."""
    counts = [max(math.floor((stop - start) / every) + 1, 0) for start, stop in spans]
    if sum(counts) > _MOST_SAMPLES:
        raise InputError(f"every: gives {sum(counts)} samples; the limit is {_MOST_SAMPLES}")
    times = [span[0] + every * np.arange(count) for span, count in zip(spans, counts, strict=True)]
    return np.unique(np.concatenate([[], *times]))
