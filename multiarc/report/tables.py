"""Parts of a summary as tables of text, the same for the terminal and the report."""

import math
import statistics

from multiarc.report.wording import Summary, error_in_sigmas, rounded

# A header, and the rows under it.
Rows = tuple[list[str], list[list[str]]]


def parameter_rows(parameters: Summary) -> Rows:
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
    return header, rows


def correction_rows(summary: Summary) -> Rows:
    """A header and rows: each correction's rms over all passes of each type."""
    by_type: dict[str, list[Summary]] = {}
    for series in (s for arc in summary["arcs"].values() for s in arc["series"] if "pass" in s):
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
