"""A summary in words and rounded numbers, the same for the terminal and the report."""

import math
import statistics
from collections.abc import Iterator
from typing import Any

Summary = dict[str, Any]
# Scales below this are within what a few residuals give by chance.
_NOTABLE_SCALE = 1.5


def verdict(summary: Summary) -> str:
    data = " on SIMULATED data" if summary["simulated"] else ""
    if refit := summary.get("refit"):
        changes = [
            f" {words} {', '.join(refit[key])}"
            for key, words in (("dropped", "without"), ("added", "with"))
            if refit[key]
        ]
        return f"Refitted{data} from stored partials{' and'.join(changes)}."
    if summary["covariance_only"]:
        return "Covariance analysis of a SIMULATED schedule. No data were fitted."
    count = summary["iterations"]
    outcome = "Converged in" if summary["converged"] else "NOT CONVERGED after"
    failed = f", WITHOUT the failed {', '.join(summary['failed_arcs'])}" * bool(
        summary["failed_arcs"]
    )
    return f"{outcome} {_counted(count, 'iteration')}{data}{failed}."


def findings(summary: Summary) -> Iterator[str]:
    for name, records in summary["data"].items():
        unused = ", ".join(f"{count:,} {why}" for why, count in records["unused"].items())
        yield f"{name}: {records['used']:,} records used" + (
            f"; not used: {unused}." if unused else "."
        )
        by_type: dict[str, list[Summary]] = {}
        for arc in summary["arcs"].values():
            for series in arc["series"]:
                if series["data"] == name and series["rms"] is not None:
                    by_type.setdefault(series["type"], []).append(series)
        for kind, found in by_type.items() if not summary["covariance_only"] else ():
            yield f"  {kind}: {_fit_in_words(found)}"
        own = [s for arc in summary["arcs"].values() for s in arc["series"] if s["data"] == name]
        if missed := sum(series["missed"] for series in own):
            yield f"  {missed:,} of its rays miss the surface, and have no weight."
        if name in summary["landmarks"] and not summary["covariance_only"]:
            yield f"  {_landmarks_in_words(summary['landmarks'][name])}"
    scales = [s for arc in summary["arcs"].values() for s in arc["process_scales"].values()]
    if raised := [scale for scale in scales if scale > _NOTABLE_SCALE]:
        yield (
            f"Stochastic accelerations needed a larger sigma in {len(raised)} of {len(scales)} "
            f"cases, by up to {rounded(max(raised))} times."
        )
    for body, orbit in summary["orbits"].items():
        if orbit["change_rms_m"] or orbit.get("consider_sigma_rms_m") or orbit["sigma_rms_m"]:
            yield _orbit_in_words(body, orbit)
    if any("truth" in parameter for parameter in summary["parameters"].values()):
        errors = [error_in_sigmas(p) for p in summary["parameters"].values()]
        kind = "consider sigma" if summary["error_budget"] else "sigma"
        rms = math.sqrt(statistics.fmean(error**2 for error in errors))
        yield (
            f"The {_counted(len(errors), 'global parameter')} miss the simulated truth by "
            f"{rms:.2f} {kind} rms, and {max(map(abs, errors)):.2f} at worst."
        )
    for arc, why in summary["jackknife"].get("undetermined", {}).items():
        yield f"The jackknife cannot leave out {arc}: {why}."
    yield from _entries(summary, "")
    yield from comparisons(summary)


def comparisons(summary: Summary) -> Iterator[str]:
    """Each alternative beside the run itself."""
    if summary["alternatives"] and summary["seed"] is not None:
        yield (
            "Each alternative fits data simulated with its own models, so none shows the effect "
            "of a wrong model. For that, solve the files that `multiarc simulate` writes."
        )
    for name, other in summary["alternatives"].items():
        yield from _entries(other, f"In {name}, ")
        for label, entries in summary["mappings"].items():
            sizes = [position_sizes(own) for own in (entries, other["mappings"].get(label, []))]
            for key, words in (
                ("sigma", "formal uncertainty"),
                ("error", "error against the truth"),
            ):
                here, there = (own[key] for own in sizes)
                if here and len(here) == len(there):
                    mine, theirs = (1e3 * statistics.median(own) for own in (here, there))
                    yield (
                        f"{label}: the {'median ' * (len(here) > 1)}position's {words} is "
                        f"{_length(mine)}. In {name} it is {_length(theirs)}, "
                        f"{rounded(theirs / mine)} times that."
                    )
        for label, found in other["landmarks"].items() if not summary["covariance_only"] else ():
            yield f"{label} in {name}: {_landmarks_in_words(found)}"


def position_sizes(entries: list[Summary]) -> dict[str, list[float]]:
    """The length in km of each mapped position's sigma, and of its error if the truth is known."""
    states = [one for one in entries if one["frame"] != "B-plane" and any(one["sigma"])]
    return {
        "sigma": [math.hypot(*one["sigma"][:3]) for one in states],
        "error": [
            math.dist(one["value"][:3], one["truth"][:3]) for one in states if "truth" in one
        ],
    }


def _entries(run: Summary, opening: str) -> Iterator[str]:
    for arc in run["arcs"].values():
        for craft, release in arc.get("releases", {}).items():
            if entry := release["entry"]:
                sigmas, key = entry.get("consider_sigma", entry["sigma"]), "flight_path_angle_deg"
                yield (
                    f"{opening}{craft} enters at {entry['tdb']} TDB ± {sigmas['time_s']:.2g} s, at "
                    f"a flight-path angle of {entry[key]:.2f} ± {sigmas[key]:.2g} degrees."
                )


def _landmarks_in_words(found: Summary) -> str:
    text = f"{found['count']:,} landmarks"
    if found["mismatch_rms_km"] is not None:
        before, after = (found[f"{key}mismatch_rms_km"] for key in ("prefit_", ""))
        text += f", whose sightings lie {after:.3f} km rms apart ({before:.3f} at the start)"
    if found["rejected"] and found["kept_mismatch_rms_km"] is not None:
        text += f"; {found['kept_mismatch_rms_km']:.3f} km without the {found['rejected']} rejected"
    if found["held_out_mismatch_rms_km"] is not None:
        before, after = (found[f"held_out_{key}mismatch_rms_km"] for key in ("prefit_", ""))
        text += f"; {after:.3f} km for the {found['held_out']} held out ({before:.3f} at the start)"
    return text + "."


def _orbit_in_words(body: str, orbit: Summary) -> str:
    moved = f" moved by {_length(orbit['change_rms_m'])} rms. It" * bool(orbit["change_rms_m"])
    text = f"The orbit of {body}{moved} has a formal uncertainty of "
    text += f"{_length(orbit['sigma_rms_m'])} rms"
    if "consider_sigma_rms_m" in orbit:
        text += f", or {_length(orbit['consider_sigma_rms_m'])} with what is considered"
    if "error_rms_m" in orbit:
        text += f". Its error against the simulated truth is {_length(orbit['error_rms_m'])} rms"
    return text + "."


def _fit_in_words(found: list[Summary]) -> str:
    sizes, unit = [series["rms"] for series in found], found[0]["unit"]
    text = f"{rounded(statistics.median(sizes))} {unit} rms"
    if "pass" in found[0]:
        counts = [series["count"] - series["rejected"] for series in found]
        pooled = math.sqrt(statistics.fmean([size**2 for size in sizes], counts))
        passes = "1 pass" if len(found) == 1 else f"{len(found):,} passes"
        text = f"{rounded(pooled)} {unit} rms over {sum(counts):,} points in {passes}"
    elif len(found) > 1:
        text += f" in the median of {len(found)} series, {rounded(max(sizes))} at worst"
    for key in ("rejected", "downweighted"):
        if count := sum(series[key] for series in found):
            text += f", {count} {key}"
    raised = [series["sigma_scale"] for series in found if series["sigma_scale"] > _NOTABLE_SCALE]
    # A pass of tracking is meant to find its own sigma.
    if not raised or "stations" in found[0]:
        return text + "."
    text, most = text + ". The stated sigmas are optimistic", rounded(max(raised))
    if len(found) > 1:
        return f"{text} in {len(raised)}, by factors up to {most}."
    worst = rounded(found[0]["worst_in_stated_sigmas"])
    return f"{text} by a factor of {most}; the worst residual is {worst} of them."


def error_in_sigmas(parameter: Summary) -> float:
    sigma = parameter.get("consider_sigma", parameter["sigma"])
    return float((parameter["value"] - parameter["truth"]) / sigma)


def _length(metres: float) -> str:
    return f"{rounded(metres / 1000)} km" if metres >= 1000 else f"{rounded(metres)} m"


def rounded(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
