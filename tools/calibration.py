"""What the scripts share that fit the numbers of `compare`."""

import json
import sys
from pathlib import Path

import numpy as np
from scipy.optimize import linprog

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "benchmarks"))

FITTED = ROOT / "skdigital" / "comparison" / "fitted"


def robust_fit(terms, wanted, scatter, ridge=0.05):
    """The factors of the `terms`, by least squares in which a few wild cases count little.

    The `ridge` keeps terms that are nearly alike from taking large factors of opposite signs.
    """
    sizes = np.sqrt(np.mean((terms / scatter[:, None]) ** 2, axis=0))
    sizes[sizes == 0] = 1
    weights = 1 / scatter
    for _ in range(20):
        rows = terms / sizes * weights[:, None]
        normal = rows.T @ rows + ridge * np.eye(len(sizes))
        factors = np.linalg.solve(normal, rows.T @ (wanted * weights)) / sizes
        misses = (terms @ factors - wanted) / scatter
        weights = (1 + misses**2) ** -0.25 / scatter
    return factors


def quantile_fit(terms, wanted, scatter, share, resamples=20):
    """Factors of 0 or more, whose sum of the `terms` exceeds this `share` of the `wanted`.

    One fit would rest on the few cases at the bound. So those of several resamples are averaged.
    """
    count, unknowns = terms.shape
    found = []
    for weights in np.random.default_rng(0).exponential(size=(resamples, count)) / scatter:
        # The dual program has one condition for each term. Their prices are the factors.
        bounds = np.column_stack([(share - 1) * weights, share * weights])
        solved = linprog(-wanted, A_ub=terms.T, b_ub=np.zeros(unknowns), bounds=bounds)
        found.append(-solved.ineqlin.marginals)
    return np.mean(found, axis=0)


def write(name, fitted):
    """Store `fitted`, a dict of dicts of arrays, where `comparison._fitted` reads it."""
    groups = []
    for group, arrays in fitted.items():
        lines = [f'    "{key}": {json.dumps(_rounded(array))}' for key, array in arrays.items()]
        groups.append(f'  "{group}": {{\n' + ",\n".join(lines) + "\n  }")
    (FITTED / f"{name}.json").write_text("{\n" + ",\n".join(groups) + "\n}\n", "utf-8")


def _rounded(array):
    return (np.round(array, 4) + 0.0).tolist()
