"""A blurred, noisy scan gives the densities of the material behind it."""

import json

import dask.array
import numpy as np
import pytest
from scanned import (
    DISCS,
    NAMES,
    SHAPE,
    TOTAL,
    clean,
    four,
    holds,
    noise,
    noisy,
    of_window,
    plain,
    separate_discs,
)
from scanned import width as width_of
from scipy import ndimage

import skdigital as skd
from skdigital.comparison import _series, no_blur
from skdigital.models import Ball, BooleanModel, Box, GaussianField, simulate_scan


def limit_of(scan):
    """Its ranges are for the scanned piece, so there is no sampling error to hide behind."""
    return no_blur(skd.segment(scan), 1, 1, False)


@pytest.mark.parametrize(
    ("model", "scanner"),
    [
        (DISCS, {"blur": 0, "noise": 0.1}),
        (BooleanModel(Ball(8, ndim=2), volume_fraction=0.75), {"blur": 1.5, "noise": 0.03}),
        (
            BooleanModel(Box((14, 18), orientation="isotropic"), volume_fraction=0.5),
            {"blur": 1, "noise": 0.1, "noise_correlation": 1},
        ),
        (GaussianField(3.5, volume_fraction=0.3, ndim=2), {"blur": 1.5, "noise": 0.05}),
        (
            BooleanModel(Box((12, 12, 14), orientation="isotropic"), volume_fraction=0.6),
            {"blur": 1},
        ),
    ],
)
def test_the_scanner_and_the_material_are_recovered(model, scanner):
    shape = SHAPE if model.ndim == 2 else (56,) * 3
    scan = simulate_scan(model, shape, levels=(40, 200), periodic=True, rng=2, **scanner)
    result, truth = skd.compare(scan, threshold="otsu"), of_window(model, shape, 2)
    assert result.scan.corrected
    assert result.scan.levels == pytest.approx((40, 200), abs=2)
    assert result.scan.noise == pytest.approx(scanner.get("noise", 0), abs=0.025)
    assert result.blur == pytest.approx(np.hypot(scanner["blur"], 12**-0.5), abs=0.08)
    assert result.recommended.volume_fraction == pytest.approx(truth.volume_fraction, rel=0.01)
    assert result.recommended.surface_density == pytest.approx(truth.surface_density, rel=0.05)
    assert holds(result, truth)[:2].all()
    assert holds(result, model.densities())[2:].all()


def test_correlated_noise_is_measured():
    scan = simulate_scan(DISCS, SHAPE, blur=0.5, noise=0.1, noise_correlation=1.2, rng=0)
    assert skd.compare(scan, threshold=0.5).scan.noise_correlation == pytest.approx(1.2, rel=0.1)
    assert plain().scan.noise_correlation < 0.45


def test_the_range_alone_allows_for_the_blur_where_sampling_error_is_small():
    boxes = BooleanModel(Box((12, 14), orientation="isotropic"), volume_fraction=0.7)
    scan = simulate_scan(boxes, (700, 700), blur=1, noise=0.05, oversampling=2, rng=0)
    result = skd.compare(scan, threshold=0.5)
    assert holds(result, boxes.densities()).all()
    assert result.shares["surface_density"]["blur"] > 0.7
    assert result.recommended.stderr.surface_density < 0.02 * result.recommended.surface_density
    for name in NAMES:
        assert sum(result.shares[name].values()) == pytest.approx(1)
    assert not {"volume_fraction", "surface_density"} & set(result.unresolved)
    assert result.unresolved["euler_density"].startswith("The Euler density is not resolved")
    assert "blur" in result.unresolved["euler_density"]


@pytest.mark.parametrize("detail", ["rounded edges", "specks"])
def test_the_range_holds_where_detail_below_the_blur_misleads_the_estimate(detail):
    options = {"spacing": 1 / 3, "periodic": True, "rng": 0}
    if detail == "specks":
        points = GaussianField(3.5, ndim=2).sample((600, 600), **options)
        specks = BooleanModel(Ball(1, ndim=2), volume_fraction=0.015)
        points |= specks.sample((600, 600), **options)
    else:
        boxes = BooleanModel(Box((13, 13), orientation="isotropic"), volume_fraction=0.6)
        points = ndimage.gaussian_filter(1.0 * boxes.sample((600, 600), **options), 3, mode="wrap")
        points = points > 0.5
    truth = skd.densities(points, spacing=1 / 3, border="periodic")
    scan = ndimage.gaussian_filter(1.0 * points, 4.5, mode="wrap")[1::3, 1::3]
    limit = limit_of(scan)
    error = limit.values.surface_density / truth.surface_density - 1
    assert error < -0.03 if detail == "specks" else error > 0.03
    assert holds(limit, truth)[1]


def test_the_range_of_a_surface_reaches_down_to_that_of_a_smooth_one():
    options = {"spacing": 1 / 3, "periodic": True, "rng": 0}
    boxes = BooleanModel(Box((13, 13), orientation="isotropic"), volume_fraction=0.6)
    points = (
        ndimage.gaussian_filter(1.0 * boxes.sample((600, 600), **options), 3, mode="wrap") > 0.5
    )
    scan = ndimage.gaussian_filter(1.0 * points, 2, mode="wrap")[1::3, 1::3]
    assert holds(limit_of(scan), skd.densities(points, spacing=1 / 3, border="periodic"))[1]


@pytest.mark.parametrize(("blur", "deviation"), [(1, 0.03), (1.3, 0.1)])
def test_separate_grains_that_only_more_blur_would_merge(blur, deviation):
    y, x = np.indices((900, 900)) % 45 - 22
    points = np.hypot(y, x) < 19.5
    scan = ndimage.gaussian_filter(1.0 * points, 3 * blur, mode="wrap")[1::3, 1::3]
    result = skd.compare(scan + noise(deviation)[:300, :300], threshold=0.5)
    for name, truth in {"surface_density": 13 * np.pi / 225, "euler_density": 1 / 225}.items():
        assert result.ranges[name][0] < truth < result.ranges[name][1]


def test_a_dark_phase_is_the_complement():
    dark, bright = skd.compare(noisy(), threshold=0.5, phase=0), plain()
    expected = [1, 0, 0, 0] + four(bright.recommended) * [-1, 1, -1, -1]
    assert four(dark.recommended) == pytest.approx(expected, rel=0.01)
    assert (dark.scan.phase, dark.model) == ("dark", "boolean-complement")


def test_the_corrected_values_do_not_depend_on_the_threshold():
    result = skd.compare(noisy(), threshold=0.2)
    assert result.design_based.volume_fraction > 1.15 * plain().design_based.volume_fraction
    assert four(result.recommended)[:2] == pytest.approx(four(plain().recommended)[:2], rel=0.005)
    assert set(result.warnings) == {"threshold"}


@pytest.mark.parametrize(
    "stored",
    [
        lambda grey: np.asfortranarray(1e-20 * grey.astype(float)),
        lambda grey: np.rint(1000 * grey).astype(np.int64) + 2**40,
        lambda grey: np.rint(8 * grey + 3).astype(np.uint8),
    ],
    ids=["tiny floats", "huge integers", "four bits"],
)
def test_how_the_grey_values_are_stored_does_not_matter(stored):
    result = skd.compare(stored(noisy()), threshold=stored(np.array([0.5]))[0].item())
    assert four(result.recommended)[:2] == pytest.approx(four(plain().recommended)[:2], rel=0.04)
    assert result.scan.corrected


def test_lengths_are_in_the_unit_of_the_spacing():
    result = skd.compare(noisy(), threshold=0.5, spacing=0.02, blur=0.02 * plain().blur)
    scaled = four(plain().recommended) / 0.02 ** np.array([0, 1, 2, 2])
    assert four(result.recommended) == pytest.approx(scaled, rel=0.02)
    assert result.warnings == {}


def test_a_blur_that_the_edges_contradict_is_used_but_named():
    result = skd.compare(noisy(), threshold=0.5, blur=0.4)
    assert (result.blur, set(result.warnings)) == (0.4, {"blur-differs"})
    assert result.recommended.surface_density < 0.97 * plain().recommended.surface_density


def test_unequal_spacing_and_blur():
    scan = simulate_scan(DISCS, (300, 600), blur=(1.5, 0.7), noise=0.05, spacing=(2, 1), rng=0)
    result = skd.compare(scan, threshold=0.5, spacing=(2, 1))
    total = np.hypot((1.5, 0.7), np.array([2, 1]) / 12**0.5)
    assert result.blur_per_axis == pytest.approx(total, rel=0.1)
    assert holds(result, DISCS.densities()).all()
    assert width_of(result, "surface_density") < 0.3


def test_what_lies_outside_the_mask_does_not_matter():
    mask = np.hypot(*(np.indices((200, 200)) - 100)) < 95
    scans = (np.where(mask, noisy()[:200, :200], outside) for outside in (np.nan, 7))
    first, second = (skd.compare(scan, threshold=0.5, mask=mask).recommended for scan in scans)
    assert four(first)[:2] == pytest.approx(four(second)[:2], rel=0.005)
    box = np.zeros(SHAPE, bool)
    box[50:350, :320] = True
    masked = skd.compare(np.where(box, noisy(), np.nan), threshold=0.5, mask=box)
    cut = skd.compare(noisy()[50:350, :320], threshold=0.5)
    assert four(masked.recommended)[:2] == pytest.approx(four(cut.recommended)[:2], rel=0.005)
    with pytest.raises(ValueError, match="mask"):
        skd.compare(noisy(), threshold=0.5, mask=np.zeros(SHAPE, bool))


def test_a_stored_scan_is_judged_from_boxes_that_hold_both_phases(monkeypatch):
    monkeypatch.setattr(_series, "_VOXELS", 2**17)
    # Most boxes lie in one phase, so the sample holds more than its share of the surface.
    scan = np.pad(clean(), ((0, 0), (0, 400))) + np.tile(noise(), 2)
    result = skd.compare(dask.array.from_array(scan, 400), threshold=0.35, outline=False)
    expected = four(of_window(DISCS, SHAPE, 1))[:2] / 2
    # The empty part cuts the discs along one line.
    expected[1] += clean()[:, -1].sum() / scan.size
    assert result.recommended.volume_fraction == pytest.approx(expected[0], rel=0.01)
    assert result.recommended.surface_density == pytest.approx(expected[1], rel=0.05)


def test_the_seams_between_sampled_boxes_are_no_surface(monkeypatch):
    monkeypatch.setattr(_series, "_VOXELS", 2**16)
    result = skd.compare(noisy(), threshold=0.5)
    assert four(result.recommended)[:2] == pytest.approx(four(plain().recommended)[:2], rel=0.025)
    assert result.ball_test.verdict != "does not fit"


def test_a_wide_blur():
    discs = BooleanModel(Ball(22, ndim=2), volume_fraction=0.5)
    scan = simulate_scan(discs, (400, 400), blur=3.5, noise=0.05, periodic=True, rng=0)
    result = skd.compare(scan, threshold=0.5)
    truth = of_window(discs, (400, 400), 0)
    assert result.blur == pytest.approx(3.5, rel=0.05)
    assert result.recommended.surface_density == pytest.approx(truth.surface_density, rel=0.05)


def test_a_scan_and_a_specimen_bring_their_lattice_and_unit(tmp_path):
    skd.io.write(tmp_path / "scan.tif", noisy(), spacing=2, unit="um")
    scan = skd.io.read(tmp_path / "scan.tif")
    expected = four(plain().recommended) / 2 ** np.array([0, 1, 2, 2])
    specimen = skd.segment(scan, phases=["pore", "grain"])
    for result in skd.compare(scan, threshold=0.5), skd.compare(specimen, phase="grain"):
        assert four(result.recommended) == pytest.approx(expected, rel=1e-3)
        assert result.unit == result.recommended.unit == result.to_dict()["unit"] == scan.unit
    for keywords in {"threshold": 0.5}, {"blur": 2}:
        with pytest.raises(ValueError, match="already"):
            skd.compare(specimen, **keywords)


def test_a_mask_applies_to_a_specimen():
    left = np.indices(SHAPE)[1] < 150
    result = skd.compare(skd.segment(noisy()), mask=left)
    assert result.recommended.volume_fraction == pytest.approx(clean()[left].mean(), abs=0.002)


def test_a_segmented_specimen_brings_its_blur():
    result = skd.compare(skd.segment(clean() > 0.5, blur=TOTAL))
    assert result.ranges == skd.compare(clean() > 0.5, blur=TOTAL).ranges


def test_a_flip_or_another_unit_changes_nothing():
    field = GaussianField(3, volume_fraction=0.3, ndim=2)
    scan = simulate_scan(field, (200, 200), blur=1, noise=0.05, rng=0)
    first = skd.compare(scan, threshold=0.5).recommended
    second = skd.compare(scan[::-1], threshold=0.5, spacing=4e-6).recommended
    assert four(second) * 4e-6 ** np.array([0, 1, 2, 2]) == pytest.approx(four(first), rel=0.005)


@pytest.mark.parametrize("threshold", [None, 0.5])
def test_a_mask_gives_the_ranges_that_a_crop_gives(threshold):
    crop = noisy()[:200, :200] if threshold else clean()[:200, :200] > 0.5
    margins = (310, 90), (130, 270)
    mask = np.pad(np.ones(crop.shape, bool), margins)
    masked = skd.compare(np.pad(crop, margins), threshold=threshold, mask=mask)
    assert masked.settings["shape"] == [600, 600]
    for name, ends in skd.compare(crop, threshold=threshold).ranges.items():
        assert masked.ranges[name] == pytest.approx(ends, abs=0.03 * np.ptp(ends))


def test_a_segmented_image_is_corrected_for_a_given_blur():
    result, truth = skd.compare(clean() > 0.5, blur=TOTAL), of_window(DISCS, SHAPE, 1)
    assert result.design_based.surface_density < 0.95 * truth.surface_density
    assert result.recommended.surface_density == pytest.approx(truth.surface_density, rel=0.05)
    assert holds(result, DISCS.densities()).all()
    assert "describe the material" in result.scope


def test_a_threshold_shrinks_small_grains_and_the_correction_restores_them():
    scan, (fraction, *_) = separate_discs(4.1, 240 / 17)
    result = skd.compare(scan > 0.5, blur=1)
    assert result.design_based.volume_fraction < 0.95 * fraction
    assert result.recommended.volume_fraction == pytest.approx(fraction, rel=0.02)


@pytest.mark.parametrize("level", [0.4, 0.6])
def test_the_range_of_a_segmented_image_allows_for_its_unknown_threshold(level):
    result = skd.compare(np.tile(clean() > level, (2, 2)), blur=TOTAL)
    low, high = result.ranges["volume_fraction"]
    assert low < clean().mean() < high


def test_blurred_balls_that_fill_most_of_space():
    balls = BooleanModel(Ball(10), volume_fraction=0.8)
    assert balls.densities().surface_density == pytest.approx(0.0966, abs=1e-4)
    image = simulate_scan(balls, (112,) * 3, blur=1, oversampling=2, rng=0) > 0.5
    given, unknown = skd.compare(image, blur=TOTAL), skd.compare(image)
    assert unknown.recommended.surface_density < 0.083
    assert holds(given, balls.densities()).all()
    assert holds(unknown, balls.densities())[1]
    assert "blurred" in unknown.warnings
    restored = (1 + unknown.hidden_surface) * unknown.recommended.surface_density
    assert restored == pytest.approx(0.0966, rel=0.12)
    assert "describe the segmentation" in unknown.scope
    assert f"{unknown.hidden_surface:.0%}" in unknown.scope


def test_a_sharp_smooth_field_is_not_taken_for_blurred():
    field = GaussianField(2.5, volume_fraction=0.3, ndim=2).sample(SHAPE, rng=0)
    assert skd.compare(field).warnings == {}
    assert skd.compare(field, blur=0).hidden_surface is None


def test_a_small_sample_is_not_an_unresolved_one():
    result = skd.compare(noisy()[:60, :60], threshold=0.5)
    assert width_of(result, "volume_fraction") > 0.5
    assert not {"volume_fraction", "surface_density"} & set(result.unresolved)


def test_the_result_can_be_stored_and_says_how_it_was_made():
    record = json.loads(json.dumps(plain().to_dict(), allow_nan=False))
    assert record["scan"]["threshold"] == 0.5
    assert sum(record["scan"]["histogram"]) == noisy().size
    for words in ("above 0.5", f"{plain().blur:.2f} voxels", "Miles"):
        assert words in plain().procedure


def test_the_bone_keeps_its_values_in_a_worse_scan(data):
    bone = np.asarray(skd.io.read(data / "bone.zip").data)[:96, :96, :96]
    worse = ndimage.gaussian_filter(bone.astype(np.float32), 1)
    worse = worse.reshape(48, 2, 48, 2, 48, 2).mean(axis=(1, 3, 5))
    sharp = skd.compare(bone, threshold="otsu")
    result = skd.compare(worse, threshold="otsu", spacing=2)
    assert sharp.scan.corrected
    assert "volume_fraction" not in sharp.unresolved
    assert holds(result, sharp.recommended).all()


def test_a_fine_binder_that_the_blur_hides_is_suspected(data):
    pores = np.asarray(skd.io.read(data / "electrode.tiff").data)[:96, :96, :96] == 0
    result = skd.compare(ndimage.gaussian_filter(pores.astype(np.float32), 2), threshold=0.5)
    assert result.recommended.surface_density < 0.8 * skd.densities(pores).surface_density
    assert "surface_density" in result.unresolved
    assert holds(result, skd.densities(pores)).all()
    segmented = skd.compare(ndimage.gaussian_filter(1.0 * pores, 2.5) > 0.5, blur=2.5)
    assert {"volume_fraction", "surface_density"} <= segmented.unresolved.keys()
    assert "under-resolved" in segmented.warnings


@pytest.mark.parametrize(
    ("arguments", "error", "remedy"),
    [
        ({"threshold": "mean"}, ValueError, "otsu"),
        ({"threshold": np.nan}, ValueError, "grey value"),
        ({"threshold": [0.5]}, TypeError, "grey value"),
        ({"threshold": 0.5, "phase": 2}, ValueError, "Pass 1"),
        ({"threshold": 0.5, "blur": -1}, ValueError, "0 or more"),
        ({"threshold": 0.5, "blur": (1, 1, 1)}, ValueError, "per array axis"),
        ({"threshold": 0.5, "blur": 1, "spacing": 1e-3}, ValueError, "unit of the spacing"),
    ],
)
def test_bad_arguments_are_refused(arguments, error, remedy):
    with pytest.raises(error, match=remedy):
        skd.compare(clean(), **arguments)
