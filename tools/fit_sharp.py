"""Fit the rule by which `compare` chooses among the estimators, and calibrate its margins.

    python tools/fit_sharp.py

It draws the families that benchmarks/structures.py lists as tuned on, in about four minutes.
benchmarks/accuracy.py tests the result on other seeds, other shapes and smaller images.
"""

from collections import defaultdict
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from calibration import quantile_fit, write

# isort: split
from accuracy import generators
from structures import TUNED_ON

from skdigital.blocks import open_window
from skdigital.comparison import _margins, _rule
from skdigital.comparison._checked import CheckedArguments
from skdigital.comparison._counted import Counted, count, judged
from skdigital.comparison._fitted import fitted
from skdigital.comparison._ranges import usual_volumes
from skdigital.geometry import as_lattice
from skdigital.measure import has_enough_tiles

SEED = 1
# By dimension: the images per family, and their side. They are large, so that a bias stands out.
IMAGES = {2: 60, 3: 20}
SIDES = {2: 1400, 3: 176}
# How much the parts of an image differ is judged on corners with this side.
CORNERS = {2: 500, 3: 120}
# Each is also taken with only every second, third or fourth voxel, and so on in turn.
COARSER = (2, 3, 2, 4, 3)
# The share of the images that a margin holds, together with one standard error.
COVERAGE = 0.95
# The shares of these clean, uniform images whose ranges are not widened, and that get no warning.
USUAL, SILENT = 0.9, 0.99


class Case(NamedTuple):
    seen: Counted
    exact: np.ndarray

    @property
    def best(self):
        return _rule.as_densities(_rule.choose(self.seen), ())


def counted(image, spacing):
    lattice = as_lattice(image.ndim, spacing, None)
    given = CheckedArguments(open_window(image.copy()), lattice, None, None, None, 1, False)
    return count(given, None, is_sharp=True)


def all_cases(ndim):
    """The cases, and the counts of a corner of each.

    A quarter of the images have long voxels, and a third have their phases swapped.
    """
    cases = []
    corners = []
    for name, family in TUNED_ON.items():
        for number, rng in enumerate(generators(SEED, f"{name} {ndim}", IMAGES[ndim])):
            spacing = np.array([2 if number % 4 == 3 else 1] + [1] * (ndim - 1))
            sample = family(rng, (SIDES[ndim] // spacing).tolist(), spacing.tolist())
            sample = sample.inverted() if number % 3 == 2 else sample
            for step in 1, COARSER[number % len(COARSER)]:
                image = sample.image[(slice(None, None, step),) * ndim]
                cases.append(Case(counted(image, step * spacing), sample.exact))
            corners.append(counted(sample.image[*map(slice, CORNERS[ndim] // spacing)], spacing))
    return cases, corners


def fit_speckle(cases, limits):
    """How much of a clean image looks like specks, for what larger voxels would lose of it."""
    coarse = [one.seen.evidence for one in cases if one.seen.evidence.is_coarse]
    coarse = [one for one in coarse if one.loss > 0]
    surfaces = [one.speckle_surface / one.loss for one in coarse]
    eulers = [one.speckle_euler / one.loss**2 for one in coarse]
    limits["thin_surface"], limits["thin_euler"] = np.quantile([surfaces, eulers], SILENT, axis=1)


def fit_variation(images, limits):
    """How much more the parts of a uniform image may scatter than its tiles do."""
    scatters = (one.design.scatter(one.counts[0]) for one in images)
    ratios = np.array([_margins.variation(x)[1] for x in scatters if has_enough_tiles(x.shares)])
    limits["usual_variation"] = np.quantile(ratios, USUAL)
    limits["most_variation"] = np.quantile(ratios.max(axis=1), SILENT)


def fit_choice(cases, limits):
    """The bounds between creased and smooth surfaces that give the least error of the surface."""
    free = [one for one in cases if not one.seen.uses_model]

    def error(bounds):
        limits["smooth_bend"], limits["fewest_creases"] = bounds
        return np.mean([(one.best.surface_density / one.exact[-2] / 2 - 1) ** 2 for one in free])

    error(min(product(np.arange(1, 1.66, 0.05), np.arange(0.5, 1.05, 0.05)), key=error))


def fit_margins(cases):
    """By the source of error, the factors of each term for each of V₀ … V_d."""
    terms = []
    misses = []
    for case in cases:
        best = case.best
        usual = usual_volumes(best)
        stacks = _margins.terms(case.seen, best)
        terms.append(np.concatenate(list(stacks.values())) / usual)
        above = case.exact - best.specific_intrinsic_volumes
        errors = np.nan_to_num(best.stderr.specific_intrinsic_volumes)
        misses.append((np.array([-above, above]) - errors) / usual)
    # Each image gives a row for below and one for above.
    terms = np.concatenate(np.swapaxes(terms, 1, 2))
    misses = np.concatenate(misses)
    factors = np.zeros(terms.shape[1:])
    # The volume fraction has no bias.
    for q in range(factors.shape[1] - 1):
        factors[:, q] = quantile_fit(terms[..., q], misses[:, q], 1, (1 + COVERAGE) / 2)
    return dict(zip(stacks, np.split(factors, [len(stacks["voxel_size"])]), strict=True))


def fit(cases, corners):
    group = f"limits {corners[0].lattice.ndim}D"
    # The rule reads these very values, so each step sees what the one before has found.
    limits = fitted("sharp", group)
    fit_variation(corners, limits)
    fit_speckle(cases, limits)
    cases = [one._replace(seen=judged(one.seen)) for one in cases]
    fit_choice(cases, limits)
    # Real materials with creases seldom pass for a model, and some lattices allow no pairs.
    groups = defaultdict(list)
    for case in cases:
        free = replace(case.seen, grains=None)
        ways = [case.seen, free, replace(free, surface=None)]
        for name, seen in {_margins.group_of(one): one for one in ways}.items():
            groups[name].append(case._replace(seen=seen))
    return {group: limits} | {name: fit_margins(groups[name]) for name in sorted(groups)}


def main():
    write("sharp", fit(*all_cases(2)) | fit(*all_cases(3)))


if __name__ == "__main__":
    main()
