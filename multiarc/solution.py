"""A stored solution, as labelled arrays."""

from __future__ import annotations

import functools
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from multiarc.errors import InputError, suggestion
from multiarc.report.residual_table import LABELS, all_residuals, as_rows, residuals_of
from multiarc.store.groups import (
    Group,
    arc_path,
    landmark_path,
)
from multiarc.store.result import StoredResult

if TYPE_CHECKING:
    import xarray as xr
    from bokeh.models.layouts import LayoutDOM

    from multiarc.astro.time import TimesLike
    from multiarc.trajectories.stored import StoredTrajectories

_ROW_LABELS = [*LABELS, "time"]


class Solution:
    """The result in an output folder. Arrays are read when they are asked for.

    `folder` is that folder, and `summary` is its summary.json as a dict. The solution refuses to
    read once another run has replaced it. Vectors are in J2000, in km and km/s, unless a name or a
    `unit` says otherwise.

    >>> import multiarc
    >>> solution = multiarc.Solution(multiarc.solve("t107").folder)
    >>> solution.converged, solution.summary["simulated"]
    (True, True)
    >>> solution.parameters.unit.sel(parameter="titan.atmosphere.inbound0").item()
    'kg/m3'
    >>> solution.orbits.sigma_km.dims
    ('body', 'et', 'rtn')
    >>> solution.atmospheres.density.sizes["profile"]
    2
    >>> solution.state("cassini", "2014-12-10T22:30:00 TDB", center="titan").covariance.shape
    (1, 6, 6)
    >>> solution.residuals().to_dataframe().type.unique().tolist()
    ['doppler']
    >>> solution.plot("residuals")
    Column(...)
    >>> solution.arc("T107").stm.dims
    ('node', 'axis', 'parameter')
    >>> bool(solution.forces("T107").sel(force="titan").max() > 7e-4)
    True
    >>> solution.normal_equations("T107").matrix.dims
    ('parameter', 'other')
    >>> multiarc.covariance("t8", out="t8").landmarks("sar").sigma_km.dims
    ('landmark', 'axis')
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder).expanduser().absolute()
        self._stored = StoredResult(self.folder)
        self.summary: dict[str, Any] = self._stored.summary

    @property
    def converged(self) -> bool:
        """Whether the iteration converged. Its checks may still have failed."""
        return bool(self.summary["converged"])

    @functools.cached_property
    def parameters(self) -> xr.Dataset:
        """The solved global parameters, with their covariance."""
        dataset = _dataset(self._stored.group("parameters"))
        return dataset.assign(
            correlation=dataset.covariance / np.outer(dataset.sigma, dataset.sigma)
        )

    @functools.cached_property
    def orbits(self) -> xr.Dataset:
        """The change and covariance of the moons' positions along the whole span."""
        return _dataset(self._stored.group("orbits"))

    @functools.cached_property
    def atmospheres(self) -> xr.Dataset:
        """Each density profile against altitude, with its uncertainty."""
        return _dataset(self._stored.group("atmospheres"))

    def landmarks(self, name: str) -> xr.Dataset:
        """One data set's landmarks, with their sigmas and mismatches, and its sightings."""
        if name not in self.summary["landmarks"]:
            raise InputError(
                f"there are no landmarks '{name}'{suggestion(name, self.summary['landmarks'])}"
            )
        return _dataset(self._stored.group(landmark_path(name))).assign_coords(axis=list("xyz"))

    def residuals(self, arc: str | None = None) -> xr.Dataset:
        """Observed minus computed, as a table with a row for each component of each observation.

        Each row is in its own `unit`, and its `time` is TDB. With no `arc`, the table has all
        arcs and the landmarks' sightings. `to_dataframe()` hands it to pandas.
        """
        if arc is None:
            return _dataset(
                Group(
                    as_rows(all_residuals(self._stored)), {"simulated": self.summary["simulated"]}
                )
            ).set_coords(_ROW_LABELS)
        path = self._path(arc)
        by_row = self._stored.names_along(path, "row")
        return _labelled(self._stored.group(path, [name for name in by_row if name != "partials"]))

    def arc(self, name: str) -> xr.Dataset:
        """Everything stored for one arc: residuals, partials, factor, states and STMs."""
        dataset = _labelled(self._stored.arc(self._known(name)))
        dataset.coords["parameter"] = dataset.attrs["parameters"]
        for name, root in (("value_sigma", "covariance_root"), ("consider_sigma", "consider_root")):
            if root in dataset:
                dataset[name] = ("parameter", np.linalg.norm(dataset[root].values, axis=1))
        rows = dataset.covariance_root.values[: dataset.attrs["solved_count"]]
        rows = np.pad(
            rows / np.linalg.norm(rows, axis=1)[:, None], ((0, len(rows.T) - len(rows)), (0, 0))
        )
        dataset["correlation"] = (("parameter", "other"), rows @ rows.T)
        dataset.coords["other"] = dataset.attrs["parameters"]
        if "sensitivity" in dataset:
            dataset.coords["considered"] = dataset.attrs["considered"]
        if "state" in dataset:
            crafts = dataset.attrs["spacecraft"]
            names = np.repeat([c["name"] for c in crafts], [c["nodes"] for c in crafts])
            dataset.coords["spacecraft"] = ("node", names)
            dataset = dataset.assign_coords(
                axis=[*"xyz", "vx", "vy", "vz"], force=dataset.attrs["forces"]
            )
        return dataset

    def forces(self, arc: str) -> xr.DataArray:
        """The size of each force on the arc's spacecraft, in km/s2, against `seconds`."""
        if not self.summary["arcs"][self._known(arc)]["peak_accelerations_km_s2"]:
            raise InputError(f"the arc '{arc}' has no spacecraft")
        group = self._stored.group(self._path(arc), ["node_seconds", "acceleration"])
        labels = {"force": group.attributes["forces"], "seconds": group.arrays["node_seconds"]}
        return _dataset(group)["acceleration"].assign_coords(labels)

    def normal_equations(self, arc: str) -> xr.Dataset:
        """The arc's weighted `matrix` and `vector`, with its local priors, for use elsewhere."""
        group = self._stored.group(self._path(arc), ["factor"])
        factor, names = group.arrays["factor"][1], group.attributes["parameters"]
        names = names[: group.attributes["solved_count"]]
        product = factor.T @ factor
        arrays: dict[str, Any] = {key: ((key,), np.array(names)) for key in ("parameter", "other")}
        arrays["matrix"] = ("parameter", "other"), product[:-1, :-1]
        arrays["vector"] = ("parameter",), product[:-1, -1]
        return _dataset(Group(arrays))

    def state(
        self,
        target: str,
        times: TimesLike,
        *,
        center: str = "barycenter",
        frame: str = "J2000",
        covariance: bool = True,
    ) -> xr.Dataset:
        """The `state` (time, 6) of a body or spacecraft, its `covariance` and its `sigma`.

        They are in km and km/s. `times` are seconds of TDB past J2000, or text with a scale.
        `frame` is an inertial one, or "RTN". If anything is considered, `consider_covariance` and
        `consider_sigma` include it. `covariance=False` is quicker, and gives the state alone.
        """
        from multiarc.trajectories.labelled import state_dataset
        from multiarc.trajectories.query import Query

        query = Query.of(self._trajectories.run, target, times, center, frame)
        states, roots = self._trajectories.answer(query, covariance)
        return state_dataset(query, states, roots, self.summary["simulated"])

    @functools.cached_property
    def _trajectories(self) -> StoredTrajectories:
        from multiarc.trajectories.stored import StoredTrajectories

        return StoredTrajectories(self._stored)

    def plot(self, name: str) -> LayoutDOM:
        """The report's figures under the heading `name`, such as "residuals", for bokeh to show."""
        from multiarc.report.page import figure_under

        return figure_under(self._stored, name)

    def _repr_html_(self) -> str:
        from multiarc.report.page import notebook_view

        return notebook_view(self.summary)

    def _path(self, arc: str) -> str:
        return arc_path(self._known(arc))

    def _known(self, arc: str) -> str:
        if arc not in self.summary["arcs"]:
            raise InputError(f"there is no arc '{arc}'{suggestion(arc, self.summary['arcs'])}")
        return arc

    def __repr__(self) -> str:
        words = ["simulated"] if self.summary["simulated"] else []
        words += [
            "converged" if self.converged else "NOT converged",
            f"{len(self.summary['arcs'])} arcs",
        ]
        return f"<multiarc.Solution in {self.folder}: {', '.join(words)}>"


def _dataset(group: Group) -> xr.Dataset:
    import xarray as xr

    arrays = {
        name: (dimensions, np.array(data.tolist(), dtype=str) if data.dtype.kind in "OT" else data)
        for name, (dimensions, data) in group.arrays.items()
    }
    return xr.Dataset(arrays, attrs=group.attributes)


def _labelled(group: Group) -> xr.Dataset:
    """Spread what the store says once for each series over its rows."""
    table = as_rows(residuals_of([group]))
    dataset = _dataset(Group({**group.arrays, **table}, group.attributes)).set_coords(_ROW_LABELS)
    if "footprint" in dataset:
        dataset.coords["angle"] = ["latitude", "longitude"]
    return dataset
