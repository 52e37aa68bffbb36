"""What a refit was, and how far it can be trusted, for its summary."""

import copy
import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from multiarc._version import __version__
from multiarc.errors import some_of
from multiarc.pipeline.refit.linear import Refitted, StoredArc
from multiarc.pipeline.refit.plan import Plan

# In a long arc, a step of 40 sigmas has been seen to leave the linear range.
_LINEAR_SIGMAS, _LINEAR_SHARE = 30, 0.2
_NOT_CARRIED = {
    "atmospheres": "density curves",
    "cutoffs": "cut-offs",
    "alternatives": "alternatives",
}


def account(
    plan: Plan, summary: dict[str, Any], arcs: Sequence[StoredArc], found: Refitted, length: float
) -> dict[str, Any]:
    """`length` is that of the globals' step, in their stored sigmas."""
    lengths, far = {"the global parameters": length}, []
    for arc in arcs:
        about, change = arc.group.attributes, arc.change_to(found.values)
        rows = arc.group.arrays["factor"][1][: about["local_count"], :-1]
        lengths[f"arc {arc.name}"] = float(np.linalg.norm(rows @ change[: about["solved_count"]]))
        shares = dict(
            zip(
                about["parameters"],
                np.abs(change) / (np.abs(arc.group.arrays["value"][1]) + 1e-300),
                strict=True,
            )
        )
        far += [n for n, share in shares.items() if ".atmosphere." in n and share > _LINEAR_SHARE]
    longest = max(lengths, key=lengths.__getitem__)
    causes = [f"{longest} moved by {lengths[longest]:,.0f} of the stored sigmas"] * (
        lengths[longest] > _LINEAR_SIGMAS
    )
    causes += [f"{some_of(dict.fromkeys(far))} changed by over {_LINEAR_SHARE:.0%}"] * bool(far)
    warnings = [
        f"The refit may have left the linear range: {cause}. Confirm it with a full solve."
        for cause in causes
    ]
    old, changes = plan.header["summary"], plan.changes
    lost = ["ephemeris", *(words for key, words in _NOT_CARRIED.items() if old[key])]
    lost += [f"mapping {name}" for name in old["mappings"] if name not in summary["mappings"]]
    note = f"A linear refit with the stored weights. It has no {', '.join(lost)}."
    rows = sum(int(np.count_nonzero(arc.group.arrays["robust_weight"][1])) for arc in arcs)
    rows += sum(len(p.names) for arc in arcs for p in arc.locals.priors) + len(found.prior.rows)
    cost = sum(factor.cost for factor in found.factors) + np.sum(found.prior.rows[:, -1] ** 2)
    earlier = old.get("refit", {"dropped": [], "added": []})
    return {
        "version": __version__,
        "title": changes.settings.get("title", old["title"]),
        "refit": {
            "dropped": [n for n in (*earlier["dropped"], *changes.drop) if n not in changes.add],
            "added": [n for n in (*earlier["added"], *changes.add) if n not in changes.drop],
            "settings": json.loads(json.dumps(dict(changes.settings), default=str)),
            "step_sigmas": lengths[longest],
        },
        "jackknife": summary["jackknife"] if changes.jackknife else {},
        "warnings": [*old["warnings"], *warnings],
        "notes": list(dict.fromkeys([*old["notes"], note])),
        "weighted_rms": float(np.sqrt(cost / rows)),
        "data": _records(old, summary["arcs"]),
        "history": [],
        "iterations": 0,
    } | {key: type(old[key])() for key in _NOT_CARRIED}


def _records(old: dict[str, Any], arcs: dict[str, Any]) -> dict[str, Any]:
    records = copy.deepcopy(old["data"])
    for sign, these, others in ((-1, old["arcs"], arcs), (1, arcs, old["arcs"])):
        for series in (s for name in these if name not in others for s in these[name]["series"]):
            if series["type"] != "velocity" and not series["type"].endswith("_gap"):
                own = records.setdefault(series["data"], {"used": 0, "unused": {}})
                count, unused = series["count"] + series["missed"], own["unused"]
                own["used"] += sign * count
                reason = "in a dropped arc" if sign < 0 else "outside every arc"
                if sign < 0 or unused.get(reason, 0) >= count:
                    unused[reason] = unused.get(reason, 0) - sign * count
    return records
