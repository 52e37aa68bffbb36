"""Entries of summary.json that keep their partials, so that any errors map to them."""

import dataclasses
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from multiarc.arrays import Floats, HoldsArrays
from multiarc.astro.bplane import error_ellipse
from multiarc.astro.time import format_time
from multiarc.estimation.consider import Errors
from multiarc.estimation.parameter_set import ParameterSet
from multiarc.estimation.parameters import Parameter, Values


@dataclass(frozen=True)
class EventEstimate(HoldsArrays):
    """An `entry` at the ET `et`.

    `partials` has a row for each of the `keys`. Those that the entry lacks get only a sigma.
    `ellipse` names two of them, and the unit of the ellipse that they make.
    """

    entry: dict[str, Any]
    et: float
    keys: tuple[str, ...]
    partials: Floats
    ellipse: tuple[str, str, str] | None = None

    def moved(self, change: Floats) -> "EventEstimate":
        shifts = dict(zip(self.keys, (self.partials @ change).tolist(), strict=True))
        if "east_mrad" in shifts:
            east, shifts["dec_deg"] = (math.degrees(shifts[key] / 1e3) for key in self.keys)
            shifts["ra_deg"] = east / math.cos(math.radians(self.entry["dec_deg"]))
        entry = {
            key: was + shifts[key] if key in shifts else was for key, was in self.entry.items()
        }
        return dataclasses.replace(self, entry=entry, et=self.et + shifts.get("time_s", 0))

    def described(self, errors: Errors) -> dict[str, Any]:
        times = {scale.lower(): format_time(self.et, scale, 3) for scale in ("UTC", "TDB")}
        entry: dict[str, Any] = times | self.entry
        for prefix, root in errors.mapped(self.partials).roots().items():
            sigmas = dict(zip(self.keys, np.linalg.norm(root, axis=1).tolist(), strict=True))
            if self.ellipse:
                *pair, size = self.ellipse
                shape = [f"semi_major_{size}", f"semi_minor_{size}", "angle_deg"]
                axes = error_ellipse(root[[*map(self.keys.index, pair)]])
                sigmas.update(zip(shape, axes, strict=True))
            entry[f"{prefix}sigma"] = sigmas
        return entry


@dataclass(frozen=True)
class StateEstimate(HoldsArrays):
    """A mapped state, which has no `value` if it has no B-plane."""

    entry: dict[str, Any]
    value: Floats | None
    partials: Floats | None

    def moved(self, change: Floats) -> "StateEstimate":
        if self.value is None or self.partials is None:
            return self
        return dataclasses.replace(self, value=self.value + self.partials @ change)

    def described(self, errors: Errors) -> dict[str, Any]:
        if self.value is None or self.partials is None:
            return self.entry | {"value": None}
        entry = self.entry | {"value": self.value.tolist()}
        for prefix, root in errors.mapped(self.partials).roots().items():
            entry[f"{prefix}sigma"] = np.linalg.norm(root, axis=1).tolist()
            entry[f"{prefix}covariance"] = (root @ root.T).tolist()
        return entry


@dataclass(frozen=True)
class Watched:
    """The quantities of an arc that are reported with their errors."""

    encounters: dict[str, Any]
    # Each probe's entry, if it has one, and its relay.
    probes: dict[str, tuple[Any, list[Any]]]
    mapped: dict[str, list[Any]]

    def each(self, function: Callable[[Any], Any]) -> "Watched":
        return Watched(
            {name: function(one) for name, one in self.encounters.items()},
            {
                name: (entry and function(entry), [*map(function, relay)])
                for name, (entry, relay) in self.probes.items()
            },
            {name: [*map(function, own)] for name, own in self.mapped.items()},
        )

    def described(self, arc: str, errors: Errors) -> dict[str, Any]:
        done = self.each(lambda one: one.described(errors))
        found: dict[str, Any] = {"encounters": done.encounters}
        if arc in done.encounters:
            found["closest_approach"] = done.encounters[arc]
        if done.probes:
            found["releases"] = {n: {"entry": e, "relay": r} for n, (e, r) in done.probes.items()}
        mapped = {name: [{"arc": arc} | one for one in own] for name, own in done.mapped.items()}
        return found | {"mappings": mapped}

    def as_json(self) -> dict[str, Any]:
        def plain(one: EventEstimate | StateEstimate) -> dict[str, Any]:
            return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in vars(one).items()}

        return vars(self.each(plain))

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Watched":
        def restored(one: dict[str, Any]) -> EventEstimate | StateEstimate:
            arrays: dict[str, Any] = {
                k: np.array(one[k]) for k in ("value", "partials") if one.get(k) is not None
            }
            return (EventEstimate if "et" in one else StateEstimate)(**one | arrays)

        return cls(**stored).each(restored)


def own_parameters(known: ParameterSet, values: Values, errors: Errors) -> dict[str, Any]:
    """An arc's solved ones, apart from the many of a random process or of pictures' pointing."""
    noise = {name for prior in known.priors if prior.is_process for name in prior.names}
    noise.update(p.name for p in known.parameters if p.unit == "deg" and ".pointing." in p.name)
    solved, sigmas = [p for p in known.parameters if p.role == "solve"], errors.sigmas()
    return {
        p.name: {"value": values[p.name]}
        | {key: float(column[i]) for key, column in sigmas.items()}
        | described_prior(p)
        | ({"truth": known.truth[p.name]} if known.truth else {})
        for i, p in enumerate(solved)
        if p.name not in noise
    }


def described_prior(parameter: Parameter) -> dict[str, Any]:
    prior = {"prior_value": parameter.value, "prior_sigma": parameter.sigma}
    return {"unit": parameter.unit} | (prior if parameter.sigma else {})


def joined_mappings(
    of_bodies: dict[str, list[Any]], arcs: Iterable[dict[str, Any]]
) -> dict[str, list[Any]]:
    """Moves the arcs' entries out of their summaries, to stand by the name of their mapping."""
    for name, entries in (pair for arc in arcs for pair in arc.pop("mappings").items()):
        of_bodies.setdefault(name, []).extend(entries)
    return of_bodies
