"""Peaks of the histogram that are fringes along the edges of other phases."""

import numpy as np

from ._blur import contacts
from ._grids import Labels
from ._model import Model
from ._sample import Sample

# A fringe is at most this many blurs thick, and covers at least this share of its edge.
_THICKEST, _COVERED = 12.0, 0.5
# For its volume, it touches that edge this many times as much as the phase that it belongs to.
_CLOSER = 5.0
# Its other face is at least this share of the first.
_OTHER_FACE = 0.4


def find_fringe(sample: Sample, model: Model, labels: list[Labels]) -> int | None:
    """The darkest or the brightest phase, if it is a thin layer on the edge between the others."""
    count = model.phases
    touching = contacts(labels, sample.clear, count)
    volumes = np.bincount(sample.gather(labels), minlength=count)
    for own, beside, beyond in (0, 1, slice(2, None)), (count - 1, count - 2, slice(count - 2)):
        covered = touching[own, beyond].sum()
        bare = touching[beside, beyond].sum()
        # Faces along the axes count an area one and a half times.
        thickness = 1.5 * volumes[own] / max(covered, 1) / model.blur.mean()
        is_layer = thickness < _THICKEST and touching[own, beside] > _OTHER_FACE * covered
        is_close = covered * volumes[beside] > _CLOSER * bare * volumes[own]
        if is_layer and is_close and covered > _COVERED * (covered + bare):
            return own
    return None
