"""The segments of a CCSDS Tracking Data Message (CCSDS 503.0-B), as keyword text or XML."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from multiarc.errors import InputError
from multiarc.formats.ccsds import is_xml, keyword_lines, xml_entry, xml_segments

_NEXT_SECTION = {
    ("between", "META_START"): "metadata",
    ("metadata", "META_STOP"): "before data",
    ("before data", "DATA_START"): "data",
    ("data", "DATA_STOP"): "between",
}


@dataclass
class Segment:
    """`data` lists each keyword's records: their place in the file, their time and their value."""

    name: str
    where: str
    metadata: dict[str, str] = field(default_factory=dict)
    data: dict[str, list[tuple[int, str, str]]] = field(default_factory=lambda: defaultdict(list))


def tdm_segments(path: Path, text: str) -> list[Segment]:
    segments = _from_xml(path, text) if is_xml(text) else _from_keywords(path, text)
    if not segments:
        raise InputError(f"{path}: holds no TDM segment")
    return segments


def _from_keywords(path: Path, text: str) -> list[Segment]:
    segments: list[Segment] = []
    section = "between"
    for number, line in keyword_lines(path, text, "TDM"):
        key, equals, value = line.partition("=")
        key, fields = key.strip().upper(), value.split()
        if (section, key) in _NEXT_SECTION and not equals:
            section = _NEXT_SECTION[section, key]
            if section == "metadata":
                segments.append(Segment(f"{path}, segment at line {number}", f"{path}, line"))
        elif section == "data" and len(fields) == 2:
            segments[-1].data[key].append((number, fields[0], fields[1]))
        elif section == "metadata" and equals:
            segments[-1].metadata[key] = value.strip()
        elif segments or not equals:
            expected = {"data": "KEYWORD = time value", "metadata": "KEYWORD = value"}.get(
                section, next(mark for place, mark in _NEXT_SECTION if place == section)
            )
            raise InputError(f"{path}, line {number}: expected {expected}, found '{line[:50]}'")
    if section != "between":
        raise InputError(f"{segments[-1].name}: cut short; DATA_STOP is missing")
    return segments


def _from_xml(path: Path, text: str) -> list[Segment]:
    segments, count = [], 0
    for number, (metadata, element) in enumerate(xml_segments(path, text), 1):
        segment = Segment(f"{path}, segment {number}", f"{path}, observation", metadata)
        for observation in element.findall("{*}data/{*}observation"):
            count += 1
            entries = dict(map(xml_entry, observation))
            epoch = entries.pop("EPOCH", "")
            if not (epoch and entries):
                raise InputError(f"{segment.where} {count}: needs an EPOCH and a value")
            for key, value in entries.items():
                segment.data[key].append((count, epoch, value))
        segments.append(segment)
    return segments
