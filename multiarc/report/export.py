"""The report's tables as CSV."""

import csv
import io
import re

from multiarc.display.sections import Table

_NUMBER = re.compile(r"[-+]?[\d,]*\.?\d+(e[-+]?\d+)?")


def as_csv(table: Table, remarks: list[str]) -> str:
    """The remarks come first, as comments."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for remark in remarks:
        # With no separator in it, a spreadsheet finds no second cell to run.
        text.write("# " + re.sub(r'[\s,;"]+', " ", remark) + "\n")
    writer.writerows([_inert(cell) for cell in row] for row in (table.header, *table.rows))
    return text.getvalue()


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def _inert(cell: str) -> str:
    """A spreadsheet would take some text for a formula."""
    if is_number(cell):
        return cell.replace(",", "")
    return "'" + cell if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
