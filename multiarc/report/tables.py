"""Parts of a summary as tables of text, the same for the terminal and the report."""

import math
import statistics
from collections import Counter
from collections.abc import Iterable
from typing import Any

from multiarc.report.wording import Summary, error_in_sigmas, rounded

# A header, and the rows under it.
Rows = tuple[list[str], list[list[str]]]


def parameter_rows(parameters: Summary, with_priors: bool = False) -> Rows:
    """A header and rows, with each value given to its sigma's second digit."""
    keys = {key for parameter in parameters.values() for key in parameter}
    header = [
        "parameter",
        "value",
        "formal sigma",
        *["consider sigma"] * ("consider_sigma" in keys),
    ]
    header += ["unit", *["error/sigma"] * ("truth" in keys)]
    rows = []
    for name, parameter in parameters.items():
        value, sigma = parameter["value"], parameter["sigma"]
        unit = "" if parameter["unit"] == "1" else parameter["unit"]
        rows.append([name, _to_its_sigma(value, sigma), _two_digits(sigma), unit])
        if "consider_sigma" in parameter:
            rows[-1].insert(3, _two_digits(parameter["consider_sigma"]))
        if "truth" in parameter:
            rows[-1].append(f"{error_in_sigmas(parameter):+.2f}")
        if with_priors:
            width = parameter.get("prior_sigma")
            rows[-1] += (
                [_to_its_sigma(parameter["prior_value"], width), _two_digits(width)]
                if width
                else ["", ""]
            )
    return header + ["prior", "prior sigma"] * with_priors, rows


def jackknife_rows(summary: Summary, names: Iterable[str]) -> Rows:
    """For each of these globals, the jackknife's own sigma and the flybys that pull hardest."""
    found, rows = summary["jackknife"], []
    for name in names if found.get("sigmas") else ():
        hardest = sorted(found["pulls"], key=lambda arc: -abs(found["pulls"][arc][name]))[:3]
        sigmas = (summary["parameters"][name]["sigma"], found["sigmas"][name])
        pulls = ", ".join(f"{arc} {found['pulls'][arc][name]:+.2f}" for arc in hardest)
        rows.append([name, *map(_two_digits, sigmas), summary["parameters"][name]["unit"], pulls])
    return ["parameter", "formal sigma", "jackknife sigma", "unit", "largest pulls"], rows


def correction_rows(summary: Summary) -> Rows:
    """A header and rows: each correction's rms over all passes of each type."""
    by_type: dict[str, list[Summary]] = {}
    for series in (
        s for arc in summary["arcs"].values() for s in arc["series"] if "corrections_rms" in s
    ):
        by_type.setdefault(f"{series['type']}, {series['unit']}", []).append(series)

    def size(name: str, found: list[Summary]) -> str:
        squares = [series["corrections_rms"][name] ** 2 for series in found]
        return rounded(math.sqrt(statistics.fmean(squares, [series["count"] for series in found])))

    names = next(iter(by_type.values()))[0]["corrections_rms"] if by_type else ()
    return ["correction", *by_type], [[n, *(size(n, f) for f in by_type.values())] for n in names]


def budget_rows(summary: Summary) -> Rows:
    """What the considered parameters add to each solved one that they move noticeably."""
    rows = []
    for name, parts in summary["error_budget"].items():
        parameter = summary["parameters"][name]
        sigmas = [_two_digits(parameter[key]) for key in ("sigma", "consider_sigma")]
        causes = ", ".join(f"{cause} {_two_digits(size)}" for cause, size in parts.items())
        rows += [[name, *sigmas, parameter["unit"], causes]] * bool(parts)
    return ["parameter", "formal sigma", "consider sigma", "unit", "largest causes"], rows


def mapping_rows(summary: Summary) -> Rows:
    header = ["mapping", "arc", "TDB", "axis", "value", "formal sigma", "consider sigma", "unit"]
    rows = []
    for name, entries in summary["mappings"].items():
        for entry in entries:
            for i, value in enumerate(entry["value"] or ()):
                sigma, wider = entry["sigma"][i], entry.get("consider_sigma")
                where = [name, entry.get("arc", ""), entry["tdb"], entry["axes"][i]]
                sigmas = [_two_digits(sigma), _two_digits(wider[i]) if wider else ""]
                rows.append([*where, _to_its_sigma(value, sigma), *sigmas, entry["units"][i]])
    return without_empty_columns((header, rows))


def _named_encounters(arcs: Summary) -> list[tuple[str, Any]]:
    """A name that several arcs use gains its arc's."""
    found = [(a, name, one) for a, own in arcs.items() for name, one in own["encounters"].items()]
    uses = Counter(name for _, name, _ in found)
    return [(f"{arc} {name}" if uses[name] > 1 else name, entry) for arc, name, entry in found]


def encounter_rows(summary: Summary) -> Rows:
    """With the consider sigmas, if there are any."""
    header = ["encounter", "TDB", "± s", "B·T, km", "±", "B·R, km", "±", "altitude, km", "±"]
    rows = []
    for name, entry in _named_encounters(summary["arcs"]):
        sigmas = entry.get("consider_sigma", entry["sigma"])
        rows.append(
            [name, entry["tdb"], _two_digits(sigmas["time_s"]) if "time_s" in sigmas else ""]
        )
        for key in ("b_dot_t_km", "b_dot_r_km", "altitude_km"):
            known = key in sigmas
            rows[-1] += (
                [_to_its_sigma(entry[key], sigmas[key]), _two_digits(sigmas[key])]
                if known
                else ["", ""]
            )
    return header, rows


def cutoff_rows(summary: Summary) -> Rows:
    """The sigmas of the encounters that still lie ahead of each cut-off."""
    header = ["sigmas of", "data up to, UTC", "B·R, km", "B·T, km", "altitude, km", "time, s"]
    keys = ("b_dot_r_km", "b_dot_t_km", "altitude_km", "time_s", "semi_major_km", "semi_minor_km")
    rows = [
        [name, cutoff["utc"][:19], *(_two_digits(sigmas[key]) for key in keys)]
        for cutoff in summary["cutoffs"]
        for name, entry in _named_encounters(cutoff.get("arcs", {}))
        if entry["tdb"] > cutoff["tdb"]
        and "time_s" in (sigmas := entry.get("consider_sigma", entry["sigma"]))
    ]
    return [*header, "major, km", "minor, km"], sorted(rows)


def relay_rows(summary: Summary) -> Rows:
    header = ["pointing to", "TDB", "RA, deg", "Dec, deg", "distance, km", "sigma, mrad"]
    rows = []
    for arc in summary["arcs"].values():
        for craft, release in arc.get("releases", {}).items():
            for one in release["relay"]:
                where = [f"{one[key]:.4f}" for key in ("ra_deg", "dec_deg")]
                sigma = one.get("consider_sigma", one["sigma"])["semi_major_mrad"]
                apart = [one["error_mrad"].get(name) for name in summary["alternatives"]]
                sizes = map(_any_size, (one["distance_km"], sigma, *apart))
                rows.append([craft, one["tdb"], *where, *sizes])
    return [*header, *(f"off in {name}, mrad" for name in summary["alternatives"])], rows


def alternative_rows(summary: Summary) -> Rows:
    """The formal sigmas of the run itself and of each alternative."""
    runs = {"this run": summary, **summary["alternatives"]}
    known = [
        run["parameters"]
        | {n: p for arc in run["arcs"].values() for n, p in arc["parameters"].items()}
        for run in runs.values()
    ]
    rows = [
        [name, *(f"{own[name]['sigma']:.4g}" if name in own else "" for own in known), one["unit"]]
        for name, one in known[0].items()
        if any(name in own for own in known[1:])
    ]
    return ["sigma of", *runs, "unit"], rows


def series_rows(summary: Summary) -> Rows:
    header = ["arc", "closest approach, UTC", "altitude, km", "data", "count", "rejected", "missed"]
    header += ["rms before", "rms", "mean", "unit", "sigma scale"]
    rows = []
    for name, arc in summary["arcs"].items():
        near = arc.get("closest_approach")
        where = [near["utc"], f"{near['altitude_km']:.1f}"] if near else ["", ""]
        sighted = [{"type": k} | r for k, r in arc["residuals"].items() if k.startswith("sar_")]
        for one in (*arc["series"], *sighted):
            keys = ("stations", "bands", "type") if "bands" in one else ("target", "type")
            what = " ".join(one[key] for key in keys if key in one)
            counts = [str(one["count"]), str(one["rejected"]), str(one.get("missed") or "")]
            sizes = [_any_size(one.get(key)) for key in ("prefit_rms", "rms", "mean")]
            rows.append(
                [
                    name,
                    *where,
                    what,
                    *counts,
                    *sizes,
                    one["unit"],
                    _any_size(one.get("sigma_scale")),
                ]
            )
    return without_empty_columns((header, rows))


def iteration_rows(summary: Summary) -> Rows:
    rows = [
        [
            str(one["number"]),
            _any_size(one["weighted_rms"]),
            _any_size(one["step_length"]),
            str(one["rejected"] or 0),
            one["action"],
        ]
        for one in summary["history"]
    ]
    return ["iteration", "weighted rms", "step, sigmas", "rejected", "then"], rows


def rejection_rows(summary: Summary) -> Rows:
    """Of the arcs that had any, at each iteration."""
    rows = [
        [name, *(str(one["rejected"]) if one else "" for one in arc["history"])]
        for name, arc in summary["arcs"].items()
        if any(one and one["rejected"] for one in arc["history"])
    ]
    return ["arc", *(str(one["number"]) for one in summary["history"])], rows


def _any_size(number: float | None) -> str:
    return "" if number is None else f"{number:,.0f}" if abs(number) >= 1000 else f"{number:.3g}"


def without_empty_columns(table: Rows) -> Rows:
    header, rows = table
    kept = [i for i in range(len(header)) if any(row[i] for row in rows)]
    return [header[i] for i in kept], [[row[i] for i in kept] for row in rows]


def _to_its_sigma(value: float, sigma: float) -> str:
    if sigma == 0:
        return f"{value:.10g}"
    digits = math.floor(math.log10(max(abs(value), sigma))) - math.floor(math.log10(sigma)) + 2
    return f"{value:#.{min(digits, 17)}g}".rstrip(".")


def _two_digits(number: float) -> str:
    return f"{number:#.2g}".rstrip(".")
