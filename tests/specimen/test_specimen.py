import json
from functools import cache

import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from command_line import run
from phantoms import binned, closed_pores, field, outline, places, scan, three_phases

import skdigital as skd
from skdigital.blocks import Patch
from skdigital.counting._compiled import kernel
from skdigital.specimen import _specimen, share_source


@cache
def grey(kind):
    """Scans that take every step of the model: outline, skin, shading, rims and no data."""
    rng = np.random.default_rng(0)
    if kind == "core":
        labels = three_phases("grains", (200, 220), rng) * outline("oval", (200, 220))
        image = scan(labels, (40, 120, 200), 0.9, 0.05, rng, cupping=0.2)
    else:
        body = outline("bracket", (40, 48, 56))
        image = scan(body & ~closed_pores(body, 0.01, (2, 3), rng), (40, 200), 0.7, 0.05, rng)
    image.flat[rng.choice(image.size, 20)] = np.nan
    return image


@pytest.mark.parametrize(("kind", "side"), [("core", 70), ("part", 24)])
def test_blocks_stores_and_dask_give_the_same(kind, side, monkeypatch):
    image = grey(kind)
    whole = skd.segment(image, workers=1)
    expected = whole.labels, whole.mask, whole.fractions
    region = (slice(11, 29),) * image.ndim
    assert np.array_equal(whole.shares(region), whole.shares()[:, *region])
    monkeypatch.setattr(_specimen, "_PATCH_VOXELS", side**image.ndim)
    stored = zarr.array(image, chunks=(side,) * image.ndim)
    for source in np.asfortranarray(image), stored, da.from_array(image, side + 7):
        specimen = skd.segment(source, workers=2)
        assert np.array_equal(specimen.labels, expected[0])
        assert np.array_equal(specimen.mask, expected[1])
        assert specimen.fractions == pytest.approx(expected[2], abs=1e-9)


def test_rims_depend_neither_on_the_order_of_the_planes_nor_on_the_paths(monkeypatch):
    rng = np.random.default_rng(0)
    image = scan(three_phases("grains", (40, 44, 70), rng), (40, 120, 200), 0.9, 0.05, rng)
    model = share_source(skd.segment(image, 3, outline=False)).model

    def shares(values):
        return model.shares(Patch((0, 0, 0), values, None, (slice(None),) * 3))[0]

    expected = shares(image)
    assert np.array_equal(shares(image[::-1])[:, ::-1], expected)
    for path in kernel.PATHS:
        monkeypatch.setenv("SKDIGITAL_KERNEL", path)
        assert np.array_equal(shares(image), expected)


def test_shares_add_up_to_the_fractions():
    specimen = skd.segment(grey("core"))
    shares = specimen.shares()
    assert shares.sum(axis=0) == pytest.approx(1.0 * specimen.mask, abs=1e-5)
    assert shares[:, specimen.mask].mean(axis=1) == pytest.approx(specimen.fractions, abs=1e-5)


def test_the_unit_of_length_and_of_grey_do_not_matter():
    plain = skd.segment(grey("core"))
    scaled = skd.segment(1e-6 * grey("core") - 1e-4, spacing=4e-6)
    assert scaled.fractions == pytest.approx(plain.fractions, abs=1e-4)
    assert scaled.blur == pytest.approx(4e-6 * plain.blur, rel=1e-2)


def test_the_variants_hold_the_true_levels_and_are_not_idle():
    misses = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        image = scan(field((160, 160), 4, rng) > 0.3, (40, 200), 1, 0.08, rng)
        source = share_source(skd.segment(image))
        shading = source.model.shading
        moved = [
            high.levels - source.model.levels
            for cause, _, high in source.variants
            if cause == "levels"
        ]
        errors = np.sum(moved, axis=0) * shading.contrast
        misses += [*((shading.dark + shading.contrast * source.model.levels - (40, 200)) / errors)]
    assert 0.3 < np.sqrt(np.mean(np.square(misses))) < 1.5


def test_measuring_functions_take_its_names_unit_and_mask(tmp_path):
    skd.io.write(
        tmp_path / "core.tif", np.nan_to_num(grey("core"), nan=100), spacing=0.5, unit="mm"
    )
    specimen = skd.segment(tmp_path / "core.tif", ["pore", "clay", "quartz"])
    result = skd.densities(specimen, phase="clay")
    expected = skd.densities(specimen.labels, phase=1, mask=specimen.mask, spacing=0.5)
    assert result.surface_density == pytest.approx(expected.surface_density)
    assert result.unit == specimen.unit == "mm"
    with pytest.raises(ValueError, match="no phase 'sand'"):
        skd.densities(specimen, phase="sand")


def test_a_function_follows_the_progress_and_cancels():
    calls = []
    specimen = skd.segment(grey("core"), progress=lambda *call: calls.append(call))
    assert specimen.volume > 0
    assert {("Looking", 1.0), ("Adding", 1.0)} <= set(calls)

    def cancel(title, done):
        raise InterruptedError

    with pytest.raises(InterruptedError):
        skd.segment(da.from_array(grey("core"), 100), progress=cancel)


@pytest.mark.parametrize(
    "wrong",
    [
        {"phases": 7}, {"phases": ["a", "a"]}, {"phases": "ab"}, {"threshold": [2, 1]},
        {"threshold": "mean"}, {"threshold": 1, "phases": 3}, {"blur": -1}, {"blur": 90},
        {"margin": -1}, {"mask": np.zeros((200, 220))}, {"mask": np.ones((3, 3))},
    ],
)  # fmt: skip
def test_bad_arguments_name_a_remedy(wrong):
    with pytest.raises((ValueError, TypeError), match="Pass"):
        skd.segment(grey("core"), **wrong)


def test_the_command_writes_what_the_function_gives(tmp_path):
    np.save(tmp_path / "core.npy", grey("core"))
    files = [tmp_path / name for name in ("labels.zarr", "mask.tif", "check.png")]
    result = run(
        "segment", tmp_path / "core.npy", "--phases", "pore,clay,$quartz$", "--format", "json",
        "--labels", files[0], "--save-mask", files[1], "--plot", files[2],
    )  # fmt: skip
    specimen = skd.segment(grey("core"), 3)
    assert json.loads(result.stdout)["fractions"] == pytest.approx(specimen.fractions)
    assert np.array_equal(skd.io.read(files[0]).data[:], specimen.labels)
    assert np.array_equal(tifffile.imread(files[1]), specimen.mask)
    assert files[2].stat().st_size > 50_000
    assert "pass --no-outline" in " ".join(run("segment", tmp_path / "core.npy").stdout.split())


@pytest.mark.parametrize(
    ("wild", "share"), [(100, 1e-9), (-100, 1e-9), (np.nan, 0.01), (4, 0.005), (-3e38, 1e-9)]
)
@pytest.mark.filterwarnings("error")
def test_otsu_sets_wild_values_aside(wild, share):
    rng = np.random.default_rng(0)
    solid = field((128, 128), 4, rng) > -0.5
    image = scan(solid, (0.2, 0.6), 0.7, 0.05, rng)
    image.flat[rng.choice(image.size, 1 + int(share * image.size))] = wild
    assert skd.segmentation.threshold_otsu(image) == pytest.approx(0.4, abs=0.02)


@pytest.mark.parametrize("cause", ["pads", "air", "more than two", "blurred surface", None])
def test_otsu_in_a_command_is_right_or_names_the_cause(cause, tmp_path):
    rng = np.random.default_rng(0)
    shape = (200, 200)
    solid = field(shape, 3, rng) > -1.2
    body = outline("block", shape)
    labels = {
        "air": solid & body,
        "more than two": three_phases("grains", shape, rng),
        "blurred surface": body,
    }.get(cause, solid)
    image = scan(labels, (100, 160, 260), 0.9, 0.02, rng)
    if cause == "pads":
        image[binned(np.hypot(*places(shape))) > 1] = 0
    np.save(tmp_path / "scan.npy", image)
    np.save(tmp_path / "mask.npy", binned(body) >= 0.5)
    mask = ["--mask", tmp_path / "mask.npy"] if cause == "blurred surface" else []
    result = run("measure", tmp_path / "scan.npy", "--threshold", "otsu", *mask)
    assert cause in result.stderr if cause else not result.stderr


@pytest.mark.parametrize(
    ("name", "phases", "has_outline"),
    [
        ("bentheimer_2um", 2, False), ("fiberform", 2, False), ("cortical_bone", 2, False),
        ("qim_shell", 2, True), ("concrete_xray", 2, True), ("dpm_35_1", 2, True),
        ("asphalt", 3, False),
    ],
)  # fmt: skip
def test_real_scans(data, name, phases, has_outline):
    specimen = skd.segment(data / "grey" / f"{name}.tif")
    assert len(specimen.levels) == phases
    assert bool({"outline", "padding"} & {one.code for one in specimen.findings}) == has_outline


def test_the_sandstone_as_its_author_labelled_it(data):
    specimen = skd.segment(data / "grey" / "sandstone_versa.tif", 4)
    y, x = np.indices(specimen.shape)
    found = specimen.shares()[:, np.hypot(y - 505, x - 512) < 400].mean(axis=1)
    assert found == pytest.approx([0.1134, 0.0795, 0.7776, 0.0295], abs=0.02)
