"""The model of a scan, with each uncertain quantity moved by its standard error."""

from dataclasses import replace

import numpy as np

from ._fit import Fit
from ._labelled import Labelled
from ._model import VOXEL_WIDTH, Model

# Where no edge shows the blur, or noise hides its ends, it is known no better than this.
_UNKNOWN_BLUR, _LEAST_BLUR_ERROR = 0.3, 0.04
# The slope that tells a false rim from a thin phase depends on the angles at which phases meet.
_RIM_SLOPES = (0.84, 0.96)
# How far the limit between faint detail and texture is moved, as a share of its distance.
_FAINT_STEP = 0.3


def variants(fit: Fit, is_blur_given: bool) -> list[tuple[str, Model | Labelled, Model | Labelled]]:
    """For each independent cause of error, its name and the two models."""
    # The labels have their own variant, so the blur does not move them as well.
    model = replace(fit.model, edge_widths=fit.model.blur)
    changes: list[tuple[str, str, object, object]] = []
    if not is_blur_given:
        error = _UNKNOWN_BLUR if fit.blur is None else np.hypot(fit.blur.error, _LEAST_BLUR_ERROR)
        widths = (np.maximum(model.blur * np.exp(e), VOXEL_WIDTH) for e in (-error, error))
        changes.append(("blur", "blur", next(widths), next(widths)))
    if model.thresholds is None:
        most = 0.3 * np.diff(model.levels).min()
        errors = fit.level_errors.copy()
        for one in fit.clipped:
            outwards = int(one.phase > 0), one.phase
            errors[outwards] = np.hypot(errors[outwards], one.error / 2)
        for darker, brighter in zip(*map(np.diag, np.minimum(errors, most)), strict=True):
            changes.append(("levels", "levels", model.levels - darker, model.levels + brighter))
        step = _FAINT_STEP * np.nan_to_num(model.faint - model.levels[:2], posinf=0)
        changes.append(
            ("faint detail", "faint", tuple(model.faint - step), tuple(model.faint + step))
        )
        if model.shading.varying is not None:
            factors = 1 - model.shading.error, 1 + model.shading.error
            less, more = map(model.shading.scaled, factors)
            changes.append(("shading", "shading", less, more))
        if model.skin:
            # A skin that is corrected too much or too little acts as an outline that is misplaced.
            changes.append(("outline", "skin", 0.6 * model.skin, 1.4 * model.skin))
        if model.phases > 2:
            changes.append(("labels", "rim_slope", *_RIM_SLOPES))
    return [
        (cause, replace(model, **{name: low}), replace(model, **{name: high}))  # type: ignore[arg-type]
        for cause, name, low, high in changes
    ]
