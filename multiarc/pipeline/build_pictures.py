"""The [pictures] tables as series of images, dealt out to the arcs."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from multiarc.astro.frames import from_angles
from multiarc.astro.time import canonical_scale
from multiarc.astro.units import DIMENSIONLESS, positive_quantity
from multiarc.errors import InputError, located, suggestion
from multiarc.estimation.parameters import Parameter
from multiarc.formats.picture_table import Image, read_images
from multiarc.measurements.base import Series
from multiarc.measurements.camera import Camera
from multiarc.measurements.pictures import STARS, Disc, Images
from multiarc.pipeline.arc_data import ArcData, assign_to_arcs
from multiarc.pipeline.arc_models import with_prior
from multiarc.pipeline.build_arcs import ArcPlan, is_date
from multiarc.pipeline.build_bodies import Bodies, require_plain_name
from multiarc.pipeline.build_radar import arcs_of_spacecraft
from multiarc.pipeline.files import InputFiles
from multiarc.pipeline.ground import Ground
from multiarc.pipeline.ledger import RecordCounts
from multiarc.pipeline.read_states import ObjectNames
from multiarc.pipeline.schema.data import PicturesSection
from multiarc.pipeline.schema.run import Run

# The light from the farthest moon must leave it inside the arc.
LIGHT_MARGIN_S = 100.0


def deal_pictures(
    run: Run,
    name: str,
    cast: Bodies,
    plans: Sequence[ArcPlan],
    ground: Ground,
    files: InputFiles,
    gathered: Mapping[str, ArcData],
) -> RecordCounts:
    section, ledger, objects = run.pictures[name], RecordCounts(), ObjectNames(run)
    plans = arcs_of_spacecraft(run, section.spacecraft, plans)
    if bool(section.files) == bool(section.shots):
        raise InputError("needs the key 'files', or for a simulation 'shots'")
    images = (
        _read(section, files, ledger) if section.files else list(_scheduled(name, section, plans))
    )
    owners = assign_to_arcs(
        np.array([one.et for one in images]), section, plans, ledger, LIGHT_MARGIN_S
    )
    for key in ("sigmas", "diameter_shares"):
        with located(key):
            for written in getattr(section, key):
                objects.target(written)
    with located("pointing_sigma"):
        pointing_sigma = positive_quantity(section.pointing_sigma, "deg")
    groups: dict[tuple[int, str, str], list[Image]] = defaultdict(list)
    aims = {
        one.picture: objects.target(one.target) for one in images if section.shots and not one.star
    }
    for image, number in zip(images, owners.tolist(), strict=True):
        target = STARS if image.star else objects.find(image.target)
        if number >= 0 and target not in (STARS, *cast.member_names, *plans[number].crafts[1:]):
            ledger.unused[f"of {image.target}, which is not in the run"] += 1
        elif number >= 0:
            groups[number, image.camera, str(target)].append(image)
    for (number, camera, target), own in groups.items():
        plan, least = (
            plans[number],
            section.star_sigma if target == STARS else section.sigmas.get(target, section.sigma),
        )
        body, disc = next((b for b in cast.bodies if b.name == target), None), None
        if body:
            share = section.diameter_shares.get(target, section.diameter_share)
            disc = Disc(target, body.radius_km, least, share)
            group = (f"{target}.phase_bias",)
            gathered[plan.name].globals += [
                Parameter(n, DIMENSIONLESS, 0.0, groups=group) for n in disc.parameter_names
            ]
        with located(own[0].place):
            lens = _camera(run, plan.spacecraft, camera)
        pictures = tuple(f"{plan.name}.{one.picture}.pointing" for one in own)
        model = Images(
            ground.onboard(plan),
            lens,
            target,
            pictures,
            np.array([one.pointing for one in own]),
            from_angles(np.array([one.star for one in own])) if target == STARS else None,
            disc,
            tuple(aims[one.picture] for one in own if aims),
        )
        columns = (
            np.array([one.et for one in own]) - plan.origin,
            np.array([one.measured for one in own]),
            np.full((len(own), 2), least),
        )
        gathered[plan.name].series.append(
            (Series(name, target, model, *columns, None, {"camera": camera}), section.rule)
        )
        gathered[plan.name].locals += [
            with_prior(f"{picture}.{axis}", "deg", 0.0, pointing_sigma, picture)
            for picture in pictures
            for axis in "xyz"
        ]
        ledger.used += len(own)
    return ledger


def _read(section: PicturesSection, files: InputFiles, ledger: RecordCounts) -> list[Image]:
    scale = section.time_scale and canonical_scale(section.time_scale)
    images: dict[tuple[object, ...], Image] = {}
    pictures: dict[str, Image] = {}
    for path in files.find(section.files):
        rows, simulated = read_images(path, scale)
        ledger.simulated |= simulated
        for row in rows:
            with located(row.place):
                require_plain_name(row.picture)
            first, same = (
                pictures.setdefault(row.picture, row),
                images.setdefault((row.picture, row.target, row.star), row),
            )
            if (row.et, row.camera, row.pointing) != (first.et, first.camera, first.pointing):
                raise InputError(
                    f"{row.place}: its time, camera or pointing differs from {first.place}"
                )
            if same.measured != row.measured:
                raise InputError(f"{row.place} contradicts {same.place}")
            ledger.unused["repeated"] += same is not row
    return sorted(images.values(), key=lambda image: image.et)


def _scheduled(name: str, section: PicturesSection, plans: Sequence[ArcPlan]) -> Iterator[Image]:
    """Offsets apply to every arc. Pictures are numbered within their shot."""
    unknown = (np.nan,) * 3
    for number, shot in enumerate(section.shots, 1):
        with located(place := f"entry {number} of shots"):
            for plan in plans[:1] if is_date(shot.start) else plans:
                ends = [
                    plan.origin + plan.seconds(text)
                    for text in (shot.start, shot.stop or shot.start)
                ]
                if shot.count > 1 and ends[1] <= ends[0]:
                    raise InputError("a count above 1 needs a stop after the start")
                for k, et in enumerate(
                    np.linspace(ends[0], ends[1], shot.count).round().tolist(), 1
                ):
                    prefix = "" if is_date(shot.start) else f"{plan.name}_"
                    about = (place, f"{prefix}{name}{number}_{k}", et, shot.camera, unknown)
                    yield Image(*about, shot.target, unknown[:2], None)
                    yield from [Image(*about, STARS, unknown[:2], (0.0, 0.0))] * section.stars


def _camera(run: Run, craft: str, name: str) -> Camera:
    cameras = run.spacecraft[craft].cameras
    if name not in cameras:
        raise InputError(f"{craft} has no camera '{name}'{suggestion(name, cameras)}")
    section = cameras[name]
    with located(f"spacecraft.{craft}.cameras.{name}"):
        focal, matrix = (
            positive_quantity(section.focal_length, "mm"),
            np.reshape(section.pixels_per_mm, (2, 3)),
        )
        if np.linalg.det(matrix[:, :2]) == 0:
            raise InputError("pixels_per_mm must be Kx, Kxy, Kxxy, Kyx, Ky and Kyxy")
    return Camera(name, focal, np.array(section.center), matrix, np.array(section.distortion))
