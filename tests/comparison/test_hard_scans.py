"""A scan that is more than two even levels is measured right, or its first warning says why not."""

import numpy as np
import pytest
from scanned import DISCS, SHAPE, clean, four, holds, noise, noisy, of_window, plain
from scipy import ndimage
from scipy.special import ndtr

import skdigital as skd
from skdigital.models import Ball, BooleanModel, Box, GaussianField, simulate_scan

DOWN, ACROSS = np.meshgrid(*(np.linspace(-1, 1, side) for side in SHAPE), indexing="ij")
RADIUS = np.hypot(DOWN, ACROSS)


def spots(fraction, radius=8):
    model = BooleanModel(Ball(radius, ndim=2), volume_fraction=fraction)
    return simulate_scan(model, SHAPE, blur=1, rng=5)


def rock(porosity):
    field = GaussianField(3, volume_fraction=1 - porosity, ndim=2)
    return simulate_scan(field, SHAPE, blur=0.8, oversampling=2, rng=0)


def blurred(outline):
    return ndimage.gaussian_filter(1.0 * outline, 0.85)


def porosity(scan, **keywords):
    result = skd.compare(scan, **{"threshold": "otsu", "phase": 0} | keywords)
    return result.recommended.volume_fraction, result


@pytest.mark.parametrize(
    ("code", "scan"),
    [
        ("uneven-brightness", lambda: noisy() + 0.15 * ACROSS),
        ("uneven-brightness", lambda: noisy() * (0.8 + 0.25 * RADIUS**2)),
        ("several-phases", lambda: noisy() + 1.5 * clean() * spots(0.1)),
        ("low-contrast", lambda: clean() + noise(0.4) + 0.15 * ACROSS),
    ],
    ids=["ramp", "cupping", "dense inclusions", "noise and a ramp"],
)
def test_the_cause_comes_first_and_the_truth_stays_in_range(code, scan):
    result = skd.compare(scan(), threshold=0.5)
    assert next(iter(result.warnings)) == code
    assert result.recommended.volume_fraction == pytest.approx(clean().mean(), abs=0.015)
    assert holds(result, of_window(DISCS, SHAPE, 1))[:2].all()


def test_clipped_grey_values_are_named():
    assert "saturated" in skd.compare(np.clip(noisy(), 0.15, 0.85), threshold=0.5).warnings


def test_one_of_three_phases():
    particles = spots(0.4, 14)
    binder = rock(0.7) * (1 - particles)
    scan = 40 + 60 * binder + 160 * particles + noise(6)
    found, result = porosity(scan, threshold=70)
    assert found == pytest.approx(np.mean(1 - particles - binder), abs=0.01)
    assert next(iter(result.warnings)) == "several-phases"
    assert result.scan.levels == pytest.approx((40, 100), abs=3)
    specimen = skd.segment(scan, phases=["pore", "binder", "particle"])
    middle = skd.compare(specimen, phase="binder")
    assert middle.recommended.volume_fraction == pytest.approx(binder.mean(), abs=0.015)


def test_a_threshold_through_a_thick_phase_does_not_remove_it():
    particles = spots(0.4, 14)
    scan = 40 + 60 * rock(0.7) * (1 - particles) + 160 * particles + noise(6)
    assert "several-phases" in skd.compare(scan, threshold=101).warnings


def test_padding_is_left_out():
    solid = rock(0.1)
    scan = np.rint(100 + 60 * solid + noise(3)).astype(np.uint8) * (RADIUS < 1)
    found, result = porosity(scan)
    assert found == pytest.approx(1 - solid[RADIUS < 1].mean(), abs=0.003)
    assert "padding" in result.warnings


def test_air_is_left_out_unless_it_is_wanted():
    solid = rock(0.245)
    oval = np.hypot(DOWN / 0.9, ACROSS / 0.65) < 1
    scan = solid * blurred(oval) + noise()
    found, result = porosity(scan)
    assert found == pytest.approx(1 - solid[oval].mean(), abs=0.012)
    assert "outline" in result.warnings
    assert porosity(scan, outline=False)[0] == pytest.approx(1 - np.mean(solid * oval), abs=0.003)


@pytest.mark.parametrize("value", [100, np.nan, np.inf, -3e38])
def test_one_wild_voxel_changes_nothing(value):
    scan = noisy()
    scan[200, 200] = value
    result = skd.compare(scan, threshold="otsu")
    assert four(result.recommended)[:2] == pytest.approx(four(plain().recommended)[:2], rel=0.01)


def test_a_few_dense_grains_are_not_taken_for_the_solid():
    solid = rock(0.25)
    scan = 10000 + solid * (6000 + 44000 * spots(0.006, 5)) + noise(200)
    assert porosity(scan.astype(np.uint16))[0] == pytest.approx(1 - solid.mean(), abs=0.005)


def test_the_blurred_skin_of_a_part_is_no_pore():
    part = (abs(DOWN) < 0.8) & (abs(ACROSS) < 0.6)
    pores = spots(0.01, 4) * (RADIUS < 0.55)
    found, _ = porosity(blurred(part) - pores + noise(0.03), mask=part)
    assert found == pytest.approx(pores.sum() / part.sum(), rel=0.1)
    found, result = porosity(blurred(part) + noise(0.03), mask=part)
    assert found < 0.001 or next(iter(result.warnings)) == "one-peak"
    assert result.ranges["volume_fraction"][0] == 0


def test_a_solid_object_is_measured_in_its_image():
    # A disc of whole pixels would have steps, and so more than a circle's perimeter.
    disc = ndtr((0.5 - RADIUS) * SHAPE[0] / 2 / 0.85)
    result = skd.compare(disc + noise(0.03), threshold=0.5)
    area = np.mean(RADIUS < 0.5)
    expected = area, 2 * np.sqrt(np.pi * area) / SHAPE[0]
    assert four(result.recommended)[:2] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("grain", [Box((2, 30), orientation="isotropic"), Ball(2.5, ndim=2)])
def test_a_phase_that_never_reaches_its_level(grain):
    model = BooleanModel(grain, volume_fraction=0.08)
    scan = simulate_scan(model, SHAPE, blur=1.2, noise=0.03, rng=0)
    result = skd.compare(scan, threshold="otsu")
    assert {"thin-phase", "under-resolved"} & result.warnings.keys()
    assert holds(result, model.densities())[:2].all()


def test_grains_of_a_few_blur_widths_are_in_range():
    model = BooleanModel(Ball(3), volume_fraction=0.7)
    result = skd.compare(simulate_scan(model, (48,) * 3, blur=1, noise=0.05, rng=0), threshold=0.5)
    assert holds(result, model.densities()).all()
    assert result.ball_test.verdict == "cannot tell"


def test_a_threshold_on_labels_measures_them_as_they_are():
    labels = (clean() > 0.5) * (1 + (spots(0.3) > 0.5))
    result = skd.compare(labels, threshold=0.5)
    assert "3 values" in result.warnings["several-phases"]
    assert result.ranges == skd.compare(labels > 0).ranges


@pytest.mark.parametrize(
    ("part", "spacing"), [(np.s_[:3], 1), (np.s_[:8, :8], 1), (np.s_[:], (1000, 1))]
)
def test_too_little_of_a_scan_is_not_corrected(part, spacing):
    result = skd.compare(noisy()[part], threshold=0.5, spacing=spacing)
    assert "not-corrected" in result.warnings
    assert "surface_density" in result.unresolved


def test_a_threshold_beyond_all_values_gives_an_empty_phase():
    result = skd.compare(noisy(), threshold=5)
    assert result.ranges["volume_fraction"] == (0, 0)
    assert set(result.warnings) == {"one-phase"}
    assert "one-phase" in skd.compare(100 + noisy(), threshold=0.5).warnings
    assert "one-phase" in skd.compare(noisy() > 2, blur=1).warnings
    assert not result.scan.corrected
