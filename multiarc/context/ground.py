"""The [ground] table: what all tracking data share on the Earth's side."""

import functools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from multiarc.arrays import Floats
from multiarc.astro.spk import Ephemerides
from multiarc.astro.table import Grid, Table
from multiarc.astro.units import DAY_S, LIGHT_KM_S
from multiarc.context.arcs import ArcPlan
from multiarc.context.files import InputFiles
from multiarc.context.keys import Run
from multiarc.context.orientation import EarthOrientation
from multiarc.context.stations import Stations
from multiarc.errors import InputError, located, suggestion
from multiarc.formats.recognition import require_format
from multiarc.formats.tracking.media_cards import CardFile, read_cards
from multiarc.measurements.cards import Card, DataType, Deletion
from multiarc.measurements.corrections import CORRECTIONS
from multiarc.measurements.sight_line import FromEarth, Onboard
from multiarc.measurements.sky import EARTH_ID, SOLAR_BARYCENTER_ID, SUN_ID, Sky, sample_sky
from multiarc.measurements.stations import Station

_EARTH_SPIN_RAD_S = 7.292115e-5


class Ground:
    """Reads its files only if some tracking data ask for them."""

    def __init__(
        self, run: Run, planets: Ephemerides, kernels: Ephemerides, files: InputFiles
    ) -> None:
        self._run, self._planets, self._files = run, planets, files
        self._skies: dict[str, Sky] = {}
        self._orientation = EarthOrientation(run.ground.earth_orientation, files)
        self._warnings: list[str] = []
        self.stations = Stations(run.ground.stations, kernels)
        self.notes: list[str] = []
        self.applied_deletions: set[Deletion] = set()
        for name in run.ground.without:
            if name not in CORRECTIONS:
                hint = suggestion(name, CORRECTIONS)
                raise InputError(f"ground.without: there is no correction '{name}'{hint}")
        self.corrections = tuple(name for name in CORRECTIONS if name not in run.ground.without)

    def sky(self, plan: ArcPlan) -> Sky:
        if plan.name not in self._skies:
            system = self._run.system
            perturbers = {
                f"{name}.gm": self._run.bodies[name].naif_id for name in system.perturbers
            }
            if SUN_ID not in perturbers.values():
                raise InputError("tracking data need the Sun among system.perturbers")
            self._skies[plan.name] = sample_sky(
                self._planets,
                self._orientation.to_j2000,
                system.barycenter_id,
                perturbers,
                plan.origin,
                (plan.start, plan.stop),
            )
        return self._skies[plan.name]

    def onboard(self, plan: ArcPlan) -> Onboard:
        grid = Grid(plan.origin, DAY_S)
        nodes = grid.nodes_for_span(*plan.span)
        places = self._planets.states(self._run.system.barycenter_id, SUN_ID, grid.times(nodes))
        return Onboard(plan.spacecraft, Table(grid, nodes, places[:, :3]))

    def from_earth(self, station: Station | None, et: Floats) -> FromEarth:
        """For a station, or else the geocentre, at these times of reception."""
        here = self._planets.states(EARTH_ID, SOLAR_BARYCENTER_ID, et)
        horizon = np.zeros((len(et), 3, 3))
        if station:
            turned = self._orientation.to_j2000(et, for_tracking=False)
            place = turned @ np.array(station.position_km)
            here += np.hstack([place, np.cross(_EARTH_SPIN_RAD_S * turned[:, :, 2], place)])
            horizon = station.east_north_up[[1, 0, 2]] @ turned.swapaxes(1, 2)
        light_time = np.zeros(len(et))
        for _ in range(3):
            then = et - light_time
            there = self._planets.states(self._run.system.barycenter_id, SOLAR_BARYCENTER_ID, then)
            light_time = np.linalg.norm(there[:, :3] - here[:, :3], axis=1) / LIGHT_KM_S
        return FromEarth(et - then, there[:, :3] - here[:, :3], there[:, 3:], here[:, 3:], horizon)

    def cards_for(
        self,
        stations: Sequence[Station],
        craft: int | None,
        kind: DataType,
        span: tuple[float, float],
    ) -> tuple[Card, ...]:
        """Those for these stations and this type in a span of ET, for this spacecraft or any."""
        return tuple(
            card
            for file in self.card_files.values()
            for card in file.cards
            if card.spacecraft in (None, craft)
            and kind in card.types
            and card.start <= span[1]
            and card.stop >= span[0]
            and any(map(card.serves, stations))
        )

    @functools.cached_property
    def card_files(self) -> dict[Path, CardFile]:
        found = {}
        with located("ground.calibrations"):
            for path in self._files.find(self._run.ground.calibrations):
                require_format(path, "a file of calibration cards", "cards", "text")
                found[path] = read = read_cards(path)
                self._warnings += read.warnings
                self.notes += [
                    f"{path.name}: {n} cards not used: {why}" for why, n in read.unused.items()
                ]
        return found

    def report_idle_deletions(self) -> None:
        """A file may be for a whole mission, so only one that deletes nothing gets a warning."""
        for path, file in self.card_files.items():
            if idle := sum(rule not in self.applied_deletions for rule in file.deletions):
                told = self._warnings if idle == len(file.deletions) else self.notes
                told.append(
                    f"{path.name}: {idle} of {len(file.deletions)} DELETE cards fit no record."
                )

    def warnings(self) -> Iterator[str]:
        yield from self._warnings
        for name in self.stations.never_asked_for():
            yield f"ground.stations.{name} is the station of no record."
        yield from self._orientation.warnings()
