"""The comparison of a blurred image: corrected for its blur, or as it stands if that fails."""

from dataclasses import replace

import numpy as np

from .._arguments import FloatArray, Phase
from ..counting import as_selection, count_steps
from ..measure import QUANTITIES, estimator
from ..models import GaussianField
from . import _wording as wording
from ._balls import judge_balls
from ._checked import CheckedArguments
from ._fitted import sharp_limit
from ._limit import Limit, glance_at_limit, limit_of
from ._modelled import with_miles
from ._ranges import BySource, Margin, reaching, usual_volumes, with_ranges
from ._result import BallTest, Comparison, with_warnings
from ._segmented import MODELS, examine
from ._shares import of_labels

# A segmented image looks blurred if it is smooth, and yet a blur of one voxel would hide this much.
_TELLING_LOSS = 0.12
# A curvature is unlike a Gaussian field's if it differs by this share of its usual size.
_UNLIKE_A_FIELD = 0.04
# No sample of balls has this degree of anisotropy by chance.
_ALIGNED = 0.3
# Speckle and coarseness of the plain threshold say nothing about the corrected values.
_VOID = ("noisy", "under-resolved")


def compare_segmented(given: CheckedArguments, phase: Phase) -> Comparison:
    """A segmented image, corrected if its blur is known."""
    if given.blur is None or not given.blur.any():
        return _as_it_stands(given, phase)
    found, margins = examine(given, phase, is_sharp=False)
    if found.design_based.volume_fraction in (0, 1):
        found = with_warnings(found, {"one-phase": wording.ONE_PHASE})
        return uncorrected(given, found, margins, given.blur)
    selection = as_selection(phase, given.window.image.dtype)
    image = of_labels(given.window, given.lattice, selection, given.blur)
    limit = limit_of(image, given.workers, given.progress)
    if limit is None:
        return uncorrected(given, found, margins, given.blur)
    return corrected(given, found, margins, limit, given.blur, phase)


def _as_it_stands(given: CheckedArguments, phase: Phase) -> Comparison:
    """A segmented image without a blur, and what a blur of one voxel would have done to it."""
    found, margins = examine(given, phase, is_sharp=True)
    best = found.recommended
    hidden = None
    if given.blur is None and best.surface_density > 0:
        selection = as_selection(phase, given.window.image.dtype)
        image = of_labels(given.window, given.lattice, selection, given.lattice.spacing)
        if glance := glance_at_limit(image, found.design_based):
            supposed, ends = glance
            hidden = max(supposed.surface_density / best.surface_density - 1, 0)
            is_explained = found.model or "unmasked-core" in found.warnings
            if hidden > _TELLING_LOSS and not is_explained and _looks_blurred(found):
                warning = {"blurred": wording.looks_blurred(hidden)}
                found = replace(found, warnings={**found.warnings, **warning})
                margins = {**margins, "blur": reaching(best.specific_intrinsic_volumes, ends)}
    scope = wording.scope_of_segmentation(hidden, is_sharp=given.blur is not None)
    result = replace(_with_blur(found, given.blur), scope=scope, hidden_surface=hidden)
    return _with_procedure(with_ranges(result, margins), given, None)


def _looks_blurred(found: Comparison) -> bool:
    """Whether the surface has no creases at the scale of a voxel, and is no Gaussian field's.

    Such a field is smooth by itself. Its curvature follows from its fraction and its surface.
    """
    steps = next(v for name, v in found.resolution.estimates.items() if name.startswith("crofton"))
    falls = -np.diff([one.surface_density for one in steps[:3]])
    smooth = sharp_limit("smooth_bend", found.recommended.ndim)
    if len(falls) < 2 or not falls[1] > smooth * falls[0] > 0:
        return False
    seen = found.recommended
    field = GaussianField(1, volume_fraction=seen.volume_fraction, ndim=seen.ndim).densities()
    expected = field.mean_curvature_density * (seen.surface_density / field.surface_density) ** 2
    usual = replace(seen, specific_intrinsic_volumes=usual_volumes(seen)).mean_curvature_density
    chance = _UNLIKE_A_FIELD * usual + np.nan_to_num(seen.stderr.mean_curvature_density)
    return bool(abs(seen.mean_curvature_density - expected) > chance)


def corrected(
    given: CheckedArguments,
    found: Comparison,
    margins: BySource,
    limit: Limit,
    blur: FloatArray,
    phase: Phase,
) -> Comparison:
    """The comparison whose recommended values are those of the `limit`, or of a fitting model."""
    test, limit = _with_ball_test(given, found, limit)
    is_modelled = test.verdict == "fits"
    volumes = limit.values.specific_intrinsic_volumes + _cut_faces(given, found, phase)
    void = (*_VOID, "anisotropic") if is_modelled else _VOID
    warnings = {code: words for code, words in found.warnings.items() if code not in void}
    if not limit.has_converged:
        warnings = {"under-resolved": wording.UNSEEN_DETAIL} | warnings
    if limit.has_thin_phase:
        warnings = {"thin-phase": wording.THIN_PHASE} | warnings
    sources = dict.fromkeys(QUANTITIES, "blur-corrected")
    if is_modelled:
        sources |= dict.fromkeys(QUANTITIES[2:], "model-based")
    result = replace(
        _with_blur(found, blur),
        recommended=replace(limit.values, specific_intrinsic_volumes=volumes),
        sources=sources,
        model=MODELS.get(test.grains) if is_modelled else None,
        reasons=wording.reasons(limit.image.is_grey, is_modelled),
        warnings=warnings,
        verdict=wording.verdict(test, given.lattice.ndim),
        ball_test=test,
    )
    scope = wording.scope_of_correction(result, blur / given.lattice.spacing, limit.image.is_grey)
    own = dict(limit.margins)
    if "unmasked-core" in warnings and "sampling" in margins:
        own["sampling"] = own["sampling"] + margins["sampling"]
    return _with_procedure(with_ranges(replace(result, scope=scope), own), given, limit)


def _cut_faces(given: CheckedArguments, found: Comparison, phase: Phase) -> FloatArray | float:
    """What a background border adds to V₀ … V_d. The faces of the image are sharp as they are."""
    window = given.window
    if window.border != "background":
        return 0.0
    (counts,) = count_steps(window.image, [1], "interior", phase, window.mask, given.workers, False)
    totals = estimator(given.lattice, connectivity=given.connectivity).totals(counts)
    inner = totals / (counts.voxels * given.lattice.cell_volume)
    faces = found.design_based.specific_intrinsic_volumes - inner
    faces[-1] = 0
    return faces


def _with_ball_test(
    given: CheckedArguments, found: Comparison, limit: Limit
) -> tuple[BallTest, Limit]:
    """The verdict on a model of balls, and the limit with what that model adds if it fits."""
    if given.window.border == "background":
        return BallTest("cannot tell", wording.ONE_OBJECT), limit
    if "unmasked-core" in found.warnings:
        return BallTest("cannot tell", wording.AIR_AROUND), limit
    # A blur that is wider along one axis gives any structure a direction.
    widths = limit.image.model.blur * given.lattice.spacing
    is_aligned = "anisotropic" in found.warnings and found.fabric.degree_of_anisotropy > _ALIGNED
    if is_aligned and "small-window" not in found.warnings and widths.max() < 1.25 * widths.min():
        return BallTest("does not fit", wording.HAS_DIRECTION), limit
    test, balls = judge_balls(limit)
    if balls is None or test.grains is None:
        return test, limit
    if not limit.has_converged:
        return replace(test, verdict="cannot tell", reason=wording.FINER_DETAIL), limit
    return test, with_miles(limit, balls, test.grains)


def uncorrected(
    given: CheckedArguments, found: Comparison, margins: BySource, blur: FloatArray | None
) -> Comparison:
    """A blurred image that does not show what the blur did."""
    if found.design_based.surface_density > 0:
        found = with_warnings(found, {"not-corrected": wording.TOO_LITTLE})
        margins = {**margins, "blur": _anything(found)}
    test = BallTest("cannot tell", wording.NOT_CORRECTED)
    result = replace(
        _with_blur(found, blur),
        scope=wording.SCOPE_OF_THRESHOLD,
        ball_test=test,
        verdict=wording.verdict(test, given.lattice.ndim),
    )
    return _with_procedure(with_ranges(result, margins), given, None)


def _anything(found: Comparison) -> Margin:
    """The margin that lets the rarer phase be absent, or be there twice and in twice the detail."""
    best = found.recommended
    powers = best.ndim - np.arange(best.ndim + 1)
    margin = np.tile(2.0**powers * usual_volumes(best), (2, 1))
    margin[:, -2] = best.specific_intrinsic_volumes[-2]
    margin[:, -1] = min(best.volume_fraction, 1 - best.volume_fraction)
    return margin


def _with_blur(result: Comparison, blur: FloatArray | None) -> Comparison:
    if blur is None:
        return result
    common = blur[0] if np.ptp(blur) == 0 else np.sqrt(np.mean(blur**2))
    return replace(result, blur=float(common), blur_per_axis=tuple(blur.tolist()))


def _with_procedure(result: Comparison, given: CheckedArguments, limit: Limit | None) -> Comparison:
    scales = None if limit is None else limit.series.scales
    return replace(result, procedure=wording.procedure(result, given.lattice, scales))
