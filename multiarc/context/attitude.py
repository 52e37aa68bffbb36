"""An arc's `attitude`, as something that its forces can use."""

import functools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from multiarc.astro.frames import from_j2000
from multiarc.astro.table import Grid, Table
from multiarc.astro.time import format_span
from multiarc.astro.units import DAY_S
from multiarc.context.arcs import ArcPlan
from multiarc.context.build_context import BuildContext
from multiarc.context.files import InputFiles
from multiarc.context.key_types import Axes
from multiarc.context.keys import Run
from multiarc.context.names import flyby_body
from multiarc.dynamics.spacecraft.attitude import (
    INERTIAL,
    Attitude,
    EarthPointed,
    NadirPointed,
    SampledAttitude,
)
from multiarc.errors import InputError, located
from multiarc.measurements.sky import EARTH_ID

if TYPE_CHECKING:
    from multiarc.astro.ck import AttitudeKernels

_CK_STEP_S, _MOST_CK_SAMPLES = 5.0, 20_000
_LONGEST_CK_GAP_S = 300.0


@contextmanager
def attitude_kernels(run: Run, craft: str, files: InputFiles) -> Iterator["AttitudeKernels"]:
    from multiarc.astro.ck import loaded

    with located(f"spacecraft.{craft}"):
        if not run.spacecraft[craft].attitude_kernels:
            raise InputError("needs the key 'attitude_kernels', with a CK, an FK and an SCLK")
        with loaded(files.find(run.spacecraft[craft].attitude_kernels)) as kernels:
            yield kernels


class Attitudes:
    """One arc's. A CK is read only for the times at which some model needs it."""

    def __init__(self, context: BuildContext, plan: ArcPlan) -> None:
        self._context, self._run, self._plan = context, context.run, plan

    def during(self, start: float, stop: float, axes: Axes = "spacecraft") -> Attitude:
        """Between these seconds from the arc's origin."""
        rule = self._plan.section.attitude
        if axes == "J2000":
            return INERTIAL
        if rule == "nadir":
            with located('attitude = "nadir"'):
                return NadirPointed(
                    self._context.bodies.member_names.index(flyby_body(self._run, self._plan.flyby))
                )
        return self._earth_pointed if rule == "earth" else self._sampled(start, stop)

    @functools.cached_property
    def _earth_pointed(self) -> Attitude:
        plan, grid = self._plan, Grid(self._plan.origin, 2 * DAY_S)
        nodes = grid.nodes_for_span(*plan.span)
        earth = self._context.planets.states(
            EARTH_ID, self._run.system.barycenter_id, grid.times(nodes)
        )
        return EarthPointed(Table(grid, nodes, earth[:, :3]), np.array(from_j2000("ECLIPJ2000")[2]))

    def _sampled(self, start: float, stop: float) -> Attitude:
        plan, stop = self._plan, max(stop, start + 1e-3)
        count = min(math.ceil((stop - start) / _CK_STEP_S), _MOST_CK_SAMPLES)
        seconds = np.linspace(start, stop, count + 1)
        frame = self._run.spacecraft[plan.spacecraft].frame
        with attitude_kernels(self._run, plan.spacecraft, self._context.files) as kernels:
            if frame is None:
                raise InputError("needs the key 'frame', which names its axes in the FK")
            matrices = kernels.axes(frame, plan.origin + seconds)
            known = ~np.isnan(matrices[:, 0, 0])
            edges = np.concatenate([[start], seconds[known], [stop]])
            longest = int(np.argmax(np.diff(edges)))
            gap = edges[longest : longest + 2]
            if not known.all() and (known.sum() < 2 or gap[1] - gap[0] > _LONGEST_CK_GAP_S):
                span = format_span(*(plan.origin + gap))
                raise InputError(f"no attitude for {span}: {kernels.coverage_words(frame)}")
        if not known.all():
            self._context.notes.append(
                f"{plan.name}: the attitude is interpolated across gaps of up to "
                f"{gap[1] - gap[0]:.0f} s in the CK."
            )
        return SampledAttitude(seconds[known], matrices[known])
