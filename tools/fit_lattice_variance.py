"""The blur that `fields.border_sums` adds to a field by knowing it only at the voxels.

python tools/fit_lattice_variance.py

A lattice misses the extremes of a field between its points, as if that were blurred further. Here
periodic sets, from coarse ones to those of one voxel, are blurred to 1.5 voxels less some variance.
Their surface is held against that on a lattice three times as fine. The variance with the least
squared error is SKD_LATTICE_VARIANCE in skdigital/fields/src/fields.h.
"""

from itertools import product

import numpy as np
from scipy import fft, ndimage

from skdigital.fields import RIM, border_sums

SIDE = 48
FINER = 3
SCALE = 1.5
VARIANCES = np.array([0, 1 / 12])
# The width of the Gaussian field whose excursion is the set, in voxels, and the set's fraction.
SETS = list(product((1.0, 1.5, 2.5, 4.0), (0.1, 0.25, 0.5)))


def blurred(values: np.ndarray, variance: float) -> np.ndarray:
    spectrum = fft.rfftn(values.astype(np.float32))
    width = FINER * np.sqrt(variance)
    return fft.irfftn(ndimage.fourier_gaussian(spectrum, width, values.shape[-1]))


def surface(shares: np.ndarray, fraction: float, step: float) -> float:
    level = np.quantile(shares, 1 - fraction)
    wrapped = np.pad(shares - level + 0.5, RIM, "wrap").astype(np.float32)
    tiles = [np.zeros(n, int) for n in shares.shape]
    found = border_sums(wrapped[None], np.zeros(2), None, tiles, step * np.eye(3))
    return found.areas.sum() / 2 / shares.size


def errors_of(width: float, fraction: float, seed: int) -> list[float]:
    """The relative error of the surface with each of the `VARIANCES`."""
    field = blurred(np.random.default_rng(seed).standard_normal((SIDE * FINER,) * 3), width**2)
    black = field > np.quantile(field, 1 - fraction)
    errors = []
    for variance in VARIANCES:
        truth = surface(blurred(black, SCALE**2 - variance / FINER**2), fraction, 1 / FINER)
        shares = blurred(black, SCALE**2 - variance)[::FINER, ::FINER, ::FINER]
        errors.append(surface(shares, fraction, 1) / truth - 1)
    return errors


if __name__ == "__main__":
    least, most = np.transpose([errors_of(*one, seed) for seed, one in enumerate(SETS)])
    slopes = (most - least) / np.ptp(VARIANCES)
    variance = -(least @ slopes) / (slopes @ slopes)
    for (width, fraction), error in zip(SETS, least + variance * slopes, strict=True):
        print(f"width {width}, fraction {fraction}: {error:+.2%}")
    print(f"variance: {variance:.2f}")
