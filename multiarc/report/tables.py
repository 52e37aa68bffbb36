"""The tables that belong to no product, the same for the terminal and the report."""

import dataclasses
import math
import statistics
from collections import defaultdict
from collections.abc import Iterable

from multiarc.display.numbers import any_size, rounded, to_its_sigma, two_digits
from multiarc.display.sections import Chapter, Link, Summary, Table
from multiarc.estimation.jackknife import FEWEST_ARCS
from multiarc.report.wording import error_in_sigmas

_MOST_CHIEF = 15


def parameter_table(parameters: Summary, with_priors: bool = False) -> Table:
    """Each value is given to its sigma's second digit."""
    header = ["parameter", "value", "formal sigma", "empirical sigma", "consider sigma"]
    header += ["unit", "error/sigma"]
    rows = []
    for name, one in parameters.items():
        wider = two_digits(one["consider_sigma"]) if "consider_sigma" in one else ""
        error = f"{error_in_sigmas(one):+.2f}" if "truth" in one else ""
        empirical = two_digits(one["empirical_sigma"]) if one.get("empirical_sigma") else ""
        sigmas = (two_digits(one["sigma"]), empirical, wider)
        unit = "" if one["unit"] == "1" else one["unit"]
        rows.append([name, to_its_sigma(one["value"], one["sigma"]), *sigmas, unit, error])
        if with_priors and (width := one.get("prior_sigma")):
            rows[-1] += [to_its_sigma(one["prior_value"], width), two_digits(width)]
        elif with_priors:
            rows[-1] += ["", ""]
    if with_priors:
        header += ["prior", "prior sigma"]
    table = Table("parameters", "Global parameters", header, rows)
    return table.without_empty_columns("empirical sigma", "consider sigma", "error/sigma")


def global_parameter_table(summary: Summary) -> Table:
    caption = f"States are barycentric, in J2000, at {summary['epoch_tdb']} TDB."
    table = parameter_table(summary["parameters"], with_priors=True)
    return dataclasses.replace(table, caption=caption)


def chief_parameters(summary: Summary, most: int) -> list[str]:
    """If they are many, the states of the moons that the run is not about are left out."""
    parameters, chief = summary["parameters"], next(iter(summary["orbits"]), None)
    if len(parameters) <= most:
        return list(parameters)
    states = [name for name, one in parameters.items() if one["unit"] in ("km", "km/s")]
    others = [name for name in parameters if name not in states]
    own = [name for name in states if name.partition(".")[0] == chief]
    chosen = {*others[: most - len(own)], *own}
    return [name for name in parameters if name in chosen]


def chief_parameter_table(summary: Summary) -> Table:
    """Of the first arcs' own, if there are no global ones."""
    every = summary["parameters"] or _local_parameters(summary)
    names = chief_parameters(summary, _MOST_CHIEF) or list(every)[:_MOST_CHIEF]
    table = parameter_table({name: every[name] for name in names})
    caption = (
        "The formal sigma follows from the weights. The empirical sigma also takes in how far the "
        "flybys disagree. It is never below the formal one, and is the one to quote."
    )
    if "empirical sigma" not in table.header:
        caption = "The formal sigma follows from the weights. An empirical sigma needs the data of "
        caption += f"{FEWEST_ARCS} flybys, and is found only for global parameters."
    if len(every) > len(names):
        caption += f" Another {len(every) - len(names):,} parameters follow below."
    return dataclasses.replace(table, caption=caption)


def _local_parameters(summary: Summary) -> Summary:
    return {name: p for arc in summary["arcs"].values() for name, p in arc["parameters"].items()}


def local_parameter_table(summary: Summary) -> Table:
    return dataclasses.replace(
        parameter_table(_local_parameters(summary), with_priors=True),
        name="arc-parameters",
        heading="Parameters of the arcs",
        caption="Stochastic accelerations are only in the store.",
        chapter=Chapter.LOOK,
    )


def jackknife_table(summary: Summary, names: Iterable[str]) -> Table:
    """For each of these globals, the jackknife's own sigma and the flybys that pull hardest."""
    found, rows = summary["jackknife"], []
    for name in filter(found.get("sigmas", {}).__contains__, names):
        hardest = sorted(found["pulls"], key=lambda arc: -abs(found["pulls"][arc][name]))[:3]
        sigmas = (summary["parameters"][name]["sigma"], found["sigmas"][name])
        pulls = ", ".join(f"{arc} {found['pulls'][arc][name]:+.2f}" for arc in hardest)
        rows.append([name, *map(two_digits, sigmas), summary["parameters"][name]["unit"], pulls])
    header = ["parameter", "formal sigma", "jackknife sigma", "unit", "largest pulls"]
    caption = (
        "A flyby's pull is the estimate with it, less the estimate without it, in formal sigmas."
    )
    return Table("jackknife", "Jackknife", header, rows, caption, chapter=Chapter.LOOK)


def correction_table(summary: Summary) -> Table:
    """Each correction's rms over all passes of each type."""
    by_type: dict[str, list[Summary]] = {}
    for series in (series for arc in summary["arcs"].values() for series in arc["series"]):
        if "corrections_rms" in series:
            by_type.setdefault(f"{series['type']}, {series['unit']}", []).append(series)

    def size(name: str, found: list[Summary]) -> str:
        squares = [series["corrections_rms"].get(name, 0.0) ** 2 for series in found]
        return rounded(math.sqrt(statistics.fmean(squares, [series["count"] for series in found])))

    # Not every type takes every correction.
    every = (series["corrections_rms"] for found in by_type.values() for series in found)
    names = dict.fromkeys(name for corrections in every for name in corrections)
    rows = [[name, *(size(name, found) for found in by_type.values())] for name in names]
    heading, caption = (
        "Corrections to the tracking data",
        "The rms of what each adds to the computed values.",
    )
    return Table(
        "corrections", heading, ["correction", *by_type], rows, caption, chapter=Chapter.LOOK
    )


def budget_table(summary: Summary) -> Table:
    """What the considered parameters add to each solved one that they move noticeably."""
    rows = []
    for name, parts in summary["error_budget"].items():
        parameter = summary["parameters"][name]
        sigmas = [two_digits(parameter[key]) for key in ("sigma", "consider_sigma")]
        causes = ", ".join(f"{cause} {two_digits(size)}" for cause, size in parts.items())
        if parts:
            rows.append([name, *sigmas, parameter["unit"], causes])
    header = ["parameter", "formal sigma", "consider sigma", "unit", "largest causes"]
    caption = "The shift of each estimate for an error of one sigma in a considered parameter."
    return Table("error-budget", "Error budget", header, rows, caption)


def alternative_table(summary: Summary) -> Table:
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
    return Table(
        "alternatives", "Alternatives", ["sigma of", *runs, "unit"], rows, in_terminal=True
    )


def series_table(summary: Summary) -> Table:
    header = ["arc", "closest approach, UTC", "altitude, km", "data", "count", "rejected", "missed"]
    header += ["rms before", "rms", "mean", "unit", "sigma scale"]
    rows = []
    for name, arc in summary["arcs"].items():
        where = _closest_approach(arc)
        in_series = {series["type"] for series in arc["series"]}
        of_ties = [{"type": k} | r for k, r in arc["residuals"].items() if k not in in_series]
        for one in (*arc["series"], *of_ties):
            keys = ("pass", "stations", "bands", "type") if "bands" in one else ("target", "type")
            what = " ".join(one[key] for key in keys if key in one)
            counts = [str(one["count"]), str(one["rejected"]), str(one.get("missed") or "")]
            sizes = [any_size(one.get(key)) for key in ("prefit_rms", "rms", "mean")]
            scale = any_size(one.get("sigma_scale"))
            rows.append(
                [
                    Link.to("Residuals", name, name),
                    *where,
                    what,
                    *counts,
                    *sizes,
                    one["unit"],
                    scale,
                ]
            )
    table = Table("residuals", "Residuals of each series", header, rows, chapter=Chapter.LOOK)
    return table.without_empty_columns()


def arc_table(summary: Summary) -> Table:
    header = ["arc", "closest approach, UTC", "altitude, km", "observations", "rejected"]
    header += ["weighted rms", "worst rms, stated sigmas", "failed checks"]
    failed = defaultdict(set)
    for check in (one for one in summary.get("checks", []) if not one["passed"]):
        failed[check["where"].partition(" (")[0]].add(check["name"])
    rows = []
    for name, arc in summary["arcs"].items():
        counts = [
            sum(one[key] for one in arc["residuals"].values()) for key in ("count", "rejected")
        ]
        last: Summary = next(filter(None, reversed(arc["history"])), {})
        worst = max((one["rms_in_stated_sigmas"] or 0 for one in arc["series"]), default=0)
        sizes = [any_size(last.get("weighted_rms")), any_size(worst or None)]
        fit = [*(f"{count:,}" for count in counts), *sizes, ", ".join(sorted(failed[name]))]
        rows.append([Link.to("Residuals", name, name), *_closest_approach(arc), *fit])
    caption = "A click on a column's title sorts by it, and an arc's name leads to its residuals."
    table = Table("arcs", "Arcs", header, rows, caption, chapter=Chapter.LOOK, most_shown=None)
    return table.without_empty_columns()


def _closest_approach(arc: Summary) -> list[str]:
    near = arc.get("closest_approach")
    return [near["utc"], f"{near['altitude_km']:.1f}"] if near else ["", ""]


def record_table(summary: Summary) -> Table:
    rows = [
        [name, fate, f"{count:,}"]
        for name, records in summary["data"].items()
        for fate, count in [
            ("used", records["used"]),
            *((f"not used: {why}", count) for why, count in records["unused"].items()),
        ]
    ]
    caption = "What became of every record that was read."
    header = ["data set", "fate", "records"]
    return Table("records", "Records", header, rows, caption, chapter=Chapter.BELIEVE)


def iteration_table(summary: Summary) -> Table:
    rows = [
        [
            str(one["number"]),
            any_size(one["weighted_rms"]),
            any_size(one["step_length"]),
            str(one["rejected"] or 0),
            one["action"],
        ]
        for one in summary["history"]
    ]
    header = ["iteration", "weighted rms", "step, sigmas", "rejected", "then"]
    return Table("iterations", "Iterations", header, rows, chapter=Chapter.BELIEVE)


def rejection_table(summary: Summary) -> Table:
    """Of the arcs that had any, at each iteration."""
    rows = [
        [name, *(str(one["rejected"]) if one else "" for one in arc["history"])]
        for name, arc in summary["arcs"].items()
        if any(one and one["rejected"] for one in arc["history"])
    ]
    header = ["arc", *(str(one["number"]) for one in summary["history"])]
    caption = "How many observations of each arc were rejected at each iteration."
    return Table("rejections", "Rejections", header, rows, caption, chapter=Chapter.LOOK)
