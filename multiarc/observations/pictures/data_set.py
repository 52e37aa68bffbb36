"""The [pictures] tables as series of images, assigned to the arcs."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, cast

import numpy as np
from pydantic import Field

from multiarc.astro.camera import Camera
from multiarc.astro.frames import from_angles, to_angles
from multiarc.astro.time import canonical_scale
from multiarc.astro.units import DIMENSIONLESS, positive_quantity
from multiarc.context.arcs import ArcPlan, arcs_of_spacecraft, is_date
from multiarc.context.build_context import BuildContext
from multiarc.context.data_set_keys import DataSetSection
from multiarc.context.features import DataSet
from multiarc.context.key_types import Positive, Section, Text
from multiarc.context.keys import Run
from multiarc.context.records import LIGHT_MARGIN_S, RecordCounts, assign_to_arcs, records
from multiarc.dynamics.geometry import Geometry
from multiarc.errors import InputError, located, suggestion
from multiarc.estimation.parameters import Parameter, Values
from multiarc.formats.pictures.images import Image
from multiarc.measurements.model import Series
from multiarc.observations.pictures.model import STARS, Disc, Images
from multiarc.observations.pictures.reading import note_other_optics, read


class CameraSection(Section):
    """[Navigation](navigation.md#pictures) gives the camera's equations."""

    focal_length: Text
    """A length."""
    center: Annotated[list[float], Field(min_length=2, max_length=2)]
    """The pixel and the line of the optical axis, counted from zero."""
    pixels_per_mm: Annotated[list[float], Field(min_length=6, max_length=6)]
    """Kx, Kxy, Kxxy, Kyx, Ky and Kyxy."""
    distortion: Annotated[list[float], Field(min_length=3, max_length=3)] = [0.0, 0.0, 0.0]
    """e₂ in 1/mm², and then e₅ and e₆ in 1/mm."""


class CameraKeys(Section):
    cameras: dict[str, CameraSection] = {}
    """Its cameras."""


class ShotSection(Section):
    """A series of simulated pictures. Nothing hides their target."""

    target: str
    """What they show."""
    camera: str
    """One of the spacecraft's."""
    start: Text
    """The time of the first."""
    stop: Text | None = None
    """That of the last."""
    count: Annotated[int, Field(ge=1, le=10_000)] = 1
    """How many there are."""


class PicturesSection(DataSetSection):
    """[Pictures](navigation.md#pictures), from tables of images or QMPF files. Sigmas are in each
    picture's own pixels."""

    time_scale: str | None = None
    """That of the files, if they do not state it."""
    spacecraft: str | None = None
    """By default it is the only one."""
    star_sigma: Positive = 0.1
    """The sigma of a star."""
    sigma: Positive = 0.25
    """The least sigma of anything else."""
    diameter_share: Annotated[float, Field(ge=0)] = 0.01
    """The share of a body's diameter that adds to its sigma."""
    sigmas: dict[str, Positive] = {}
    """A table that overrides `sigma` for some targets."""
    diameter_shares: dict[str, Annotated[float, Field(ge=0)]] = {}
    """The same for `diameter_share`."""
    pointing_sigma: Text = "1 deg"
    """The a priori sigma of each picture's three angles."""
    # The schedule of a simulation.
    shots: list[ShotSection] = []
    """A simulation's schedule, as a list of tables."""
    stars: Annotated[int, Field(ge=0, le=100)] = 5
    """The number of made-up stars in each simulated picture."""


class Pictures(DataSet[PicturesSection]):
    name, section = "pictures", PicturesSection
    keys = {"spacecraft": CameraKeys}

    def add(
        self, context: BuildContext, label: str, section: PicturesSection, counts: RecordCounts
    ) -> None:
        names, plans = (
            context.names,
            arcs_of_spacecraft(context.run, section.spacecraft, context.plans),
        )
        if bool(section.files) == bool(section.shots):
            raise InputError("needs the key 'files', or for a simulation 'shots'")
        if STARS in names.ids:
            raise InputError(f"the name '{STARS}' is taken in pictures; choose another")
        for key in ("sigmas", "diameter_shares"):
            with located(key):
                for written in getattr(section, key):
                    names.target(written)
        if section.files:
            scale = section.time_scale and canonical_scale(section.time_scale)
            (images, described), aims = read(section, scale, context.files, counts), {}
        else:
            images, described = list(_scheduled(label, section, plans)), []
            aims = {image.picture: names.target(image.target) for image in images if not image.star}
            # Its stars have no places yet, which would make them all one.
            et, subjects = np.array([image.et for image in images]), range(len(images))
            images = [images[row] for row in records(section, counts, et, subjects=subjects)]
        owners = assign_to_arcs(np.array([one.et for one in images]), plans, counts, LIGHT_MARGIN_S)
        groups: dict[tuple[int, str, str, int], list[Image]] = defaultdict(list)
        for image, number in zip(images, owners.tolist(), strict=True):
            if number < 0:
                continue
            target = STARS if image.star else names.find(image.target)
            if target in (STARS, *context.bodies.member_names, *plans[number].crafts[1:]):
                groups[number, image.camera, str(target), image.summed].append(image)
            else:
                counts.unused[f"of {image.target}, which is not in the run"] += 1
        cameras = {}
        for (number, name, target, _), own in groups.items():
            with located(own[0].place):
                camera = _camera(context.run, plans[number].spacecraft, name)
            cameras[name] = camera
            _add_series(context, label, section, plans[number], camera, target, own, aims)
            counts.used += len(own)
        for camera in cameras.values():
            note_other_optics(camera, described, counts)

    def simulated_columns(self, series: Series, geometry: Geometry, _: Values) -> dict[str, Any]:
        model, et = cast(Images, series.model), geometry.origin + series.seconds
        stars = np.full((len(et), 2), np.nan) if model.stars is None else to_angles(model.stars)[0]
        return {
            "picture": [name.split(".")[1] for name in model.pictures],
            "et_s": et,
            "camera": model.camera.name,
            **dict(zip(("ra_deg", "dec_deg", "twist_deg"), model.pointing.T, strict=True)),
            "target": series.target,
            **dict(zip(("pixel", "line"), series.observed.T, strict=True)),
            **dict(zip(("star_ra_deg", "star_dec_deg"), stars.T, strict=True)),
        }


def _add_series(
    context: BuildContext,
    label: str,
    section: PicturesSection,
    plan: ArcPlan,
    camera: Camera,
    target: str,
    images: Sequence[Image],
    aims: Mapping[str, str],
) -> None:
    """One target's images in one camera, with pixels of one size."""
    data, disc = context.data[plan.name], None
    sigma = section.star_sigma if target == STARS else section.sigmas.get(target, section.sigma)
    if body := context.bodies.named(target):
        share = section.diameter_shares.get(target, section.diameter_share)
        disc, groups = Disc(target, body.radius_km, sigma, share), (f"{target}.phase_bias",)
        data.globals += [
            Parameter(n, DIMENSIONLESS, 0.0, groups=groups) for n in disc.parameter_names
        ]
    description = {"camera": camera.name}
    if (summed := images[0].summed) > 1:
        # The first entry labels the series.
        camera = camera.summed(summed)
        description = {"mode": f"{camera.name} {summed}x{summed}"} | description
    model = Images(
        observer=context.ground.onboard(plan),
        camera=camera,
        target=target,
        pictures=tuple(f"{plan.name}.{image.picture}.pointing" for image in images),
        pointing=np.array([image.pointing for image in images]),
        stars=from_angles(np.array([image.star for image in images])) if target == STARS else None,
        disc=disc,
        aims=tuple(aims[image.picture] for image in images) if aims else (),
    )
    series = Series(
        source=label,
        target=target,
        model=model,
        seconds=np.array([image.et for image in images]) - plan.origin,
        observed=np.array([image.measured for image in images]),
        sigma=np.full((len(images), 2), sigma),
        weighting=section.weighting,
        description=description,
    )
    data.series.append(series)
    with located("pointing_sigma"):
        pointing_sigma = positive_quantity(section.pointing_sigma, "deg")
    data.locals += [
        Parameter(
            f"{picture}.{axis}", "deg", 0.0, pointing_sigma, "solve", (picture,), listed=False
        )
        for picture, axis in itertools.product(model.pictures, "xyz")
    ]


def _scheduled(name: str, section: PicturesSection, plans: Sequence[ArcPlan]) -> Iterator[Image]:
    """Offsets apply to every arc. Pictures are numbered within their shot."""
    unknown = (np.nan,) * 3
    for number, shot in enumerate(section.shots, 1):
        with located(place := f"entry {number} of shots"):
            for plan in plans[:1] if is_date(shot.start) else plans:
                start = plan.origin + plan.seconds(shot.start)
                stop = plan.origin + plan.seconds(shot.stop or shot.start)
                if shot.count > 1 and stop <= start:
                    raise InputError("a count above 1 needs a stop after the start")
                prefix = "" if is_date(shot.start) else f"{plan.name}_"
                for k, et in enumerate(np.linspace(start, stop, shot.count).round().tolist(), 1):
                    about = (place, f"{prefix}{name}{number}_{k}", et, shot.camera, unknown)
                    yield Image(*about, shot.target, unknown[:2], None)
                    for _ in range(section.stars):
                        yield Image(*about, STARS, unknown[:2], (0.0, 0.0))


def _camera(run: Run, craft: str, name: str) -> Camera:
    cameras = CameraKeys.of(run.spacecraft[craft]).cameras
    if name not in cameras:
        raise InputError(f"{craft} has no camera '{name}'{suggestion(name, cameras)}")
    section = cameras[name]
    with located(f"spacecraft.{craft}.cameras.{name}"):
        focal = positive_quantity(section.focal_length, "mm")
        matrix = np.reshape(section.pixels_per_mm, (2, 3))
        if np.linalg.det(matrix[:, :2]) == 0:
            raise InputError("pixels_per_mm must be Kx, Kxy, Kxxy, Kyx, Ky and Kyxy")
    return Camera(name, focal, np.array(section.center), matrix, np.array(section.distortion))
