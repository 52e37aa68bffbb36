"""What the CCSDS navigation messages have in common: keyword lines, or the same in XML."""

from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from multiarc.errors import InputError
from multiarc.formats.text import numbered_lines


def is_xml(text: str) -> bool:
    return text.lstrip().startswith("<")


def keyword_lines(path: Path, text: str, message: str) -> list[tuple[int, str]]:
    """The numbered lines of an OEM or TDM, without comments."""
    lines = [(n, line) for n, line in numbered_lines(text) if line[:7].upper() != "COMMENT"]
    if not lines or not lines[0][1].upper().startswith(f"CCSDS_{message}_VERS"):
        raise InputError(f"{path}: must start with CCSDS_{message}_VERS")
    return lines


def xml_segments(path: Path, text: str) -> list[tuple[dict[str, str], Element]]:
    """Each segment's metadata and its element."""
    try:
        root = ElementTree.fromstring(text.lstrip())
    except (ParseError, DefusedXmlException) as error:
        raise InputError(f"{path}: not usable XML ({error})") from None
    return [
        (dict(map(xml_entry, segment.findall("{*}metadata/*"))), segment)
        for segment in root.findall(".//{*}segment")
    ]


def xml_entry(element: Element) -> tuple[str, str]:
    return element.tag.rpartition("}")[2], (element.text or "").strip()
