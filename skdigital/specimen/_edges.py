"""A second look at two levels, from the edges between their phases.

Closely packed fibres or grains merge under a threshold that is too low. Their mean grey then
passes for their level, which keeps the threshold low. But an edge is steepest half way between its
true levels, whatever the labels are.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._arguments import FloatArray
from ..fields import smooth
from ._blur import far_from_others, plainest_pairs, squared_slope
from ._grids import Bools, Floats, Labels
from ._interiors import Interiors
from ._levels import deep_levels
from ._model import Model
from ._sample import Sample

# Shares of the contrast: thin parts and texture move the steepest place by up to the first, and a
# level that changes by less than the second is left as it is.
_OFF_MIDDLE, _WORTH_A_CHANGE = 0.05, 0.1
_FURTHEST = 0.25
# If a thick phase now shows a level this much further in, the old one was that of its rims.
_RIM = 0.15
# Between these depths, the deepest voxels of a phase begin to show its level.
_THIN, _THICK = 0.95, 0.98
# Blurred labels lack the finest gaps, so a line through them shows only so much of a shortfall.
_SHOWN = 2 / 3


class SecondLook(NamedTuple):
    """The `levels`, and how much further out each may lie.

    A level that `is_held` lies beyond what the deepest voxels of its phase show. `steepest` is
    the share of the contrast at which the edges were steepest.
    """

    levels: FloatArray
    shortfalls: FloatArray
    is_held: Bools
    steepest: float


def second_look(
    sample: Sample, model: Model, greys: list[Floats], labels: list[Labels], peaks: FloatArray
) -> SecondLook | None:
    """Better levels, if the edges are not steepest half way between the present ones.

    `peaks` are the levels that the flat voxels showed.
    """
    pair = list(next(iter(plainest_pairs(labels, sample.clear, model.levels))))
    if pair[1] - pair[0] > 1:
        return None
    evening = model.evening(sample.widths(1))
    evened = [smooth(grey, evening) for grey in greys]
    alone: Bools | slice = slice(None)
    if model.phases > 2:
        alone = sample.gather(far_from_others(one, pair, model.blur) for one in labels)
    dark, bright = model.levels[pair]
    contrast = bright - dark
    values = sample.gather(evened)
    slopes = sample.gather(squared_slope(one, sample.widths(1)) for one in evened)
    off = _steepest_place((values[alone] - dark) / contrast, slopes[alone]) - 0.5
    if abs(off) < _OFF_MIDDLE:
        return None

    shift = float(np.clip(off, -_FURTHEST, _FURTHEST)) * contrast
    shifted = model.levels.copy()
    shifted[pair] += shift
    if (np.diff(shifted) <= 0).any():
        return None
    labels = [replace(model, levels=shifted, smoothing=evening).labelled(one) for one in evened]
    interiors = Interiors.of(sample, labels, model.levels, model.label_blur, evening)
    widths = np.hypot(model.label_blur, evening)
    blurred = sample.gather(smooth(one >= pair[1], widths) for one in labels)[alone]
    if np.ptp(blurred) < 0.1:
        return None
    rise, start = np.polyfit(blurred[::3].astype(float), values[alone][::3], 1)

    deep = deep_levels(interiors, values, model.levels)
    look = SecondLook(
        model.levels.copy(), np.zeros(model.phases), np.zeros(model.phases, bool), 0.5 + off
    )
    for k, sign, on_the_line in (pair[0], -1, start), (pair[1], 1, start + rise):
        if 0 < k < model.phases - 1:
            continue
        thin = np.interp(deep.depths[k], [_THIN, _THICK], [1, 0])
        look.shortfalls[k] = thin * max(2 * sign * shift, 0)
        # The edges say how far the level is off, and the grey beyond it shows that it is this one.
        outwards = min(look.shortfalls[k], thin * sign * (on_the_line - look.levels[k]) / _SHOWN)
        if k == model.solid:
            # In a dense packing no threshold opens the gaps, but the cores of its parts are flat.
            outwards = max(outwards, min(2 * sign * shift, sign * (peaks[k] - look.levels[k])))
            look.shortfalls[k] = max(look.shortfalls[k], outwards / 2)
        if outwards > _WORTH_A_CHANGE * contrast:
            look.levels[k] += sign * outwards
            look.is_held[k] = True
        elif not thin and sign * (look.levels[k] - deep.values[k]) > _RIM * contrast:
            look.levels[k] = deep.values[k]
    return look if (np.diff(look.levels) > 0.3 * np.diff(model.levels)).all() else None


def _steepest_place(shares: Floats, squared_slopes: Floats) -> float:
    """The mean share of the contrast at which the steepest edges are steepest."""
    on_borders = squared_slopes[np.abs(shares - 0.5) < 0.1]
    if len(on_borders) < 100:
        return 0.5
    least = np.quantile(on_borders[:: 1 + len(on_borders) // 2**15], 0.7)
    steep = squared_slopes > least
    if not steep.any():
        return 0.5
    # A few very dense grains must not outweigh all other edges.
    weights = np.minimum(squared_slopes[steep], 4 * least, dtype=float) + 1e-30
    return float(np.average(shares[steep], weights=weights))
