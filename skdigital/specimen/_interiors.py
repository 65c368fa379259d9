"""The voxels deep inside each phase, and the noise that they show."""

from dataclasses import dataclass
from itertools import permutations
from math import log, sqrt

import numpy as np

from .._arguments import FloatArray, IntArray
from ..fields import smooth
from ._grids import Bools, Floats, Labels
from ._sample import Sample

# This share of each phase counts as deep, and the deepest third of it gives the level.
_DEEP = 0.3
FEWEST = 30


@dataclass(frozen=True, eq=False)
class Interiors:
    """The deep voxels of a sample.

    Attributes
    ----------
    chosen
        Their places among the voxels that `Sample.gather` gives.
    labels, depths
        Their phase, and how much of a wide neighbourhood it fills.
    leaks, smoothed_leaks
        The grey that blur has brought to each from the other phases, before and after smoothing.
    """

    chosen: IntArray
    labels: IntArray
    depths: Floats
    leaks: Floats
    smoothed_leaks: Floats

    @classmethod
    def of(
        cls,
        sample: Sample,
        labels: list[Labels],
        levels: FloatArray,
        blur: FloatArray,
        smoothing: FloatArray,
    ) -> "Interiors":
        """`blur` makes labels look like the scan, and `levels` will get it after `smoothing`."""
        own = sample.gather(labels)
        wide = 2.5 * np.maximum(blur, 0.6)
        depths = np.zeros(len(own), np.float32)
        deep = np.zeros(len(own), bool)
        for k in range(len(levels)):
            is_phase = own == k
            nearby = sample.gather(smooth(one == k, wide) for one in labels)
            np.copyto(depths, nearby, where=is_phase)
            found = nearby[is_phase]
            if found.size:
                share = min(max(_DEEP, 3 * FEWEST / found.size), 1)
                least = np.quantile(found[:: 1 + found.size // 2**16], 1 - share)
                deep |= is_phase & (nearby >= min(float(least), 0.995))
        chosen = np.flatnonzero(deep)
        table = levels.astype(np.float32)
        phases = own[chosen]
        leaks = [
            sample.gather(smooth(table[one], widths) for one in labels)[chosen] - table[phases]
            for widths in (blur, np.hypot(blur, smoothing))
        ]
        return cls(chosen, phases.astype(np.int64), depths[chosen], *leaks)

    def spreads(self, grey: Floats, phases: int) -> FloatArray:
        """The standard deviation in each phase; 0 for one without deep voxels."""
        values = grey[self.chosen]
        return np.array([_spread(values[self.labels == k]) for k in range(phases)])

    def noise(self, sample: Sample, greys: list[Floats], phases: int) -> tuple[float, FloatArray]:
        """The standard deviation of the noise, and the width of its correlation along each axis."""
        grey = sample.gather(greys)
        spreads = self.spreads(grey - self._leaks_everywhere(len(grey)), phases)
        # A clipped phase shows no noise, and the deepest voxels of a thin one show its shape.
        counts = np.bincount(self.labels, self.depths > 0.9, phases) + 1e-3
        counts *= np.where(spreads > 0.05 * spreads.max(), 1, 1e-6)
        phase = int(np.argmax(counts))
        among: Bools = self.labels == phase
        widths = []
        for axis in range(greys[0].ndim):
            steps = sample.gather(np.roll(one, 1, axis) - one for one in greys)
            step = _spread(steps[self.chosen[among]])
            correlation = 1 - step**2 / max(2 * spreads[phase] ** 2, 1e-30)
            widths.append(_width_for(correlation))
        # Edges matter most, and have the noise of both their sides.
        shown = counts > min(10 * FEWEST, counts.max() / 2)
        return float(np.sqrt(np.mean(np.square(spreads[shown])))), np.array(widths)

    def _leaks_everywhere(self, count: int) -> Floats:
        leaks = np.zeros(count, np.float32)
        leaks[self.chosen] = self.leaks
        return leaks


def _width_for(correlation: float) -> float:
    """The Gaussian that gives white noise this correlation between neighbours."""
    if correlation < 0.5:
        # The three weights of a narrow one give about its variance.
        return sqrt(max(correlation, 0) / (1 + 1.2 * max(correlation, 0)))
    return sqrt(-1 / (4 * log(min(correlation, 0.98))))


def _spread(values: Floats) -> float:
    if len(values) < FEWEST:
        return 0.0
    some = values[:: 1 + len(values) // 2**16]
    low, lower, middle, upper, high = np.quantile(some, [0.05, 0.16, 0.5, 0.84, 0.95])
    sides = (middle - lower, lower - low), (upper - middle, high - upper)
    for (near, far), (_, opposite) in permutations(sides):
        # One side has the bell shape of noise, and the other was clipped.
        if opposite < 0.1 * far < 0.1 * near:
            return float(near)
    inner = some[(some >= low - (high - low) / 2) & (some <= high + (high - low) / 2)]
    # Microporosity or a second mineral widens only one side. Whole numbers can make either side 0.
    narrower = min(middle - lower, upper - middle) or max(middle - lower, upper - middle)
    return float(min(inner.std(dtype=float), 1.3 * narrower or np.inf))
