"""A Boolean model of balls is recognised through the scanner, and nothing else is taken for one."""

import numpy as np
import pytest
from scanned import DISCS, SHAPE, four, holds, noisy, plain, width

import skdigital as skd
from skdigital.comparison._bending import bending
from skdigital.geometry import as_lattice
from skdigital.models import (
    Ball,
    BooleanModel,
    Box,
    Ellipsoid,
    GaussianField,
    lognormal,
    simulate_scan,
)


def compared(model, shape=SHAPE, **scanner):
    scanner = {"blur": 1, "noise": 0.05, "oversampling": 2} | scanner
    return skd.compare(simulate_scan(model, shape, rng=3, **scanner), threshold=0.5)


def test_the_curvatures_of_a_cylinder():
    spacing = (1, 0.5, 1)
    _, y, x = np.ix_(*((np.arange(40 / step) - 19.3 / step) * step for step in spacing))
    smooth = np.broadcast_to(1 / (1 + np.exp(np.hypot(y, x) - 12)), (1, 40, 80, 40))
    smooth = smooth.astype(np.float32, order="C")
    inside, outside = bending(smooth, np.ones(smooth.shape, bool), as_lattice(3, spacing, None))
    assert 12 * inside.quantiles[2::5] == pytest.approx([1, 0, 1], abs=0.1)
    assert 12 * outside.quantiles[2::5] == pytest.approx([0, -1, 1], abs=0.1)


def test_discs_give_the_curvature_that_the_blur_destroyed():
    result = plain()
    assert (result.ball_test.verdict, result.model) == ("fits", "boolean")
    assert result.ball_test.radius == pytest.approx(7, rel=0.03)
    assert result.sources["euler_density"] == "model-based"
    # Miles' formula for the fraction that this window happens to have.
    same = BooleanModel(DISCS.grain, volume_fraction=result.recommended.volume_fraction)
    assert four(result.recommended)[2:] == pytest.approx(four(same.densities())[2:], rel=0.06)
    assert result.design_based.euler_density < 0.85 * same.densities().euler_density
    assert holds(result, DISCS.densities()).all()
    assert width(result, "euler_density") < 0.7
    assert result.unresolved == {}


def test_balls_in_space_as_the_other_phase():
    balls = BooleanModel(Ball(6), volume_fraction=0.6)
    scan = simulate_scan(balls, (64,) * 3, blur=0.7, noise=0.05, rng=3)
    result = skd.compare(scan, threshold=0.5, phase=0)
    assert (result.ball_test.grains, result.model) == ("background", "boolean-complement")
    same = BooleanModel(balls.grain, volume_fraction=1 - result.recommended.volume_fraction)
    _, _, curvature, euler = four(same.densities())
    assert result.recommended.mean_curvature_density == pytest.approx(-curvature, rel=0.1)
    assert result.recommended.euler_density == pytest.approx(euler, rel=0.15)


def test_the_standard_errors_are_the_scatter_and_most_ranges_hold():
    discs = BooleanModel(Ball(6, ndim=2), volume_fraction=0.5)
    scans = (simulate_scan(discs, (240, 240), blur=0.5, rng=k) for k in range(16))
    results = [skd.compare(scan, threshold=0.5) for scan in scans]
    found = [result.recommended for result in results if result.model]
    assert len(found) >= 12
    scatter = np.std([four(one) for one in found], axis=0, ddof=1)
    ratios = np.sqrt(np.mean([four(one.stderr) ** 2 for one in found], axis=0)) / scatter
    assert ratios.min() > 0.7
    assert ratios.max() < 1.5
    assert np.mean([holds(result, discs.densities()) for result in results], axis=0).min() >= 0.8


def test_the_corrected_surface_has_the_relative_error_of_the_counted_one():
    corrected, counted = (
        found.stderr.surface_density / found.surface_density
        for found in (plain().recommended, plain().design_based)
    )
    assert 0.7 < corrected / counted < 1.4


def test_discs_of_many_sizes():
    discs = BooleanModel(Ball(lognormal(8, 2.2), ndim=2), volume_fraction=0.35)
    result = compared(discs, (600, 600), noise=0.03)
    assert result.ball_test.verdict == "fits"
    assert (result.ball_test.radius, result.ball_test.radius_sd) == pytest.approx((8, 2.2), abs=0.5)
    assert holds(result, discs.densities()).all()


@pytest.mark.parametrize(
    "model",
    [
        BooleanModel(Ellipsoid((6, 12), orientation="isotropic"), volume_fraction=0.45),
        BooleanModel(Box((14, 14), orientation="isotropic"), volume_fraction=0.45),
        GaussianField(4, ndim=2),
        BooleanModel(Ellipsoid((5, 7, 10), orientation="isotropic"), volume_fraction=0.45),
    ],
)
def test_other_structures_do_not_fit(model):
    result = compared(model, SHAPE if model.ndim == 2 else (60,) * 3)
    assert (result.ball_test.verdict, result.model) == ("does not fit", None)
    assert "does not fit" in result.verdict
    assert result.sources["euler_density"] == "blur-corrected"


@pytest.mark.parametrize(
    ("scanner", "reason"),
    [({"blur": 3}, "look the same"), ({"noise": 0.25, "noise_correlation": 2}, "too strong")],
)
def test_cannot_tell_is_not_does_not_fit(scanner, reason):
    result = compared(BooleanModel(Ball(7, ndim=2), volume_fraction=0.55), **scanner)
    assert (result.ball_test.verdict, result.model) == ("cannot tell", None)
    assert "cannot tell at this blur" in result.verdict
    assert reason in result.ball_test.reason


def test_a_single_object_is_not_tested():
    result = skd.compare(noisy(), threshold=0.5, border="background")
    assert (result.ball_test.verdict, result.model) == ("cannot tell", None)
    assert result.recommended.surface_density > plain().recommended.surface_density
