"""How far the noise of a scan must be smoothed, and what detail stands out from the rest."""

import numpy as np

from .._arguments import FloatArray
from ..fields import smooth
from ._blur import contacts
from ._grids import Floats, Labels
from ._interiors import Interiors
from ._model import Model
from ._sample import Sample

# In voxels: the widths that are tried against the noise of the labels.
_SMOOTHINGS = (0.0, 0.5, 0.7, 0.9, 1.1, 1.4, 1.8, 2.3, 3.0)
# After smoothing, noise is at most this share of the way to the next level. Sharpening doubles it.
_QUIET = 0.07
# Unless noise is twice that, smoothing stays below this share of the thinnest phase's mean chord.
_OF_A_CHORD = 0.15
# Sharpening by 1 undoes the shrinking of what is convex. With a third phase, a little more keeps
# thin wedges of the other two from taking its label; tools/fit_rims.py shows by how much.
_SHARPENING = (1.0, 1.37)
# Sharpening by a takes a flat edge about this times a² beyond its levels.
_OVERSHOOT = 0.035
# Grey counts as faint detail from this share of the contrast on, or this many times the noise.
_FAINT, _BEYOND_NOISE = 0.2, 4.5


def choose_smoothing(
    sample: Sample,
    greys: list[Floats],
    labels: list[Labels],
    interiors: Interiors,
    model: Model,
) -> tuple[FloatArray, FloatArray, float]:
    """The least smoothing that quiets the noise; and the noise left in each phase, and in all.

    It stops earlier where more would only wear down the structure.
    """
    levels = model.levels
    gaps = np.diff(levels)
    nearest = np.minimum(np.r_[np.inf, gaps], np.r_[gaps, np.inf])
    weights = np.sqrt(np.bincount(interiors.labels, interiors.depths**8, len(levels))) + 1e-9
    volumes = np.bincount(sample.gather(labels), minlength=len(levels))
    faces = contacts(labels, sample.clear, len(levels)).sum(axis=1)
    chords = 2 * len(sample.shape) * volumes / np.maximum(faces, 1)
    thinnest = chords[volumes >= min(0.05 * volumes.sum(), np.sort(volumes)[-2])].min()
    tried: list[tuple[FloatArray, FloatArray, float]] = []
    costs = []
    for width in _SMOOTHINGS:
        before = tried[-1][2] if tried else np.inf
        if width > _OF_A_CHORD * thinnest and before < 2 * _QUIET:
            break
        if width > 2 * model.blur.max() and before < 3 * _QUIET:
            break
        widths = sample.widths(width)
        spreads = interiors.spreads(
            sample.gather(smooth(one, widths) for one in greys), len(levels)
        )
        noise = float(np.sqrt(np.average(np.square(spreads / nearest), weights=weights)))
        tried.append((widths, spreads, noise))
        # Noise falls at least as fast as edges widen. What falls much more slowly is texture.
        costs.append(noise * np.hypot(1, width / model.blur.max()) ** 0.6)
        if noise <= _QUIET or costs[-1] > 1.2 * min(costs):
            break
    best = int(np.argmin(costs))
    if tried[best][2] > 2 * _QUIET:
        # The labels will be speckled, so of widths that cost about the same the widest is taken.
        best = int(np.flatnonzero(np.less(costs, 1.1 * costs[best]))[-1])
    return tried[best]


def faint_limits(levels: FloatArray, spreads: FloatArray) -> tuple[float, float]:
    reach = np.maximum(_FAINT * (levels[1] - levels[0]), _BEYOND_NOISE * spreads[:2])
    # With a third phase, grey a little above the darkest may lie on the way to either other one.
    above = levels[0] + reach[0] if len(levels) == 2 else np.inf
    return float(above), float(levels[1] - reach[1])


def sharpening(noise: float, levels: FloatArray) -> float:
    """How much the labels bear, if this much `noise` is left after smoothing.

    Beside a high edge it overshoots, which must not reach a level that lies close behind.
    """
    most = _SHARPENING[len(levels) > 2]
    gaps = np.diff(levels)
    for k in range(1, len(levels) - 1):
        room = min(gaps[k - 1] / (levels[-1] - levels[k]), gaps[k] / (levels[k] - levels[0]))
        most = min(most, np.sqrt(room / 4 / _OVERSHOOT))
    return float(np.interp(noise / _QUIET, [1.5, 2.2], [most, 0]))
