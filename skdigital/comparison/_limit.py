"""The densities of the material behind a blurred image, grey or segmented, and their margins."""

from contextlib import suppress
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from .._arguments import FloatArray, Progress
from ..geometry import as_lattice
from ..measure import Z_95, Densities, DensityValues, densities, named_densities
from ..scale import DETAIL, LATTICE, NOISE, SAMPLING, Z_90, Layout, measure_at
from ..specimen import Specimen, share_source
from ._extrapolation import Factors, at_no_blur, shares_left_open
from ._fitted import fitted
from ._ranges import SOURCES, BySource, as_volumes, usual_sizes
from ._series import RATIOS, Boxes, Noise, Series, finest_scale, measure_series, take_boxes
from ._shares import TwoPhases, of_specimen

# The sources of error under which a comparison lists the causes; "threshold" for all others.
_SOURCES = {LATTICE: "voxel_size", NOISE: "blur", DETAIL: "blur", "blur": "blur"}
# An unknown threshold is taken to lie within 12 % of the contrast from the middle. That moves the
# surface by this share of the blur.
_THRESHOLD_SHIFT = NormalDist().inv_cdf(0.5 + 0.12)
# The surface has converged unless the blur may hide more than this share beyond the estimate. A
# phase is called thin if it leaves this share of its volume open.
_MOST_HIDDEN = 0.25
_MOST_OPEN = 0.1
# The voxels from which a correction is only illustrated.
_GLANCE = 2**18


@dataclass(frozen=True, eq=False)
class Limit:
    """The densities at no blur, and what they were made from."""

    values: Densities
    margins: BySource
    series: Series
    boxes: Boxes
    noise: Noise

    @property
    def image(self) -> TwoPhases:
        return self.boxes.image

    @property
    def surface_margin(self) -> float:
        """By what share the surface may be off because of the blur."""
        return float(self.margins["blur"][:, -2].max() / self.values.specific_intrinsic_volumes[-2])

    @property
    def has_converged(self) -> bool:
        return bool(shares_left_open(self.series, _factors_for(self.image))[1, 1] <= _MOST_HIDDEN)

    @property
    def has_thin_phase(self) -> bool:
        """Whether the blur leaves the volume of a grey scan's rarer phase in doubt."""
        fraction = self.values.volume_fraction
        margin = self.margins["blur"][:, -1].max() / min(fraction, 1 - fraction)
        return self.image.is_grey and bool(margin > _MOST_OPEN)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """For this specimen, and so without the scatter between specimens."""
        own = [margin for source, margin in self.margins.items() if source != "sampling"]
        below, above = np.linalg.norm(own, axis=0)
        volumes = self.values.specific_intrinsic_volumes
        ends = np.array([volumes - below, volumes + above])
        ends[:, -2:] = ends[:, -2:].clip(0, (np.inf, 1))
        return {name: (float(a), float(b)) for name, (a, b) in named_densities(ends.T).items()}


def no_blur(
    specimen: Specimen, phase: int, workers: int | None, progress: Progress
) -> Limit | None:
    """The limit of one phase of a grey scan, or None if the scan does not show it."""
    if specimen.is_segmented or specimen.thresholds or not share_source(specimen).is_measurable:
        return None
    lattice = as_lattice(len(specimen.shape), basis=specimen.basis)
    return limit_of(of_specimen(specimen, (phase,), lattice), workers, progress)


def limit_of(image: TwoPhases, workers: int | None, progress: Progress) -> Limit | None:
    """The limit of the measured phase, or None if too little surface is left to show it."""
    noise = Noise(image)
    sampled = sampled_series(noise)
    if sampled is None:
        return None
    boxes, series = sampled
    measured = measure_at(image, image.lattice, series.scales[0], workers, progress)
    own = Layout(2).of_phase(1)
    finest = measured.values[own].copy()
    if not (finest[1] > 0 and 0 < finest[0] < 1):
        return None
    finest[0] = before_threshold(finest, image)
    factors = _factors_for(image)
    values = at_no_blur(finest, series, factors)

    # What is in doubt at the finest scale grows with the surface.
    gained = np.r_[1, [values[1] / finest[1]] * 3]
    causes = {cause: gained * np.array(one)[:, own] for cause, one in measured.margins.items()}
    errors = gained * measured.errors[own]
    # Errors from only a few tiles need more room than normal ones do.
    beyond_normal = (causes.pop(SAMPLING) / Z_90 - errors) * Z_95
    parts = [("blur", _of_extrapolation(values, series, factors)), ("sampling", beyond_normal)]
    parts += [(_SOURCES.get(cause, "threshold"), margin) for cause, margin in causes.items()]
    if not image.is_grey:
        parts.append(("threshold", _of_unknown_threshold(values, image)))
    margins = {source: np.zeros((2, series.ndim + 1)) for source in SOURCES}
    for source, part in parts:
        margins[source] = np.hypot(margins[source], as_volumes(np.nan_to_num(part), series.ndim))
    # A sample with more surface also loses more of it to the blur.
    stderr = DensityValues(as_volumes(errors * (1 + np.log(gained)), series.ndim))
    best = Densities(as_volumes(values, series.ndim), stderr, "recommended", ())
    return Limit(best, margins, series, boxes, noise)


def glance_at_limit(
    image: TwoPhases, counted: Densities
) -> tuple[DensityValues, FloatArray] | None:
    """A rough limit of a segmented image with these `counted` densities, from a small sample.

    The second result holds the low and the high ends of V₀ … V_d.
    """
    sampled = sampled_series(Noise(image), _GLANCE)
    if sampled is None:
        return None
    boxes, series = sampled
    surface = 0.0
    trusted = boxes.trusted(series.scales[-1])
    for patch, kept in zip(boxes.patches, trusted, strict=True):
        # A mask without a whole cell adds nothing.
        with suppress(ValueError):
            found = densities(patch.data > 0, mask=kept, basis=image.lattice.basis, workers=1)
            surface += found.surface_density * np.count_nonzero(kept)
    if not surface:
        return None
    finest = series.densities[0] * counted.surface_density * np.count_nonzero(trusted) / surface
    finest[0] = counted.volume_fraction
    finest[0] = before_threshold(finest, image)
    factors = _factors_for(image)
    values = at_no_blur(finest, series, factors)
    below, above = np.hypot(
        _of_extrapolation(values, series, factors), _of_unknown_threshold(values, image)
    )
    ends = as_volumes(np.array([values - below, values + above]), series.ndim)
    return DensityValues(as_volumes(values, series.ndim)), ends


def sampled_series(noise: Noise, voxels: int | None = None) -> tuple[Boxes, Series] | None:
    """Boxes of the image that has this `noise`, and their series."""
    image = noise.image
    scales = finest_scale(noise) * RATIOS
    if (scales[-1] > image.lattice.spacing * image.window.shape).any():
        return None
    boxes = take_boxes(image, scales[-1], voxels)
    series = measure_series(boxes, scales, noise)
    return None if series is None else (boxes, series)


def _factors_for(image: TwoPhases) -> Factors:
    return Factors(**fitted("limit", image.kind))


def _of_extrapolation(values: FloatArray, series: Series, factors: Factors) -> FloatArray:
    return shares_left_open(series, factors) * usual_sizes(values[0], values[1], series.ndim)


def before_threshold(values: FloatArray, image: TwoPhases) -> float:
    """The fraction. Blur loses no grey, but a threshold moves a surface by its curvature."""
    if image.is_grey:
        return float(values[0])
    moved = (image.lattice.ndim - 1) / 2 * values[2] * image.blur**2
    return float(np.clip(values[0] + moved, values[0] / 2, (1 + values[0]) / 2))


def _of_unknown_threshold(values: FloatArray, image: TwoPhases) -> FloatArray:
    """The margins if the surface of a segmented image lies elsewhere than half way up the edges."""
    ndim = image.lattice.ndim
    shift = _THRESHOLD_SHIFT * image.blur
    usual = usual_sizes(values[0], values[1], ndim)
    found = usual * shift * values[1] / usual[0] / 2
    # Moving a surface changes the volume by its area, and the area by its curvature.
    found[:2] = shift * values[1], shift * (ndim - 1) * abs(values[2])
    return np.tile(found, (2, 1))
