"""ephemeris.bsp: the fitted moons and spacecraft as an SPK."""

import itertools
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from multiarc._version import __version__
from multiarc.arrays import Floats, Ints
from multiarc.astro.spk_writer import ChebyshevSegment, write_spk
from multiarc.astro.table import Grid
from multiarc.context.build_context import BuildContext
from multiarc.context.products import Product, RefitResults, Results, SolvedArc, SolvedSystem
from multiarc.display import numbers
from multiarc.dynamics.moons.system import System, Track, body_table
from multiarc.errors import PropagationError
from multiarc.solver.arc import Arc
from multiarc.store.scratch import Checkpoint, loaded

_TERMS = 20
_TOLERANCE_KM = 1e-5
_SIGMAS = {
    "formal": "sigma_rms_m",
    "empirical": "empirical_sigma_rms_m",
    "with what is considered": "consider_sigma_rms_m",
}


class EphemerisFile(Product):
    name = "ephemeris"

    def plan(
        self, context: BuildContext, arcs: Sequence[Arc], grid: Grid, span: tuple[float, float]
    ) -> tuple[float, float]:
        return span

    def of_system(
        self, request: tuple[float, float], solved: SolvedSystem
    ) -> list[ChebyshevSegment]:
        """The integrated moons, and the planet where it follows from them."""
        system, tracks = solved.system, loaded(solved.fitted.tracks)
        bodies = (
            range(0 if system.planet_follows else 1, 1 + system.moving) if system.moving else ()
        )
        return [_segment(system, tracks, body, request) for body in bodies]

    def of_arc(self, request: None, solved: SolvedArc) -> Checkpoint[list[ChebyshevSegment]]:
        """In a file, so that the driver holds one arc's at a time."""
        arc, segments = solved.arc, []
        for craft in arc.dynamics.spacecraft:
            panels = solved.geometry.trajectory(craft.name)
            edges, series = arc.origin + panels.edges, panels.chebyshev_series()
            ends = (craft.naif_id, solved.system.barycenter_id, (edges[0], edges[-1]))
            segments.append(ChebyshevSegment(f"{craft.name} {arc.name}", *ends, edges, series))
        return Checkpoint[list[ChebyshevSegment]](solved.scratch.with_suffix(".spk")).save(segments)

    def write_files(self, request: tuple[float, float] | None, results: Results) -> None:
        if request is None:
            return
        results.graphs.progress.stage("Writing the ephemeris")
        of_arcs = (one for file in results.of_arcs[self.name].values() for one in file.load())
        segments = itertools.chain(results.of_system[self.name], of_arcs)
        write_spk(results.folder / "ephemeris.bsp", segments, _comments(results.summary))

    def refit(self, results: RefitResults) -> list[str]:
        return ["ephemeris"]


def _comments(summary: dict[str, Any]) -> list[str]:
    lines = [summary["title"], f"Written by multiarc {__version__}."]
    if summary["simulated"]:
        lines.append("SIMULATED: fitted to simulated observations.")
    for moon, orbit in summary["orbits"].items():
        sigmas = [
            f"{numbers.length(orbit[key])} {word}"
            for word, key in _SIGMAS.items()
            if orbit.get(key) is not None
        ]
        said = "unknown, as its state was held fixed" if orbit["state_fixed"] else ", ".join(sigmas)
        lines.append(f"Rms uncertainty of the position of {moon}: {said}.")
    paragraphs = [*lines, *summary["warnings"], *summary["notes"]]
    return [line for paragraph in paragraphs for line in textwrap.wrap(paragraph, 78)]


def _segment(
    system: System, tracks: Sequence[Track], index: int, span: tuple[float, float]
) -> ChebyshevSegment:
    """The fewest equal records that meet the tolerance between the points that they interpolate."""
    table, body = body_table(system, tracks, index), system.bodies[index]
    duration = span[1] - span[0]
    fitted, checked = chebyshev.chebpts1(_TERMS), chebyshev.chebpts2(_TERMS + 1)
    to_series = np.linalg.inv(chebyshev.chebvander(fitted, _TERMS - 1))

    def fit(records: Ints, length: float) -> tuple[Floats, bool]:
        def sample(points: Floats) -> Floats:
            seconds = length * (records[:, None] + (points + 1) / 2)
            return table.at(span[0], seconds.ravel()).reshape(len(records), -1, 3)

        series = to_series @ sample(fitted)
        error = chebyshev.chebvander(checked, _TERMS - 1) @ series - sample(checked)
        return series, bool(np.linalg.norm(error, axis=2).max() < _TOLERANCE_KM)

    count = 1
    while count == 1 or duration / count > system.grid.step:
        length = duration / count
        # A few records rule out most lengths quickly.
        if fit(np.arange(0, count, count // 50 + 1), length)[1]:
            series, good = fit(np.arange(count), length)
            if good:
                names, edges = (body.naif_id, system.barycenter_id), np.linspace(*span, count + 1)
                return ChebyshevSegment(body.name, *names, span, edges, series.swapaxes(1, 2))
        count = count * 5 // 4 + 1
    raise PropagationError(f"the orbit of {body.name} is too rough for an SPK; shorten system.step")
