"""Peaks of the histogram that are fringes along the edges of other phases."""

import numpy as np

from ..fields import smooth
from ._blur import contacts
from ._grids import Floats, Labels
from ._model import Model
from ._sample import Sample

# In blurs: a thinner layer cannot be told from a fringe, and no fringe is thicker than the second.
_THIN, _THICKEST = 7.0, 12.0
# A coating ends in an edge, but a fringe fades: it is at most this steep there, for its height.
_FADING = 0.85
# It covers at least this share of its edge.
_COVERED = 0.5
# For its volume, it touches that edge this many times as much as the phase that it belongs to.
_CLOSER = 5.0
# Its other face is at least this share of the first.
_OTHER_FACE = 0.4


def find_fringe(sample: Sample, model: Model, greys: list[Floats]) -> int | None:
    """The darkest or the brightest phase, if it is a thin layer on the edge between the others."""
    count = model.phases
    evened = [smooth(grey, model.smoothing) for grey in greys]
    labels = [model.labelled(one) for one in evened]
    touching = contacts(labels, sample.clear, count)
    volumes = np.bincount(sample.gather(labels), minlength=count)
    for own, beside, beyond in (0, 1, slice(2, None)), (count - 1, count - 2, slice(count - 2)):
        covered = touching[own, beyond].sum()
        bare = touching[beside, beyond].sum()
        # Faces along the axes count an area one and a half times.
        thickness = 1.5 * volumes[own] / max(covered, 1) / model.blur.mean()
        is_layer = thickness < _THICKEST and touching[own, beside] > _OTHER_FACE * covered
        is_close = covered * volumes[beside] > _CLOSER * bare * volumes[own]
        if not (is_layer and is_close and covered > _COVERED * (covered + bare)):
            continue
        across = int(np.arange(count)[beyond][touching[own, beyond].argmax()])
        heights = np.abs(model.levels[[beside, across]] - model.levels[own])
        outer, inner = (_step(evened, labels, own, other) for other in (beside, across))
        is_low = heights[0] < heights[1] / 2
        if is_low and (thickness < _THIN or outer / heights[0] < _FADING * inner / heights[1]):
            return own
    return None


def _step(greys: list[Floats], labels: list[Labels], one: int, other: int) -> float:
    """The mean difference in grey between neighbours of these two phases."""
    steps = []
    for grey, label in zip(greys, labels, strict=True):
        is_one = label == one
        is_other = label == other
        for axis in range(grey.ndim):
            meet = np.diff(is_one, axis=axis) & np.diff(is_other, axis=axis)
            steps.append(np.abs(np.diff(grey, axis=axis)[meet]))
    return float(np.concatenate(steps).mean())
