"""What a refit was, and how far it can be trusted, for its summary."""

import copy
import json
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from multiarc._version import __version__
from multiarc.display.sections import Summary
from multiarc.errors import some_of
from multiarc.jobs.refit.linear import Refitted, StoredArc
from multiarc.jobs.refit.plan import Plan
from multiarc.runfile.registry import features

# In a long arc, a step of 40 sigmas has been seen to leave the linear range.
_LINEAR_SIGMAS, _LINEAR_SHARE = 30, 0.2


def account(
    plan: Plan,
    arcs: Sequence[StoredArc],
    found: Refitted,
    length: float,
    lost: list[str],
    so_far: list[str],
) -> Summary:
    """`length` is that of the globals' step, in their stored sigmas. `lost` names products, and
    `so_far` are the warnings that the refit already has."""
    old, changes = plan.old.summary, plan.changes
    lengths = {"the global parameters": length}
    for arc in arcs:
        about, change = arc.group.attributes, arc.change_to(found.values)
        rows = arc.group.data["factor"][: about["local_count"], :-1]
        lengths[f"arc {arc.name}"] = float(np.linalg.norm(rows @ change[: about["solved_count"]]))
    longest, causes = max(lengths, key=lengths.__getitem__), []
    if lengths[longest] > _LINEAR_SIGMAS:
        causes.append(f"{longest} moved by {lengths[longest]:,.0f} of the stored sigmas")
    if far := dict.fromkeys(name for arc in arcs for name in _moved_far(arc, found)):
        causes.append(f"{some_of(far)} changed by over {_LINEAR_SHARE:.0%}")
    warnings = [
        f"The refit may have left the linear range: {cause}. Confirm it with a full solve."
        for cause in causes
    ]
    if old["alternatives"]:
        lost = [*lost, "alternatives"]
    note = f"A linear refit with the stored weights. It has no {', '.join(lost)}."
    count = sum(int(np.count_nonzero(arc.group.data["robust_weight"])) for arc in arcs)
    count += sum(len(p.names) for arc in arcs for p in arc.locals.priors) + len(found.prior.rows)
    cost = sum(factor.cost for factor in found.factors) + np.sum(found.prior.rows[:, -1] ** 2)
    before = old.get("refit", {"dropped": [], "added": []})
    return {
        "version": __version__,
        "title": changes.settings.get("title", old["title"]),
        "refit": {
            "dropped": [n for n in (*before["dropped"], *changes.drop) if n not in changes.add],
            "added": [n for n in (*before["added"], *changes.add) if n not in changes.drop],
            "settings": json.loads(json.dumps(dict(changes.settings), default=str)),
            "step_sigmas": lengths[longest],
        },
        "warnings": [*so_far, *warnings],
        "notes": list(dict.fromkeys([*old["notes"], note])),
        "weighted_rms": float(np.sqrt(cost / count)),
        "data": _records(old, {arc.name: arc.summary for arc in arcs}),
        "history": [],
        "iterations": 0,
        "alternatives": {},
    }


def _moved_far(arc: StoredArc, found: Refitted) -> Iterator[str]:
    """A model is far from linear in a parameter that must stay positive, such as a density."""
    positive = {p.name for p in (*found.globals.parameters, *arc.locals.parameters) if p.positive}
    stored, change = arc.group.data["value"], arc.change_to(found.values)
    for name, was, step in zip(arc.group.attributes["parameters"], stored, change, strict=True):
        if name in positive and abs(step) > _LINEAR_SHARE * abs(was):
            yield name


def _records(old: Summary, arcs: Summary) -> Summary:
    records = copy.deepcopy(old["data"])
    for name, count in _counts(arc for name, arc in old["arcs"].items() if name not in arcs):
        records[name]["used"] -= count
        unused = records[name]["unused"]
        unused["in a dropped arc"] = unused.get("in a dropped arc", 0) + count
    for name, count in _counts(arc for name, arc in arcs.items() if name not in old["arcs"]):
        own = records.setdefault(name, {"used": 0, "unused": {}})
        own["used"] += count
        if own["unused"].get("outside every arc", 0) >= count:
            own["unused"]["outside every arc"] -= count
    return records


def _counts(arcs: Iterable[Summary]) -> Iterator[tuple[str, int]]:
    """The data set of each series, and its number of records."""
    uncounted = {one.name for feature in features().all for one in feature.uncounted}
    for series in (series for arc in arcs for series in arc["series"]):
        if series["type"] not in uncounted:
            yield series["data"], series["count"] + series["missed"]
