"""Fit the bias and the error of the grey levels, and print the constants of specimen/_levels.py.

    python tools/fit_levels.py

The levels shape the labels that they are measured from. So the bias is fitted to what is left with
the present constants, and is settled when it no longer changes. The errors are the likeliest under
Student's law, scaled so that 1.645 of them hold nine levels in ten. A second set of scans, which
the fit has not seen, shows whether they do.
"""

import numpy as np
from hard_scans import simulated
from scipy import optimize, stats

from skdigital.specimen._fit import fit_model
from skdigital.specimen._levels import BIAS, ERROR, Clues
from skdigital.specimen._settings import opened
from skdigital.specimen._survey import survey

Z_90 = stats.norm.ppf(0.95)
# Of the contrast. An error below this does not matter to any density.
FLOOR = 0.002


def measured(seeds: range) -> tuple[np.ndarray, np.ndarray]:
    """The miss and the clues of each level that deep voxels decide, in contrasts."""
    misses = []
    clues = []
    for seed in seeds:
        window, lattice, _ = opened(simulated(seed).grey, None, None, None, None)
        seen = survey(window, lattice, False, 0.0, True, {"workers": 1, "progress": False})
        fit = fit_model(seen.sample, seen.outline, 2, None, None)
        shading = fit.model.shading
        contrast = np.ptp(fit.model.levels)
        # The others have the larger error that the edges give them.
        if np.allclose(fit.level_errors, fit.deep.errors, rtol=0, atol=0.05 * contrast):
            misses += list((fit.model.levels - shading.plain(np.array([0, 1]))) / contrast)
            clues += list(fit.deep.clues / contrast)
    return np.array(misses), np.array(clues)


def errors(clues: np.ndarray, factors: np.ndarray) -> np.ndarray:
    return np.hypot(np.linalg.norm(clues * factors, axis=1), FLOOR)


def main() -> None:
    misses, clues = measured(range(240))

    def left(more_bias: np.ndarray) -> np.ndarray:
        return misses - clues[:, : len(more_bias)] @ more_bias

    def unlikeliness(x: np.ndarray) -> float:
        return -stats.t.logpdf(left(x[:2]), 4, scale=errors(clues, x[2:])).sum()

    best = optimize.minimize(unlikeliness, np.r_[0, 0, ERROR], method="Powell").x
    sizes = np.abs(left(best[:2])) / errors(clues, best[2:])
    factors = np.abs(best[2:]) * np.quantile(sizes, 0.9) / Z_90
    print("BIAS =", Clues(*(BIAS + np.r_[best[:2], 0, 0]).round(2).tolist()))
    print("ERROR =", Clues(*factors.round(2).tolist()))

    misses, clues = measured(range(1000, 1120))
    held = np.abs(misses) < Z_90 * errors(clues, np.array(ERROR))
    print(f"Unseen, with the present constants: the mean miss is {np.abs(misses).mean():.4f},")
    print(f"and {held.mean():.0%} of {len(held)} ranges hold.")


if __name__ == "__main__":
    main()
