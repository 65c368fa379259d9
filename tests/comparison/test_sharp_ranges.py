"""The ranges of images without blur hold the truth, and are not wider than that needs."""

import numpy as np
import pytest

import skdigital as skd
from skdigital.models import Ball, BooleanModel, Box, Ellipsoid, GaussianField
from skdigital.segmentation import cylinder_mask

NAMES = ("volume_fraction", "surface_density", "mean_curvature_density", "euler_density")


def holds(result, exact):
    return [result.ranges[n][0] <= getattr(exact, n) <= result.ranges[n][1] for n in NAMES]


def width(result, name):
    return np.ptp(result.ranges[name]) / abs(getattr(result.recommended, name))


@pytest.mark.parametrize(
    ("model", "widest_beyond_sampling"),
    [
        (BooleanModel(Ball(6, ndim=2), volume_fraction=0.3), 0.02),
        (BooleanModel(Box((9, 12), orientation="isotropic"), volume_fraction=0.65), 0.03),
        (BooleanModel(Box((10, 14)), volume_fraction=0.6), 0.12),
        (BooleanModel(Ellipsoid((4, 12)), volume_fraction=0.45), 0.04),
        (BooleanModel(Ball(2, ndim=2), volume_fraction=0.6), 0.35),
        (GaussianField(2.5, volume_fraction=0.3, ndim=2), 0.02),
        (BooleanModel(Ellipsoid((5, 5, 10)), volume_fraction=0.3), 0.04),
        (BooleanModel(Box((9, 9, 12), orientation="isotropic"), volume_fraction=0.7), 0.3),
    ],
)
def test_ranges_hold_where_the_bias_outweighs_the_scatter(model, widest_beyond_sampling):
    shape = (1400, 1400) if model.ndim == 2 else (176,) * 3
    result = skd.compare(model.sample(shape, rng=7))
    assert all(holds(result, model.densities())[1:])
    beyond = 1 - result.shares["surface_density"]["sampling"]
    assert beyond * width(result, "surface_density") < widest_beyond_sampling


def test_flat_faces_are_in_range_where_no_pairs_can_be_counted():
    boxes = BooleanModel(Box((12, 14)), volume_fraction=0.5)
    # Pairs reach further than the three rows of each strip.
    strips = np.arange(1400)[:, None] % 6 < np.full(1400, 3)
    result = skd.compare(boxes.sample((1400, 1400), rng=0), mask=strips)
    assert result.pairs is None
    assert holds(result, boxes.densities())[1]


def test_a_structure_that_only_resembles_overlapping_grains_is_still_in_range():
    a, b = (GaussianField(w, volume_fraction=p, ndim=2) for w, p in [(3, 0.35), (4, 0.65)])
    (xa, la, pa), (xb, lb, pb) = (f.densities().specific_intrinsic_volumes for f in (a, b))
    # The kinematic formula for the common part of two independent sets.
    exact = xa * pb + xb * pa + 2 / np.pi * la * lb
    images = [field.sample((2100, 700), rng=k) for k, field in enumerate((a, b))]
    results = [skd.compare(part) for part in np.split(images[0] & images[1], 3)]
    assert any(result.model for result in results)
    assert all(r.ranges["euler_density"][0] < exact < r.ranges["euler_density"][1] for r in results)


def test_the_ranges_of_a_speckled_image_hold_the_clean_one():
    discs = BooleanModel(Ball(10, ndim=2), volume_fraction=0.15)
    image = discs.sample((1400, 1400), rng=0)
    result = skd.compare(image ^ (np.random.default_rng(0).random(image.shape) < 0.02))
    assert "noisy" in result.warnings
    assert all(holds(result, skd.compare(image).recommended))


def test_a_sample_that_changes_across_the_window_is_not_uniform():
    # The same volume fraction everywhere, but finer grains on one side.
    models = [BooleanModel(Ball(r, ndim=2), volume_fraction=0.3) for r in (5, 6.5)]
    halves = [model.sample((450, 900), rng=k) for k, model in enumerate(models)]
    result = skd.compare(np.concatenate(halves))
    assert "perimeter density differs" in result.warnings["non-uniform"]
    for model in models:
        assert all(holds(result, model.densities()))
    assert not any("non-uniform" in skd.compare(half).warnings for half in halves)


@pytest.fixture
def bone(data):
    return np.asarray(skd.io.read(data / "bone.zip").data) > 84


def test_only_the_densities_that_vary_across_the_bone_get_much_wider_ranges(bone):
    result = skd.compare(bone, blur=0)
    assert "mean curvature differs" in result.warnings["non-uniform"]
    fraction, _, curvature, _ = (
        np.ptp(result.ranges[n]) / (2 * 1.96 * getattr(result.recommended.stderr, n)) for n in NAMES
    )
    assert 1 < fraction < 2 < 3 < curvature


def test_windows_of_the_bone_hold_the_values_of_the_whole(bone):
    whole = skd.compare(bone).recommended
    windows = (
        bone.reshape(2, 100, 2, 100, 2, 100).transpose(0, 2, 4, 1, 3, 5).reshape(8, 100, 100, 100)
    )
    hits = np.sum([holds(skd.compare(window), whole) for window in windows], axis=0)
    assert hits.min() >= 7


@pytest.mark.parametrize("phase", [0, 1])
def test_air_around_a_core_is_named_and_not_taken_for_anisotropy(phase):
    rock = BooleanModel(Ball(5), volume_fraction=0.7).sample((64, 140, 140), rng=0)
    scan = rock & cylinder_mask(rock.shape, 60)
    result, alone = skd.compare(scan, phase=phase), skd.densities(rock, phase=phase)
    assert (result.model, set(result.warnings) - {"under-resolved"}) == (None, {"unmasked-core"})
    assert all(holds(result, alone)[:2])
    with pytest.warns(UserWarning, match="cylinder_mask"):
        skd.densities(scan, phase=phase)


def test_a_segmentation_of_blurred_balls_is_noticed_without_being_told():
    balls = BooleanModel(Ball(10), volume_fraction=0.8)
    result = skd.compare(skd.models.simulate_scan(balls, (128,) * 3, blur=1, rng=0) > 0.5)
    assert (result.model, "blurred" in result.warnings) == (None, True)
    assert result.design_based.surface_density < 0.9 * balls.densities().surface_density
    assert holds(result, balls.densities())[1]
