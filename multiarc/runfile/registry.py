"""The only list of the features. Each entry is "module:class".

The order fixes that of the parameters, the forces and the series in every result, so a new feature
goes at the end of its list.
"""

import functools
import pkgutil
from dataclasses import dataclass
from typing import Any

from multiarc.context.features import Constraint, DataSet, Feature, ForceFeature
from multiarc.context.products import Product

FORCES = [
    "multiarc.forces.harmonics.field:PlanetField",
    "multiarc.forces.harmonics.field:MoonFields",
    "multiarc.forces.tides.feature:Tides",
    "multiarc.forces.relativity:Relativity",
    "multiarc.forces.migration:Migration",
    "multiarc.forces.solar_pressure:Sunlight",
    "multiarc.forces.thermal:Thermal",
    "multiarc.forces.user:UserForces",
    "multiarc.forces.drag.model:AtmosphericDrag",
    "multiarc.forces.maneuvers.burns:Maneuvers",
    "multiarc.forces.maneuvers.small_forces:SmallForces",
    "multiarc.forces.thrusters:ThrusterTelemetry",
    "multiarc.forces.stochastic:Stochastic",
    "multiarc.forces.moon_figures:MoonFigures",
    "multiarc.forces.rings:Rings",
]
DATA_SETS = [
    "multiarc.observations.states.data_set:States",
    "multiarc.observations.tracking.data_set:Tracking",
    "multiarc.observations.pictures.data_set:Pictures",
    "multiarc.observations.angles.data_set:Angles",
    "multiarc.observations.vlbi.data_set:Vlbi",
    "multiarc.observations.radar.altimetry:Altimetry",
    "multiarc.observations.radar.landmarks:Landmarks",
]
CONSTRAINTS = [
    "multiarc.observations.continuity:Continuity",
]
PRODUCTS = [
    "multiarc.products.checks.product:Checks",
    "multiarc.products.orbits.product:Orbits",
    "multiarc.forces.harmonics.spectrum:GravitySpectra",
    "multiarc.products.encounters.approaches:Encounters",
    "multiarc.products.probes:Probes",
    "multiarc.forces.drag.density_curves:DensityCurves",
    "multiarc.observations.radar.landmark_results:LandmarkResults",
    "multiarc.products.mappings:Mappings",
    "multiarc.products.cutoffs:Cutoffs",
    "multiarc.products.pulls.product:Pulls",
    "multiarc.products.oem_files:OemFiles",
    "multiarc.products.ephemeris:EphemerisFile",
    "multiarc.products.system_store:SystemStore",
    "multiarc.products.compact_store:CompactStore",
]


@dataclass(frozen=True)
class Features:
    forces: tuple[ForceFeature, ...]
    data_sets: tuple[DataSet[Any], ...]
    constraints: tuple[Constraint, ...]
    products: tuple[Product, ...]

    @property
    def all(self) -> tuple[Feature, ...]:
        return (*self.forces, *self.data_sets, *self.constraints, *self.products)


@functools.cache
def features() -> Features:
    lists = (FORCES, DATA_SETS, CONSTRAINTS, PRODUCTS)
    return Features(*(tuple(pkgutil.resolve_name(name)() for name in names) for names in lists))
