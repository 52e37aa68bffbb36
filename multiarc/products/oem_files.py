"""Each spacecraft's trajectory and covariance as a CCSDS Orbit Ephemeris Message."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.units import positive_quantity
from multiarc.context.arcs import ArcPlan
from multiarc.context.build_context import BuildContext
from multiarc.context.key_types import Section, Text
from multiarc.context.products import Product, RefitResults, SolvedArc
from multiarc.dynamics.spacecraft.propagation import Spacecraft
from multiarc.errors import InputError, located
from multiarc.formats.states.oem_writer import OemSegment, write_oem
from multiarc.store.groups import safe_name
from multiarc.store.output_folder import OEM_FOLDER

_MOST_STATES = 200_000


class OemKeys(Section):
    oem_every: Text | None = None
    """Also writes each spacecraft as an [OEM](outputs.md#oem), with a state this often."""


class OemFiles(Product):
    name = "oem"
    keys = {"arc": OemKeys}

    def plan_arc(self, context: BuildContext, plan: ArcPlan) -> float | None:
        if not (stated := OemKeys.of(plan.section).oem_every):
            return None
        with located("oem_every"):
            every = positive_quantity(stated, "s")
            if (plan.stop - plan.start) / every > _MOST_STATES:
                raise InputError(f"gives more than {_MOST_STATES} states")
        return every

    def of_arc(self, request: float | None, solved: SolvedArc) -> None:
        if request is None:
            return
        (prefix, root), system = solved.errors.roots().popitem(), solved.system
        which = f"The covariance is the {'consider' if prefix else 'formal'} one."
        center = system.names[0]
        if system.barycenter_id != system.bodies[0].naif_id:
            center += " barycenter"
        for craft in solved.arc.dynamics.spacecraft:
            name = f"{safe_name(solved.arc.name)}-{safe_name(craft.name)}.oem"
            segments, subject = (
                list(_segments(craft, solved, request, root)),
                (craft.name, craft.naif_id),
            )
            write_oem(
                solved.folder / OEM_FOLDER / name,
                subject,
                center,
                [*solved.comments, which],
                segments,
            )

    def refit(self, results: RefitResults) -> list[str]:
        return ["OEM files"] if (results.old.folder / OEM_FOLDER).is_dir() else []


def _segments(
    craft: Spacecraft, solved: SolvedArc, every: float, root: Floats
) -> Iterator[OemSegment]:
    """A new one starts at each impulse or edge of a burn. Times are whole milliseconds."""
    geometry = solved.geometry
    first, last = geometry.trajectory(craft.name).edges[[0, -1]]
    events = [t for event in craft.events if first < (t := event.time(solved.values)) < last]
    for start, stop in itertools.pairwise(np.unique([first, *events, last])):
        start, stop = math.ceil(1e3 * start) / 1e3, math.ceil(1e3 * stop - (stop != last)) / 1e3
        stop = min(stop, math.floor(1e3 * last) / 1e3)
        if start < stop:
            count = math.ceil((stop - start) / every)
            seconds = np.append(start + every * np.arange(count), stop).round(3)
            parts = np.array_split(seconds, count // 200 + 1)
            mapped = [geometry.partials(craft.name, part) @ root for part in parts]
            covariances = np.concatenate([part @ part.swapaxes(1, 2) for part in mapped])
            states = geometry.states(craft.name, seconds)
            yield OemSegment(geometry.origin + seconds, states, covariances)
