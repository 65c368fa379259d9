"""The level of each phase and its error, from the voxels deep inside it."""

from math import copysign, sqrt
from typing import NamedTuple

import numpy as np

from .._arguments import FloatArray
from ._grids import Bools, Floats
from ._interiors import FEWEST, Interiors

# If the level still changes by this share of the contrast at depth, only the very deepest count.
_STILL_RISING = 0.03


class Clues(NamedTuple):
    """What draws the grey of the deepest voxels away from the level, in grey values.

    Attributes
    ----------
    leak
        What blur brings in from the labelled parts of other phases. That is taken off already, but
        where it is large, there are also parts that have no label.
    drag
        What a tail in the grey values shows of such parts, as far as noise hides them.
    trend
        The change from the deep voxels to the deepest, which a thin phase or a fringe has.
    scatter
        The standard error that the differences between places give, from noise and texture.
    """

    leak: float
    drag: float
    trend: float
    scatter: float


# How much of each clue is bias, and how much is error. They are from tools/fit_levels.py.
BIAS = Clues(leak=0.09, drag=12.5, trend=0, scatter=0)
ERROR = Clues(leak=0.48, drag=21.2, trend=0.61, scatter=2.08)


class Levels(NamedTuple):
    """For each phase: its level, the standard error, `Clues`, and the depth that shows it."""

    values: FloatArray
    errors: FloatArray
    clues: FloatArray
    depths: FloatArray


def deep_levels(interiors: Interiors, grey: Floats, guess: FloatArray) -> Levels:
    """The levels, from the smoothed `grey` of the clear voxels."""
    values = grey[interiors.chosen] - interiors.smoothed_leaks
    count = len(guess)
    found = Levels(guess.copy(), np.zeros(count), np.zeros((count, len(BIAS))), np.zeros(count))
    gap = np.diff(guess).min()
    for k in range(count):
        is_phase = interiors.labels == k
        own = values[is_phase]
        if len(own) < FEWEST:
            found.errors[k] = 0.1 * gap if len(own) else 0
            continue
        depths = interiors.depths[is_phase]
        deepest = _deepest(depths, 1 / 3)
        found.depths[k] = depths[deepest].mean()
        level = _usual(own[deepest])
        trend = 0.0 if deepest.mean() > 0.98 else level - _usual(own[~deepest])
        if abs(trend) > _STILL_RISING * gap:
            deepest = _deepest(depths, max(0.03, 4 * FEWEST / len(own)))
            level = _usual(own[deepest])
        # Neighbours in the list lie near each other in the scan, so each part is a place.
        places = np.array_split(own[deepest], 8)
        skew = _clear_skew(places)
        is_inwards = (k == 0 and skew > 0) or (k == count - 1 and skew < 0)
        found.clues[k] = Clues(
            leak=float(interiors.smoothed_leaks[is_phase][deepest].mean()),
            drag=_drag(own[deepest], skew, gap) if is_inwards else 0.0,
            trend=trend,
            scatter=_error([_usual(place) for place in places]),
        )
        found.values[k] = level - found.clues[k] @ BIAS
        found.errors[k] = np.linalg.norm(found.clues[k] * ERROR)
    return found


def _error(values: list[float]) -> float:
    """The standard error of their mean."""
    return float(np.std(values, ddof=1)) / sqrt(len(values))


def _clear_skew(places: list[Floats]) -> float:
    """How much longer the bright tail is than the dark one, beyond the chance of a texture."""
    skews = [float(np.quantile(_some(one), [0.1, 0.5, 0.9]) @ [1, -2, 1]) for one in places]
    mean = float(np.mean(skews))
    return copysign(sqrt(max(mean**2 - (2 * _error(skews)) ** 2, 0)), mean)


def _drag(values: Floats, skew: float, contrast: float) -> float:
    """How far a tail with this `skew` may have moved the usual value.

    In noise, a skew grows with the cube of its tail. What lies beyond the noise moves nothing, and
    the further the tail reaches towards the next level, the more of it there is.
    """
    low, middle, high = np.quantile(_some(values), [0.1, 0.5, 0.9])
    noise = min(middle - low, high - middle) / 2
    hidden = min(np.cbrt(abs(skew) * noise**2), noise)
    return copysign(hidden**2 / contrast, skew)


def _some(values: Floats) -> Floats:
    return values[:: 1 + len(values) // 2**15]


def _deepest(depths: Floats, share: float) -> Bools:
    least = np.quantile(_some(depths), max(1 - share, 0))
    return np.asarray(depths >= min(float(least), 0.995))


def _usual(values: Floats) -> float:
    """The mean of the values around the commonest, which a second mineral does not draw aside."""
    some = _some(values)
    middle = float(np.median(some))
    for _ in range(4):
        distances = np.abs(some - middle)
        middle = float(some[distances <= 2.5 * np.median(distances)].mean(dtype=float))
    return middle
