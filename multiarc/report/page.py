"""report.html, which is one file that works offline, and its tables as CSV."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from multiarc.display.sections import Chapter, Figures, Summary, Table
from multiarc.display.words import proper
from multiarc.errors import InputError
from multiarc.report import tables, wording
from multiarc.report.contents import sections_of
from multiarc.report.export import as_csv, is_number
from multiarc.runfile.registry import features
from multiarc.store.output_folder import TABLES
from multiarc.store.result import StoredResult

if TYPE_CHECKING:
    from jinja2 import Template

# A longer table is offered as its file, and not inside the page.
_LONGEST_INLINE_CSV = 50_000
_LONGEST_UNWRAPPED = 40


def write_report(folder: Path) -> None:
    from bokeh.resources import Resources

    result = StoredResult(folder)
    summary, sections = result.summary, list(sections_of(result))
    headings = {section.heading for section in sections}
    chapters = {one.value: [s for s in sections if s.chapter is one] for one in Chapter}
    on_top = [one for one in sections if isinstance(one, Table) and one.on_top]
    library = Resources(mode="inline", components=["bokeh", "bokeh-widgets"], log_level="warn")
    page = _template("page.html").render(
        summary=summary,
        verdict=wording.verdict(summary),
        failed=not summary["converged"] or wording.failed_checks(summary),
        warnings=[(text, _evidence(summary, text, headings)) for text in summary["warnings"]],
        results=list(wording.results(summary)),
        main_tables=[one for one in (*on_top, tables.chief_parameter_table(summary)) if one.rows],
        fit=list(wording.fit(summary)),
        chapters=chapters,
        headings=headings,
        downloads=_write_tables(folder, summary, [s for s in sections if isinstance(s, Table)]),
        library=library.render(),
        anchor=lambda heading: "-".join(re.findall(r"\w+", heading.lower())),
        as_json=_as_json,
        column_styles=_column_styles,
        proper=proper,
    )
    (folder / "report.html").write_text(page, encoding="utf-8")


def notebook_view(summary: Summary) -> str:
    """The verdict, the warnings and the global parameters, as HTML."""
    table, verdict = tables.parameter_table(summary["parameters"]), wording.verdict(summary)
    return _template("notebook.html").render(summary=summary, verdict=verdict, table=table)


def figure_under(result: StoredResult, heading: str) -> Any:
    """What the report draws under this heading, as one bokeh figure or layout."""
    from multiarc.display.plots import stacked

    headings = []
    for section in sections_of(result):
        if isinstance(section, Figures):
            if section.heading.lower() == heading.lower():
                return stacked(*section.plots) if len(section.plots) > 1 else section.plots[0]
            headings.append(section.heading.lower())
    raise InputError(f"this solution has no figure '{heading}'; it has: {', '.join(headings)}")


def _template(name: str) -> "Template":
    import jinja2

    loader = jinja2.PackageLoader("multiarc.report", ".")
    return jinja2.Environment(loader=loader, autoescape=True).get_template(name)


def _write_tables(folder: Path, summary: Summary, found: list[Table]) -> dict[str, str]:
    """Returns the address of each."""
    remarks, addresses = [wording.verdict(summary), *summary["warnings"]], {}
    (folder / TABLES).mkdir(exist_ok=True)
    for table in found:
        text, path = as_csv(table, remarks), f"{TABLES}/{table.name}.csv"
        (folder / path).write_text(text, encoding="utf-8")
        addresses[table.name] = path
        if len(text) < _LONGEST_INLINE_CSV:
            addresses[table.name] = f"data:text/csv;charset=utf-8,{quote(text, safe=',.:-')}"
    return addresses


def _evidence(summary: Summary, warning: str, headings: set[str]) -> list[str]:
    links = (link for product in features().products for link in product.evidence(summary, warning))
    return [link for link in links if link.heading in headings]


def _column_styles(table: Table) -> list[str]:
    """Numbers stand to the right, and words to the left."""
    styles = []
    for cells in zip(*table.rows[: table.most_shown], strict=True):
        if all(is_number(cell) for cell in cells if cell):
            styles.append("")
        else:
            is_long = max(map(len, cells)) > _LONGEST_UNWRAPPED
            styles.append(' class="text long"' if is_long else ' class="text"')
    return styles


def _as_json(plot: Any) -> str:
    from bokeh.embed import json_item

    # No name in it may end the script that holds it.
    return json.dumps(json_item(plot), separators=(",", ":")).replace("<", "\\u003c")
