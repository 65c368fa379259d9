"""Fit how much of each cause's margin a range needs, and print the constants of scale/_ranges.py.

    python tools/fit_ranges.py

Simulated scans are measured at their default scale, and so are the structures that they were made
from. The weights give the best interval score: the width of a range, plus twenty times the distance
by which it misses. That is least for ranges that hold in nine cases of ten, and no wider than they
must be. A factor for each quantity then makes it nine exactly. A second set of scans, which the fit
has not seen, shows how often they do hold.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from hard_scans import FINE, Scan, of_three_phases, simulated
from scipy import optimize

import skdigital as skd
from skdigital.analysis import scales_of
from skdigital.analysis._stated import at_scale
from skdigital.scale._ranges import FACTORS, WEDGE_DEPTH, WEIGHTS

QUIETLY = {"outline": False, "workers": 1}
WEDGES = list(WEIGHTS).index("triple lines")
NAMES = ("fraction", "surface", "curvature", "Euler")


class Values(NamedTuple):
    """For each value: its kind, the truth less the value, and each cause's plain margins."""

    kinds: np.ndarray
    misses: np.ndarray
    margins: np.ndarray


def measured(scans: Iterable[Scan]) -> Values:
    rows = []
    for scan in scans:
        phases = int(scan.structure.max()) + 1
        specimen = skd.segment(scan.grey, phases, **QUIETLY)
        scale = scales_of(specimen).usual
        found = at_scale(specimen, scale, 1, False)
        sharp = skd.segment(scan.structure, spacing=1 / FINE, **QUIETLY)
        misses = at_scale(sharp, scale, 1, False).values - found.values
        none = np.zeros((2, len(misses)))
        margins = np.array([found.margins.get(cause, none) for cause in WEIGHTS])
        margins /= np.array(list(WEIGHTS.values()))[:, None, None]
        # Two phases mirror each other, so one stands for both.
        places = range(1, 8, 2) if phases == 2 else range(15)
        for k in places:
            kind = k // phases if k < 4 * phases else 1
            rows.append((kind, misses[k], margins[..., k] / FACTORS[kind]))
    return Values(*map(np.array, zip(*(row for row in rows if np.isfinite(row[1])), strict=True)))


def ends(values: Values, weights: np.ndarray) -> np.ndarray:
    """How far each range reaches below and above its value."""
    return np.linalg.norm(values.margins * weights[:, None], axis=1).T


def scores(values: Values, weights: np.ndarray) -> np.ndarray:
    below, above = ends(values, weights)
    missed = np.maximum(values.misses - above, -below - values.misses).clip(0)
    return below + above + 20 * missed


def reaches(values: Values, weights: np.ndarray) -> list[np.ndarray]:
    """For each quantity, the misses as shares of how far their ranges reach."""
    below, above = ends(values, weights)
    shares = np.abs(values.misses) / (np.where(values.misses > 0, above, below) + 1e-30)
    return [shares[values.kinds == kind] for kind in range(len(NAMES))]


def deepened(values: Values, depth: float) -> Values:
    """As if `WEDGE_DEPTH` had this value."""
    margins = values.margins.copy()
    margins[values.kinds == 0, WEDGES] *= depth / WEDGE_DEPTH
    return values._replace(margins=margins)


def wedge_depth(values: Values, weights: np.ndarray) -> int:
    """The least at which the fractions of three phases need no wider ranges than those of two."""
    has_wedges = values.margins[values.kinds == 0, WEDGES].any(axis=1)
    for depth in range(1, 20):
        shares = reaches(deepened(values, depth), weights)[0]
        if np.quantile(shares[has_wedges], 0.9) <= np.quantile(shares[~has_wedges], 0.9):
            break
    return depth


def family(first: int, count: int) -> Iterable[Scan]:
    yield from map(simulated, range(first, first + count))
    yield from map(of_three_phases, range(first, first + count // 4))


def main() -> None:
    values = measured(family(0, 180))
    # Each value counts relative to its own size of error, which no weight changes.
    sizes = ends(values, np.ones(len(WEIGHTS))).sum(axis=0) + np.abs(values.misses) + 1e-30

    def score(logs: np.ndarray) -> float:
        # Where the scans say little, a margin is taken as it is.
        return float(np.mean(scores(values, np.exp(logs)) / sizes) + 0.005 * logs @ logs)

    weights = np.exp(optimize.minimize(score, np.zeros(len(WEIGHTS)), method="Powell").x)
    print("WEIGHTS =", dict(zip(WEIGHTS, weights.round(2).tolist(), strict=True)))
    depth = wedge_depth(values, weights)
    print("WEDGE_DEPTH =", depth)
    values = deepened(values, depth)
    factors = [float(np.quantile(one, 0.9).round(2)) for one in reaches(values, weights)]
    print("FACTORS =", tuple(factors))
    unseen = reaches(deepened(measured(family(1000, 120)), depth), weights)
    for name, shares, factor in zip(NAMES, unseen, factors, strict=True):
        print(f"Unseen, {name}: {np.mean(shares <= factor):.0%} of {len(shares)} ranges hold")


if __name__ == "__main__":
    main()
