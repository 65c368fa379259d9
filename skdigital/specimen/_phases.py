"""How many phases a scan has, and about where their levels are."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._arguments import FloatArray
from ._peaks import Flats, Peak
from ._voxels import MOST_PHASES

# A phase fills at least this share. Only the darkest may be rarer, since pores matter even then.
_RAREST, _RAREST_DARK = 0.008, 0.002
# A phase that fills less than this share is taken for a variation of its neighbour, if it is
# nearer to it than this part of its distance from the commonest phase.
_MINOR, _NEAR = 0.05, 0.2
# A peak lower than this over its valley may be a variation of its neighbour, or mere chance.
_CLEAR = 1.6
# A thin phase has no peak. It shows as voxels this many standard deviations beyond the main one.
_FAR = 6.0


class Choice(NamedTuple):
    """The `levels` of the phases.

    Attributes
    ----------
    alternative
        Another number of phases that the histogram allows.
    guessed
        The phases for whose level no peak and no tail stands.
    is_one_phase
        The grey values scatter as noise or texture does, and show no second phase at all.
    """

    levels: FloatArray
    alternative: int | None = None
    guessed: tuple[int, ...] = ()
    is_one_phase: bool = False


def candidates_in(flats: Flats, wanted: int | None) -> list[Peak]:
    """Every grey value that could be the level of a phase, from dark to bright."""
    return _with_thin_phases(flats, _merged(flats, flats.peaks(), wanted or 0), flats.air)


def without(peaks: list[Peak], fringe: float, is_dark: bool) -> list[Peak]:
    """The peaks, without that of a fringe and all beyond it."""
    return [peak for peak in peaks if (peak.level > fringe if is_dark else peak.level < fringe)]


def choose_levels(flats: Flats, peaks: list[Peak], wanted: int | None) -> Choice:
    """The levels of the `wanted` number of phases, or of as many as there are."""
    shares = flats.shares(np.array([peak.level for peak in peaks]))
    peaks = [peak._replace(share=share) for peak, share in zip(peaks, shares, strict=True)]
    # With two common phases at hand, a few dark voxels are more likely an artefact than a third.
    common = sum(peak.share >= _RAREST for peak in peaks)
    least = [_RAREST if peak.prominence >= _CLEAR else _MINOR for peak in peaks]
    least[0] = _RAREST_DARK if common > 1 else 0
    least[-1] = _RAREST if common > 1 or peaks[0].share < _RAREST else 0
    found = [peak for peak, share in zip(peaks, least, strict=True) if peak.share >= share]
    count = wanted or min(max(len(found), 2), MOST_PHASES)

    # A few voxels far below two common phases are an artefact, whatever number is wanted.
    if common > 1 and peaks[0].share < _RAREST_DARK:
        peaks = peaks[1:]
    ranked = sorted(peaks, key=lambda peak: (peak in found, _worth(peak, peaks)), reverse=True)
    levels = sorted(peak.level for peak in ranked[:count])
    shown = levels
    is_one_phase = len(levels) == 1 and _is_normal(flats)
    while len(levels) < count:
        levels = _split(flats, levels)

    alternative = None
    if any(peak.share > _RAREST / 3 for peak in ranked[count:]):
        alternative = count + 1
    elif count > 2 and any(peak.prominence < _CLEAR for peak in ranked[:count]):
        alternative = count - 1
    if wanted:
        alternative = max(len(found), 2)
    if alternative == count or (alternative or 0) > MOST_PHASES:
        alternative = None
    guessed = tuple(k for k, level in enumerate(levels) if level not in shown)
    return Choice(np.array(levels), alternative, guessed, is_one_phase)


def _worth(peak: Peak, peaks: list[Peak]) -> float:
    return peak.share * (4 if peak is peaks[0] else 1)


def _merged(flats: Flats, peaks: list[Peak], wanted: int) -> list[Peak]:
    """The peaks, without those that are too near a larger neighbour to be a phase of their own."""
    while len(peaks) > 1:
        commonest = max(peaks, key=lambda peak: peak.share).level
        nearness = []
        for one, other in pairwise(peaks):
            far = max(abs(one.level - commonest), abs(other.level - commonest))
            limit = _NEAR * far if min(one.share, other.share) < _MINOR else 0
            # Two large peaks are two phases, however near, if a clear valley or the user says so.
            is_clear = min(one.prominence, other.prominence) >= _CLEAR
            is_wanted = sum(peak.share >= _MINOR for peak in peaks) <= wanted
            if limit or not (is_clear or is_wanted):
                limit = max(limit, 0.06 * flats.bulk)
            nearness.append((other.level - one.level) / max(limit, 1e-9))
        k = int(np.argmin(nearness))
        if nearness[k] >= 1:
            break
        pair = peaks[k : k + 2]
        larger = max(pair, key=lambda peak: peak.share)
        joined = Peak(larger.level, sum(p.share for p in pair), max(p.prominence for p in pair))
        peaks = [*peaks[:k], joined, *peaks[k + 2 :]]
    return peaks


def _with_thin_phases(flats: Flats, peaks: list[Peak], air: float | None) -> list[Peak]:
    """The peaks, and a level for each tail of the histogram that lies far beyond them."""
    common = [peak for peak in peaks if peak.share > 3 * _RAREST]
    if air is not None and len(common) == 1:
        # Small pores have no level of their own, only every grey between the air and the solid.
        peaks = [p for p in peaks if (p.level - common[0].level) * (air - common[0].level) <= 0]
    span = peaks[-1].level - peaks[0].level
    spread = flats.main[1]
    found = list(peaks)
    for sign, outermost in (-1, peaks[0].level), (1, peaks[-1].level):
        beyond = sign * (flats.values - outermost)
        # Between two peaks the contrast is known, and texture or fringes stay within it.
        least = max(_FAR * spread, span)
        air_beyond = 0.0 if air is None else sign * (air - outermost)
        if len(common) == 1 and air_beyond > 4 * spread:
            # The pores of a part hold what is around it, even where none is large enough to show.
            found.append(Peak(outermost + sign * air_beyond, 0, np.inf))
            continue
        if len(peaks) == 1 and air is not None:
            least = max(least, 0.5 * abs(air - outermost))
        tail = beyond > least
        if np.count_nonzero(tail) < max(10 * flats.grain, 1e-4 * len(tail)):
            continue
        # The flattest of them are the cores of its parts, and only the thickest reach the level.
        cores = beyond[tail][flats.slopes[tail] <= np.quantile(flats.slopes[tail], 0.3)]
        found.append(Peak(outermost + sign * float(np.quantile(cores, 0.98)), 0, np.inf))
    if len(peaks) == 1 and len(found) == 3 and air is None:
        # The cores of two mixed phases make two tails, but these end near the bulk of the voxels.
        lower, upper = np.quantile(flats.values[::5], [0.16, 0.84])
        if max(found).level - min(found).level < _FAR * (upper - lower):
            return peaks
    return sorted(found)


def _is_normal(flats: Flats) -> bool:
    """Whether the grey values have the bell shape of noise."""
    values = flats.values[::3].astype(float)
    if np.ptp(values) == 0:
        return True
    z = (values - values.mean()) / values.std()
    return bool(abs(np.mean(z**3)) < 0.15 and np.mean(z**4) > 2.7)


def _split(flats: Flats, levels: list[float]) -> list[float]:
    """One more level, where most of the flat voxels are far from all others."""
    values = flats.values[::3]
    counts, edges = np.histogram(values, 256, weights=np.sqrt(flats.weights[::3]))
    centres = (edges[1:] + edges[:-1]).astype(float) / 2
    if len(levels) == 1:
        # Neither phase has a peak. Blur and thinness keep most voxels between their levels.
        low, high = np.quantile(values, [0.1, 0.9]).tolist()
        return [min(low, levels[0]), max(high, levels[0], low + 1e-6)]
    # The candidates are the middle half of each gap, and what lies as far beyond the outer levels.
    gaps = np.diff(levels)
    lows = np.r_[-np.inf, levels[:-1] + gaps / 4, levels[-1] + gaps[-1] / 2]
    highs = np.r_[levels[0] - gaps[0] / 2, levels[1:] - gaps / 4, np.inf]
    masses = counts * ((lows[:, None] < centres) & (centres < highs[:, None]))
    fullest = masses[masses.sum(axis=1).argmax()]
    if not fullest.any():
        return sorted([*levels, levels[int(gaps.argmax())] + float(gaps.max()) / 2])
    return sorted([*levels, float(np.average(centres, weights=fullest))])
