"""The signs that the extrapolation rests on, and the margins that it gives."""

import numpy as np
import pytest
from scanned import DISCS, of_window
from scipy.special import ndtr

import skdigital as skd
from skdigital.blocks import open_window
from skdigital.comparison import no_blur
from skdigital.comparison._limit import sampled_series
from skdigital.comparison._series import Noise
from skdigital.comparison._shares import of_labels
from skdigital.geometry import as_lattice
from skdigital.models import Ball, BooleanModel, GaussianField, simulate_scan


def depths(spacing):
    """The signed distance to the edges of slanting stripes that are 30 wide."""
    y, x = np.indices((150, 200)) * np.reshape(spacing, (2, 1, 1))
    return abs((0.6 * y + 0.8 * x + 0.013) % 60 - 30) - 15


@pytest.mark.parametrize("spacing", [(1, 1), (1.5, 1)])
def test_flat_edges_show_no_sign_of_detail(spacing):
    specimen = skd.segment(ndtr(depths(spacing) / 2), blur=2, spacing=spacing, outline=False)
    limit = no_blur(specimen, 1, 1, False)
    assert limit.series.slopes == pytest.approx(0, abs=0.03)
    assert limit.series.haze == pytest.approx(0, abs=0.03)
    assert limit.series.shortfall < 0.001
    assert limit.values.surface_density == pytest.approx(1 / 30, rel=0.02)


def test_the_edges_of_a_segmented_image_are_judged_as_sharp():
    window = open_window(depths((1, 1)) > 0)
    image = of_labels(window, as_lattice(2, 1, None), np.asarray, np.full(2, 2.0))
    _, series = sampled_series(Noise(image))
    assert series.slopes[1] == pytest.approx(0, abs=0.05)


def limit_and_truth(model, seed, **scanner):
    scan = simulate_scan(model, (300, 300), periodic=True, rng=seed, **scanner)
    limit = no_blur(skd.segment(scan), 1, 1, False)
    return limit, of_window(model, (300, 300), seed).surface_density


def test_a_fine_smooth_structure_is_not_taken_for_a_creased_one():
    field = GaussianField(3, volume_fraction=0.7, ndim=2)
    found = [limit_and_truth(field, seed, blur=1.5, noise=0.03) for seed in range(3)]
    ratios = [limit.values.surface_density / truth for limit, truth in found]
    assert np.mean(ratios) == pytest.approx(1, abs=0.04)


def test_the_range_of_a_surface_grows_with_the_blur():
    widths = []
    for blur in 0.5, 1.5:
        limit, truth = limit_and_truth(DISCS, 0, blur=blur, noise=0.03)
        low, high = limit.ranges["surface_density"]
        # Were the grooves rounded, the surface would be hardly larger than at the finest scale.
        seen = limit.series.densities[0, 1]
        assert seen < low < seen + 0.7 * (truth - seen)
        assert truth < high
        widths.append((high - low) / truth)
    assert 0.04 < widths[0] < widths[1] < 0.3


def test_the_range_of_a_creased_surface_holds_that_of_a_smooth_one():
    balls = BooleanModel(Ball(8), volume_fraction=0.6)
    scan = simulate_scan(balls, (48,) * 3, blur=1, oversampling=2, rng=0)
    limit = no_blur(skd.segment(scan), 1, 1, False)
    (narrow, wide, _), (first, second, _) = limit.series.scales, limit.series.densities[:, 1]
    # A smooth surface loses area with the square of the scale.
    gain = (first / second) ** (narrow**2 / (wide**2 - narrow**2))
    seen = skd.analyze(scan, scale=narrow).phases[1].surface_density
    assert limit.ranges["surface_density"][0] < 1.002 * gain * seen < limit.values.surface_density
