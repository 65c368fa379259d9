"""The comparison of a grey scan: its specimen, the measured side of a threshold, and the limit."""

from dataclasses import replace
from functools import partial
from math import nan
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._arguments import FloatArray, Phase
from .._calibrated import BothMasks
from ..blocks import Patch, open_window, read_patch
from ..counting import as_selection
from ..segmentation import otsu_with_doubt, side_of
from ..specimen import Specimen, segment, share_source
from . import _wording as wording
from ._blurred import compare_segmented, corrected, uncorrected
from ._checked import CheckedArguments
from ._limit import limit_of
from ._result import Comparison, GreyScan, with_warnings, without_warnings
from ._segmented import examine
from ._shares import levels_beside, of_specimen

_BINS = 256
# A threshold further than this from the middle, as a share of the contrast, is remarked on.
_OFF_CENTRE = 0.25
# So is a given blur, if the edges show one that differs by this share of it, or of a voxel.
_OTHER_BLUR = 0.35
# Along a shorter axis, too few voxels lie clear of the faces.
_SHORTEST_SIDE = 6
# An image is sharp if fewer voxels than this, per edge, lie in the middle third of the contrast.
_FEWEST_MIXED = 0.05
_MOST_LABELS = 16
_NEXT_TO_NOTHING = 2e-4


class _Cut(NamedTuple):
    """The threshold, whether the values above it are measured, and where it came from."""

    value: float
    above: bool
    is_otsu: bool = False
    doubt: str | None = None

    @property
    def phase(self) -> Phase:
        return side_of(self.value, above=self.above)


def compare_grey(
    given: CheckedArguments, threshold: float | Literal["otsu"], above: bool, outline: bool
) -> Comparison:
    """The values `above` a `threshold`, or the others."""
    if min(given.window.shape) < _SHORTEST_SIDE:
        cut = _cut(given, threshold, above)
        result = uncorrected(given, *examine(given, cut.phase, is_sharp=False), given.blur)
        return _described(result, cut, _stored_values(given, None), None, ())
    specimen = _specimen(given, outline, threshold)
    patches = _stored_values(given, specimen)
    if specimen.is_segmented or _is_sharp(specimen, patches):
        cut = _cut(given, threshold, above)
        result = compare_segmented(given, cut.phase)
        labels = len(np.unique(_inside(patches)))
        if 2 < labels <= _MOST_LABELS:
            result = with_warnings(result, {"several-phases": wording.several_labels(labels)})
        return _described(result, cut._replace(doubt=None), patches, None, ())
    if share_source(specimen).model.outline.has_gaps:
        window = open_window(given.window.image, specimen.mask, given.window.border)
        given = replace(given, window=window)
    cut = _cut(given, threshold, above)
    chosen = tuple(np.flatnonzero((specimen.levels > cut.value) == above).tolist())
    if given.window.mask is not None and cut.is_otsu and _is_solid(specimen):
        # Otsu's method has parted the skin or the noise from the rest.
        cut = cut._replace(doubt=wording.ONE_LEVEL)
    result = _of_phases(given, specimen, chosen, cut.phase)
    if share_source(specimen).is_measurable:
        more = _of_the_threshold(specimen, cut.value, chosen)
        result = replace(result, warnings={**result.warnings, **more})
    if given.blur is not None and _is_corrected(result):
        seen = _specimen(replace(given, blur=None), outline, threshold).blur
        result = _with_other_blur(result, given.blur, seen, given.lattice.spacing)
    return _described(result, cut, patches, specimen, chosen)


def compare_specimen(given: CheckedArguments, specimen: Specimen, phase: Phase) -> Comparison:
    """Some phases of a grey scan's `specimen`, whose labels are the image of `given`."""
    labels = np.arange(len(specimen.levels), dtype=np.uint8)
    is_chosen = as_selection(phase, labels.dtype)(labels)
    chosen = tuple(np.flatnonzero(is_chosen).tolist())
    result = _of_phases(given, specimen, chosen, phase)
    if np.count_nonzero(np.diff(is_chosen)) != 1:
        return result
    cut = _Cut(float(np.mean(levels_beside(specimen, chosen))), bool(is_chosen[-1]))
    scan = _scan(result, cut, _stored_values(given, specimen), specimen, chosen)
    return replace(result, scan=scan, procedure=f"{wording.levels(scan)} {result.procedure}")


def _specimen(
    given: CheckedArguments, outline: bool, threshold: float | Literal["otsu"]
) -> Specimen:
    """The specimen, with the phases that the `threshold` was meant to part."""
    window = given.window
    find = partial(
        segment,
        window.image,
        blur=given.blur,
        mask=window.mask,
        basis=given.lattice.basis,
        workers=given.workers,
        progress=given.progress,
    )
    # With another border, the image as a whole is the object or one period of it.
    outline = outline and window.border == "interior"
    found = find(outline=outline)
    has_outline = any(finding.code == "outline" for finding in found.findings)
    if has_outline and window.mask is None and _is_solid(found):
        # The object is solid, so the two phases that were meant are the object and the air.
        return find(outline=False)
    if threshold != "otsu" and _is_a_thin_level(found, threshold):
        # Cracks of one width have one grey, which is no phase if the threshold runs through it.
        return find(outline=outline, phases=len(found.levels) - 1)
    return found


def _is_a_thin_level(specimen: Specimen, value: float) -> bool:
    """Whether the `value` is near a middle level that is nowhere flat."""
    place = float(np.interp(value, specimen.levels, range(len(specimen.levels))))
    thin = [one.numbers["phase"] for one in specimen.findings if one.code == "levels-uncertain"]
    return any(0 < k < len(specimen.levels) - 1 and abs(place - k) < _OFF_CENTRE for k in thin)


def _is_solid(specimen: Specimen) -> bool:
    """Whether next to nothing but one phase lies inside the outline."""
    return not specimen.fractions.max() < 1 - _NEXT_TO_NOTHING


def _cut(given: CheckedArguments, threshold: float | Literal["otsu"], above: bool) -> _Cut:
    if not isinstance(threshold, str):
        return _Cut(threshold, above)
    value, doubt = otsu_with_doubt(
        given.window.image, given.window.mask, workers=given.workers, progress=given.progress
    )
    return _Cut(value, above, True, doubt)


def _of_phases(
    given: CheckedArguments, specimen: Specimen, chosen: tuple[int, ...], phase: Phase
) -> Comparison:
    """The `chosen` phases of the `specimen`. In the image of `given`, they are the `phase`."""
    source = share_source(specimen)
    found, margins = examine(given, phase, is_sharp=False)
    # The outline is the specimen's, so whatever still looks like air belongs to the material.
    found = without_warnings(found, "unmasked-core")
    blur = source.model.blur * given.lattice.spacing if given.blur is None else given.blur
    limit = None
    if source.is_measurable and 0 < len(chosen) < len(specimen.levels):
        image = of_specimen(specimen, chosen, given.lattice)
        # The model knows the outline, but not a mask that was given along with the specimen.
        if isinstance(given.window.mask, BothMasks) or not source.model.outline.has_gaps:
            image = image._replace(window=replace(image.window, mask=given.window.mask))
        limit = limit_of(image, given.workers, given.progress)
    if limit is None:
        result = uncorrected(given, found, margins, blur)
    else:
        result = corrected(given, found, margins, limit, blur, phase)
    return with_warnings(result, wording.of_specimen(specimen, chosen))


def _is_corrected(result: Comparison) -> bool:
    return "blur-corrected" in result.sources.values()


def _of_the_threshold(specimen: Specimen, value: float, chosen: tuple[int, ...]) -> dict[str, str]:
    if len(chosen) in (0, len(specimen.levels)):
        return {"threshold": wording.beyond_levels(value, specimen.levels)}
    dark, bright = levels_beside(specimen, chosen)
    middle = (dark + bright) / 2
    if abs(value - middle) > _OFF_CENTRE * (bright - dark):
        return {"threshold": wording.off_centre(value, middle)}
    return {}


def _with_other_blur(
    result: Comparison, blur: FloatArray, seen: FloatArray, spacing: FloatArray
) -> Comparison:
    """The `result`, with a warning if the blur that is `seen` in the edges is not the given one."""
    if (abs(seen - blur) <= _OTHER_BLUR * np.maximum(blur, spacing)).all():
        return result
    # Edges that are wider than was said look like fine detail. The ranges allow for either.
    result = without_warnings(result, "under-resolved", "thin-phase")
    return with_warnings(result, {"blur-differs": wording.other_blur(blur, seen)})


def _stored_values(given: CheckedArguments, specimen: Specimen | None) -> list[Patch]:
    """The boxes from which the specimen was found, masked by its outline."""
    if specimen is None:
        start = (0,) * given.lattice.ndim
        stop = tuple(min(side, 2**9) for side in given.window.shape)
        return [read_patch(given.window, start, stop, 0)]
    source = share_source(specimen)
    patches = [read_patch(source.window, start, stop, 0) for start, stop in source.boxes]
    if specimen.is_segmented:
        return patches
    return [patch._replace(mask=source.model.outline.piece(patch).inside) for patch in patches]


def _inside(patches: list[Patch]) -> NDArray[Any]:
    parts = [one.data.ravel() if one.mask is None else one.data[one.mask > 0] for one in patches]
    values = np.concatenate(parts)
    return np.asarray(values[np.isfinite(values)])


def _is_sharp(specimen: Specimen, patches: list[Patch]) -> bool:
    """Whether the edges hold no voxels between two levels: a segmented image, plus noise."""
    gaps = np.diff(specimen.levels)
    middle = specimen.levels[gaps.argmax()] + gaps.max() / 2
    edges = 0
    for patch in patches:
        inside = np.ones(patch.data.shape, bool) if patch.mask is None else patch.mask > 0
        crossed = np.diff(patch.data > middle) & inside[..., 1:] & inside[..., :-1]
        edges += int(np.count_nonzero(crossed))
    mixed = np.count_nonzero(np.abs(_inside(patches) - middle) < gaps.max() / 6)
    return share_source(specimen).is_measurable and bool(mixed < _FEWEST_MIXED * edges)


def _described(
    result: Comparison,
    cut: _Cut,
    patches: list[Patch],
    specimen: Specimen | None,
    chosen: tuple[int, ...],
) -> Comparison:
    """The `result` with its `scan`, and with what there is to say about the threshold."""
    if cut.doubt and not _is_corrected(result):
        result = with_warnings(result, {"one-peak": cut.doubt})
    if result.design_based.volume_fraction in (0, 1):
        result = without_warnings(result, "threshold")
        result = with_warnings(result, {"one-phase": wording.one_side(cut.value)})
    scan = _scan(result, cut, patches, specimen, chosen)
    sentences = wording.thresholding(scan), wording.levels(scan), result.procedure
    return replace(result, scan=scan, procedure=" ".join(filter(None, sentences)))


def _scan(
    result: Comparison,
    cut: _Cut,
    patches: list[Patch],
    specimen: Specimen | None,
    chosen: tuple[int, ...],
) -> GreyScan:
    values = _inside(patches)
    levels = nan, nan
    noise = nan
    correlation = nan
    if specimen is not None and share_source(specimen).is_measurable:
        is_divided = 0 < len(chosen) < len(specimen.levels)
        levels = levels_beside(specimen, chosen if is_divided else (0,))
        noise = specimen.noise / (levels[1] - levels[0])
        widths = getattr(share_source(specimen).model, "noise_widths", 0.0)
        correlation = float(np.mean(widths * np.linalg.norm(result.settings["basis"], axis=1)))
    histogram, edges = _histogram(values[:: len(values) // 2**20 | 1], cut.value)
    return GreyScan(
        threshold=cut.value,
        otsu=cut.is_otsu,
        phase="bright" if cut.above else "dark",
        levels=levels,
        noise=noise,
        noise_correlation=correlation,
        corrected=_is_corrected(result),
        sampled_voxels=len(values),
        histogram=histogram,
        bin_edges=edges,
    )


def _histogram(values: NDArray[Any], threshold: float) -> tuple[NDArray[Any], FloatArray]:
    is_whole = values.dtype.kind != "f"
    values = values.astype(float)
    # A few wild voxels must not squeeze the rest into one bin.
    ends = np.quantile(values, [1e-5, 1 - 1e-5]) if len(values) else np.zeros(2)
    low = min(ends[0], threshold)
    high = max(ends[1], threshold)
    bins = _BINS
    if is_whole:
        # Each bin holds equally many whole numbers, or the histogram would be a comb.
        width = np.ceil((high - low + 1) / _BINS)
        low = np.floor(low + 1e-3) - 0.5
        bins = int((high - low) // width) + 1
        high = low + bins * width
    return np.histogram(np.clip(values, low, high), bins, (low, high))
