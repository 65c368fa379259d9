"""Fit the factors with which `compare` extrapolates to no blur, and calibrate their margins.

    python tools/fit_limit.py [--keep FOLDER]

It scans the families that benchmarks/scans.py lists as tuned on, in about eight minutes. Run it
again when `segment` or the measurement at a scale changes, and then tools/fit_ball_test.py.
benchmarks/accuracy_blur.py tests the result on other seeds and other shapes.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from calibration import quantile_fit, robust_fit, write
from scans import DETAILED, TUNED_ON, many_scans_of, scans

import skdigital as skd
from skdigital.blocks import open_window
from skdigital.comparison import _extrapolation as rule
from skdigital.comparison._limit import before_threshold, sampled_series
from skdigital.comparison._ranges import usual_sizes
from skdigital.comparison._series import Noise, Series
from skdigital.comparison._shares import VOXEL_WIDTH, of_labels, of_specimen
from skdigital.geometry import as_lattice
from skdigital.scale import Layout, Passes, measure_whole, widening_to
from skdigital.segmentation import otsu_with_doubt

SEED = 1
# The pieces of each family. Those with fine detail only calibrate the margins.
SETS = [(TUNED_ON, 10), (DETAILED, 5)]
# For each density, the share of these scans that its margins hold. Most misses fall on the detailed
# ones, which are the most like real materials, and this leaves about nine in ten of those. Nearly
# all misses of the Euler density do.
COVERAGE = (0.95, 0.95, 0.95, 0.97)


class Case(NamedTuple):
    """The densities of one scan at its finest scale, its series, and the truth."""

    finest: np.ndarray
    series: Series
    truth: np.ndarray
    family: str

    @property
    def gain(self):
        return np.log(self.truth[1] / self.finest[1]) + self.series.roughness[0]

    @property
    def scatter(self):
        """About how far an estimate is off, so that easy and hard scans count alike."""
        fall = rule.falls(self.series).max()
        return 0.01 + 0.05 * fall + fall**2 + 0.3 * self.series.shortfall


def images_of(scan):
    """The scan as it is, and as Otsu's threshold segments it."""
    ndim = scan.grey.ndim
    lattice = as_lattice(ndim, scan.voxel, None)
    threshold = otsu_with_doubt(scan.grey)[0]
    specimen = skd.segment(scan.grey, spacing=scan.voxel, workers=1)
    chosen = tuple(np.flatnonzero(specimen.levels > threshold).tolist())
    if 0 < len(chosen) < len(specimen.levels) and np.isfinite(specimen.fractions).all():
        yield "grey", of_specimen(specimen, chosen, lattice)
    blur = np.full(ndim, np.hypot(scan.blur, VOXEL_WIDTH) * scan.voxel)
    yield "segmented", of_labels(open_window(scan.grey > threshold), lattice, np.asarray, blur)


def case_of(image, truth, family):
    """With the values that `measure_at` gives, but without the time that its ranges take."""
    sampled = sampled_series(Noise(image))
    if sampled is None:
        return None
    series = sampled[1]
    widening = widening_to(series.scales[0], image.lattice, image.model.blur)
    passes = Passes(image.window, image.model, widening, 1, False)
    sums = measure_whole(passes, image.lattice, series.scales[0], np.zeros(2))[2]
    finest = sums.densities[Layout(2).of_phase(1)]
    finest[0] = before_threshold(finest, image)
    return Case(finest, series, truth, family)


def all_cases(ndim, folder):
    found = {"grey": [], "segmented": []}
    for families, count in SETS:
        for family, scan in scans(families, many_scans_of, ndim, count, SEED, folder):
            for kind, image in images_of(scan):
                if case := case_of(image, scan.window, family):
                    found[kind].append(case)
    return found


def fit_estimates(cases):
    series = [one.series for one in cases]
    scatter = np.array([one.scatter for one in cases])
    gains = np.array([one.gain for one in cases])
    limits = np.quantile(list(map(rule.signs, series)), [0, 1], axis=0)
    gain = robust_fit(np.array([rule.gain_terms(one, limits) for one in series]), gains, scatter)
    gain_limits = np.quantile(gains / list(map(rule.steady_fall, series)), [0.02, 0.95])
    hazes = np.array([one.haze for one in series])
    haze = quantile_fit(np.array(list(map(rule.haze_terms, series))), hazes, scatter, 0.75)
    factors = rule.Factors(limits, gain, gain_limits, haze, None, None)

    terms = np.array([rule.curvature_terms(one, rule.gain(one, factors)) for one in series])
    changes = np.array([one.truth / one.truth[1] - one.finest / one.finest[1] for one in cases])
    usual = np.array([usual_sizes(*one.truth[:2], one.series.ndim) / one.truth[1] for one in cases])
    rows = [robust_fit(terms[:, k - 2], changes[:, k], 3 * scatter * usual[:, k]) for k in (2, 3)]
    return factors._replace(curvatures=np.array(rows))


def misses(case, factors):
    """How far the truth lies above the estimates, in their usual sizes."""
    values = rule.at_no_blur(case.finest, case.series, factors)
    return (case.truth - values) / usual_sizes(*values[:2], case.series.ndim)


def fit(cases):
    factors = fit_estimates([one for one in cases if one.family in TUNED_ON])
    terms = np.array([rule.margin_terms(one.series, factors) for one in cases])
    scatter = np.array([one.scatter for one in cases])
    above = np.array([misses(one, factors) for one in cases])
    # Swapping the phases swaps below and above, for all but the surface.
    sizes = np.log1p(abs(above))
    rows = [[quantile_fit(terms[:, k], sizes[:, k], scatter, COVERAGE[k])] * 2 for k in range(4)]
    sides = -np.log1p(above[:, 1]), np.log1p(above[:, 1])
    rows[1] = [quantile_fit(terms[:, 1], side, scatter, (1 + COVERAGE[1]) / 2) for side in sides]
    margins = np.array(rows)
    if cases[0].series.ndim == 2:
        # In the plane, other terms stand in for the haze of these families, but not for that of
        # separate specks. So it counts at least as geometry says.
        margins[2:, :, -1] = np.maximum(margins[2:, :, -1], 1)
    return factors._replace(margins=margins)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--keep", type=Path, help="a folder that keeps the scans for the next run")
    folder = parser.parse_args().keep
    fitted = {}
    for ndim in 2, 3:
        for kind, cases in all_cases(ndim, folder).items():
            fitted[f"{kind} {ndim}D"] = fit(cases)._asdict()
    write("limit", fitted)


if __name__ == "__main__":
    main()
