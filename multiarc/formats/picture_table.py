"""What was measured in pictures: a plain table, or the QMPF file of the CaVIaR software."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from multiarc.astro.time import parse_time
from multiarc.errors import InputError, located
from multiarc.formats.csv_table import read_csv_table
from multiarc.text import numbered_lines, read_numbers, read_text

_QMPF_CAMERAS = {"N": "narrow", "W": "wide"}


@dataclass(frozen=True)
class Image:
    """One object in one picture. Angles are in degrees, and a star has its own RA and Dec."""

    place: str
    picture: str
    et: float
    camera: str
    pointing: tuple[float, ...]
    target: str
    measured: tuple[float, ...]
    star: tuple[float, ...] | None


def is_qmpf(text: str) -> bool:
    return "POINTING_TWIST" in text and "IMAGE_DATA_FILE" in text


def read_images(path: Path, time_scale: str | None) -> tuple[list[Image], bool]:
    """Times are those of the middle of the exposure. Also says whether the file is simulated."""
    text = read_text(path)
    if is_qmpf(text):
        return _qmpf(path, text), False
    table = read_csv_table(path)
    et = table.times(time_scale).et.tolist()
    pointing = np.column_stack([table.quantity(key, "deg") for key in ("ra", "dec", "twist")])
    measured = np.column_stack([table.numbers(key) for key in ("pixel", "line")])
    stars = np.full((len(et), 2), np.nan)
    if column := table.column_for("star_ra"):
        rows = np.flatnonzero([cell.lower() not in ("", "nan") for cell in table.texts(column)])
        for i, key in enumerate(("star_ra", "star_dec") * bool(len(rows))):
            stars[rows, i] = table.only_rows(rows).quantity(key, "deg")
    names = zip(*(table.texts(key) for key in ("picture", "camera", "target")), strict=True)
    images = []
    for row, (picture, camera, target) in enumerate(names):
        star = None if np.isnan(stars[row, 0]) else tuple(stars[row])
        numbers = (tuple(pointing[row]), target, tuple(measured[row]), star)
        images.append(Image(table.place(row), picture, et[row], camera, *numbers))
    return images, table.simulated


def _qmpf(path: Path, text: str) -> list[Image]:
    """A star's numbers are RA, Dec, line and pixel. A moon's start with line and pixel."""
    parts = [(number, line.partition("=")) for number, line in numbered_lines(text)]
    entries = [(number, key.strip(), value.strip()) for number, (key, _, value) in parts]
    header = {key: value for _, key, value in entries}
    with located(path):
        try:
            name = header["IMAGE_DATA_FILE"].partition(".")[0]
            et = sum(parse_time(header[key]) for key in ("START_TIME", "STOP_TIME")) / 2
            cells = [[header[f"POINTING_{key}"] for key in ("RA", "DEC", "TWIST")]]
        except KeyError as error:
            raise InputError(f"{error.args[0]} is missing") from None
    pointing, images = tuple(read_numbers(cells, lambda _: f"{path}, POINTING")[0]), []
    for number, key, value in entries:
        if key in ("STAR", "SATELLITE"):
            place, (target, *fields) = f"{path}, line {number}", value.split() or [""]
            count = 4 if key == "STAR" else 2
            if len(fields) < count:
                raise InputError(f"{place}: expected a name and at least {count} numbers")
            *star, line, pixel = read_numbers([fields[:count]], lambda _: place)[0]  # noqa: B023
            about = (name, et, _QMPF_CAMERAS.get(name[:1], ""), pointing)
            images.append(Image(place, *about, target, (pixel, line), tuple(star) or None))
    return images
