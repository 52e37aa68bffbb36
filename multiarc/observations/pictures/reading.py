"""The images in a data set's files, with an account of what is not used."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from multiarc.astro.camera import Camera
from multiarc.context.data_set_keys import DataSetSection
from multiarc.context.files import InputFiles
from multiarc.context.names import require_plain_name
from multiarc.context.records import RecordCounts, records
from multiarc.errors import InputError, located, some_of
from multiarc.formats.picture_table import read_pictures
from multiarc.formats.pictures.images import Image, PictureFile

_UNTIMED = "in a picture with no time"
_SAME_PIXEL = 0.01


def read(
    section: DataSetSection, scale: str | None, files: InputFiles, counts: RecordCounts
) -> tuple[list[Image], list[Camera]]:
    """The images to use, in order of time, and any cameras that their files describe."""
    contents = [read_pictures(path, scale) for path in files.find(section.files)]
    images = [image for one in contents for image in one.images]
    _account_for(contents, files, counts)
    pictures: dict[str, Image] = {}
    for image in images:
        with located(image.place):
            require_plain_name(image.picture)
            first = pictures.setdefault(image.picture, image)
            if (image.et, image.camera, image.pointing) != (first.et, first.camera, first.pointing):
                raise InputError(f"its time, camera or pointing differs from {first.place}")
    images.sort(key=lambda image: image.et)
    used = records(
        section,
        counts,
        np.array([image.et for image in images]),
        subjects=[(image.picture, image.target, image.star) for image in images],
        values=np.array([image.measured for image in images]),
        place=lambda row: images[row].place,
    )
    return [images[row] for row in used], [c for one in contents for c in one.cameras]


def _account_for(contents: Sequence[PictureFile], files: InputFiles, counts: RecordCounts) -> None:
    for one in contents:
        counts.add_file(one)
        counts.notes += one.notes
        for label in one.labels:
            files.use(label)
        for message, count in one.untimed.items():
            if not any(other.images for other in contents):
                raise InputError(message)
            counts.unused[_UNTIMED] += count
            counts.add_loss(message.partition(";")[0], count, Counter({_UNTIMED: count}))
            counts.notes.append(f"{message}.")
    if keywords := dict.fromkeys(key for one in contents for key in one.unused_keywords):
        counts.notes.append(f"Not used from the QMPF files: {some_of(keywords, 60)}.")


def note_other_optics(used: Camera, described: Sequence[Camera], counts: RecordCounts) -> None:
    """If a file's own camera would put the corners of its pictures elsewhere."""
    reach = np.linalg.norm(used.center) / used.pixels_per_radian / np.sqrt(2)
    corners = np.array([[x, y, 1.0] for x in (-reach, reach) for y in (-reach, reach)])
    others = [one for one in described if one.name == used.name]
    gaps = [np.abs(one.project(corners)[0] - used.project(corners)[0]).max() for one in others]
    if max(gaps, default=0) > _SAME_PIXEL:
        counts.notes.append(
            f"The run's camera '{used.name}' is used. The CAM_PARAMS of the QMPF files differ from "
            f"it by up to {max(gaps):.2f} pixels."
        )
