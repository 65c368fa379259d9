"""What the air and the surface of a specimen tell about the scan."""

from dataclasses import replace

import numpy as np

from .._arguments import FloatArray
from ..fields import smooth
from ._blur import Blur, measure_blur
from ._interiors import Interiors
from ._levels import Levels
from ._model import Model
from ._sample import Sample


def with_air(found: Levels, interiors: Interiors, air: float | None) -> Levels:
    """Pores that are too small to show their level hold the air that is around the specimen."""
    levels = found.values
    if air is None or not levels[0] - 0.5 * (levels[1] - levels[0]) < air < levels[:2].mean():
        return found
    if np.count_nonzero((interiors.labels == 0) & (interiors.depths > 0.9)) > 200:
        return found
    error = min(abs(levels[0] - air) / 2, 0.03 * (levels[1] - air))
    return found._replace(values=np.r_[air, levels[1:]], errors=np.r_[error, found.errors[1:]])


def skin_width(sample: Sample, model: Model) -> float:
    """The width of the specimen's outer edge, in blurs, that makes its skin like its depth."""
    pieces = [piece for piece in sample.pieces if piece.body is not None and piece.region.any()]
    if model.outline.air is None or not pieces:
        return 0.0
    wide = 2 * np.maximum(model.blur, 0.6)
    depths = np.concatenate([smooth(np.asarray(one.body), wide)[one.region] for one in pieces[:6]])
    layers = [(depths < 0.72), (depths > 0.72) & (depths < 0.88), (depths > 0.9) & (depths < 0.995)]
    if not all(layer.any() for layer in layers):
        return 1.0
    sign = 1 if model.outline.air < model.shading.dark + model.shading.contrast / 2 else -1
    # The outline of a porous specimen is less exact, and a wide skin would hide that by filling it.
    trials = (0.0, 0.5, 1.0, 1.5, 2.0, 3.0) if model.outline.is_part else (0.0, 0.5, 1.0)
    is_part = model.outline.is_part
    model = replace(model, outline=replace(model.outline, is_part=False))
    misses = []
    for skin in trials:
        trial = replace(model, skin=skin, grey_noise=1.0)
        grey = sign * np.concatenate([trial.grey(one)[one.region] for one in pieces[:6]])
        # Pores may be more or fewer near the outline, but the solid has one level.
        *outer, deep = (
            np.quantile(grey[layer][:: 1 + layer.sum() // 2**15], 0.75) for layer in layers
        )
        misses.append(np.abs(np.subtract(outer, deep)).sum())
    # A part's skin is only ever made solid, so too wide a guess does no harm there.
    return max(trials[int(np.argmin(misses))], float(is_part))


def blur_of_a_part(
    sample: Sample, model: Model, air: float | None, inner: Blur | None, *known: FloatArray
) -> Blur | None:
    """The blur of a part's own surface, which is flatter than its pores; or else the `inner` one.

    `known` are the last arguments of `measure_blur`.
    """
    if air is None or not model.outline.is_part or air > model.levels[[0, -1]].mean():
        return inner
    solid = model.levels[max(model.solid, 1)]
    greys = []
    sides = []
    surfaces = []
    for piece in sample.pieces:
        if piece.body is not None:
            grey = model.shading.flattened(piece.grey, piece.origin)
            has_data = smooth(np.isnan(grey), 2) < 0.01
            greys.append(np.nan_to_num(grey).clip(-2, 3))
            sides.append((smooth(greys[-1], 0.7) > (air + solid) / 2).view(np.uint8))
            surfaces.append(has_data & (np.abs(smooth(piece.body, 2) - 0.5) < 0.3))
    levels = np.array([air, solid])
    outer = measure_blur(greys, sides, surfaces, levels, *known) if greys else None
    if outer is None or inner is None:
        return outer or inner
    # Air that was painted around a scan has no blur, and a rough or dark skin has too much.
    return outer if 0.45 < outer.widths.mean() < 1.1 * inner.widths.mean() else inner
