"""What the CCSDS navigation messages have in common: keyword lines, or the same in XML."""

import io
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from multiarc.errors import InputError
from multiarc.text import below_titles, numbered_lines

_DEEPEST = 50


def is_xml(text: str) -> bool:
    return text.lstrip().startswith("<")


def keyword_lines(path: Path, text: str, message: str) -> list[tuple[int, str]]:
    """The numbered lines of an OEM or TDM, without comments."""
    lines = [(n, line) for n, line in numbered_lines(text) if line[:7].upper() != "COMMENT"]
    lines = below_titles(lines, lambda line: line.upper().startswith(("CCSDS_", "META_", "DATA_")))
    if not lines or not lines[0][1].upper().startswith(f"CCSDS_{message}_VERS"):
        raise InputError(f"{path}: must start with CCSDS_{message}_VERS")
    return lines


def xml_segments(path: Path, text: str) -> list[tuple[dict[str, str], Element]]:
    """Each segment's metadata and its element."""
    try:
        depth, events = 0, ElementTree.iterparse(io.StringIO(text.lstrip()), ("start", "end"))
        for event, root in events:  # noqa: B007
            if (depth := depth + (1 if event == "start" else -1)) > _DEEPEST:
                raise InputError(f"{path}: its XML is nested over {_DEEPEST} deep")
    except DefusedXmlException:
        raise InputError(f"{path}: XML entities are not allowed") from None
    except ParseError as error:
        raise InputError(f"{path}: not usable XML ({error})") from None
    return [
        (dict(map(xml_entry, segment.findall("{*}metadata/*"))), segment)
        for segment in root.findall(".//{*}segment")
    ]


def xml_entry(element: Element) -> tuple[str, str]:
    return element.tag.rpartition("}")[2], (element.text or "").strip()
