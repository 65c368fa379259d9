"""Fine detail, hot pixels and noise that is not Gaussian do not mislead the correction."""

import numpy as np
import pytest
from scanned import DISCS, NAMES, SHAPE, clean, four, holds, noise, noisy, plain, separate_discs
from scipy import ndimage

import skdigital as skd
from skdigital.comparison import no_blur
from skdigital.models import Ball, BooleanModel, simulate_scan


def test_pores_that_show_but_do_not_reach_the_threshold():
    (large, first), (small, second) = separate_discs(8, 40), separate_discs(0.9, 20)
    scan = np.tile(1 - large - small, (2, 2))
    assert small.max() < 0.4
    result = skd.compare(scan + np.pad(noise(0.03), 40, "wrap"), threshold=0.5, phase=0)
    assert result.recommended.surface_density < 0.75 * (first + second)[1]
    for name, truth in zip(NAMES, (first + second)[:2], strict=False):
        assert result.ranges[name][0] < truth < result.ranges[name][1]
    assert "under-resolved" in result.warnings
    assert result.model is None


def test_sharp_specks_that_the_first_smoothing_wipes_out():
    y, x = np.indices((960, 960)) / 4 - 19.875
    points = (np.hypot(y % 40 - 20, x % 40 - 20) < 8) | (np.hypot(y % 20 - 10, x % 20 - 10) < 0.65)
    result = skd.compare(points.reshape(240, 4, 240, 4).mean(axis=(1, 3)), threshold=0.5)
    assert "under-resolved" in result.warnings
    assert "finer detail" in result.ball_test.reason
    truths = {"surface_density": 2 * np.pi * (8 + 4 * 0.65) / 1600, "euler_density": 5 / 1600}
    for name, truth in truths.items():
        assert result.ranges[name][0] < truth < result.ranges[name][1]


def test_stripes_of_one_pixel_are_not_corrected():
    stripes = ndimage.gaussian_filter(np.tile([1.0, 0.0], (64, 8)), 0.3)
    result = skd.compare(stripes + noise(0.02)[:64, :16], threshold=0.5)
    assert not result.scan.corrected
    assert result.recommended.volume_fraction == 0.5


def test_cracks_that_more_blur_wipes_out_are_not_extrapolated():
    large, (_, surface, _) = separate_discs(12, 40)
    cracks = np.zeros(2400)
    cracks[np.arange(2400) % 800 < 13] = 1
    scan = large + ndimage.gaussian_filter1d(cracks, 10, mode="wrap")[6::10]
    result = skd.compare(scan, threshold=0.5)
    assert result.recommended.surface_density == pytest.approx(surface + 2 / 80, rel=0.15)


def test_counting_noise_in_a_rare_bright_phase():
    scan, (_, surface, _) = separate_discs(6, 30)
    result = skd.compare(np.random.default_rng(0).poisson(30 * scan + 0.5), threshold="otsu")
    # Half way up an edge, 15.5 counts are expected.
    assert result.scan.noise == pytest.approx(15.5**0.5 / 30, rel=0.1)
    assert result.recommended.surface_density == pytest.approx(surface, rel=0.04)


def test_a_level_is_the_mean_of_skewed_noise():
    scan, (fraction, *_) = separate_discs(6, 40)
    counts = np.random.default_rng(0).poisson(np.tile(25 * scan + 0.5, (3, 3)))
    result = skd.compare(counts, threshold="otsu")
    assert result.recommended.volume_fraction == pytest.approx(fraction, rel=0.015)


@pytest.mark.parametrize("value", [1, 4, -3])
def test_hot_and_dead_pixels_are_no_surface(value):
    spoilt = np.random.default_rng(1).random(SHAPE) < 0.001
    spoilt[::2] |= np.roll(spoilt[::2], 1, axis=1)
    result = skd.compare(np.where(spoilt, value, noisy()), threshold=0.5)
    assert four(result.recommended)[:2] == pytest.approx(four(plain().recommended)[:2], rel=0.01)
    assert "replaced" in result.procedure


def test_noise_hides_few_of_the_closed_gaps_and_the_range_allows_for_them():
    discs = BooleanModel(Ball(6, ndim=2), volume_fraction=0.75)
    options = {"blur": 1.5, "periodic": True, "oversampling": 2, "rng": 3}
    pores = 1 - simulate_scan(discs, (700, 700), **options).mean()
    scan = simulate_scan(discs, (700, 700), noise=0.1, noise_correlation=1.5, **options)
    result = skd.compare(scan, threshold=0.5, phase=0)
    assert result.recommended.volume_fraction == pytest.approx(pores, rel=0.03)
    # This range is for the scanned piece, so there is no sampling error to hide behind.
    low, high = no_blur(skd.segment(scan), 0, 1, False).ranges["volume_fraction"]
    assert 0.85 * pores < low < pores < high < 1.15 * pores


def test_a_sharp_image_with_noise_is_measured_as_it_stands():
    image = DISCS.sample(SHAPE, rng=0)
    result = skd.compare(image + noise(), threshold="otsu")
    sharp = skd.compare(image)
    assert (result.ranges, result.warnings) == (sharp.ranges, sharp.warnings)


def test_noise_that_is_cut_off_at_the_levels():
    result = skd.compare(np.clip(clean() + noise(0.1), 0, 1), threshold=0.5)
    assert result.scan.noise == pytest.approx(0.1, rel=0.15)
    assert next(iter(result.warnings)) == "saturated"
    assert holds(result, DISCS.densities()).all()
    assert four(result.recommended)[:2] == pytest.approx(four(plain().recommended)[:2], rel=0.06)
