import dask.array
import numpy as np
import pytest
import zarr
from plain_shares import measured
from scipy import ndimage, special

import skdigital as skd
from skdigital.blocks import Patch
from skdigital.fields import leaders
from skdigital.geometry import as_lattice
from skdigital.scale import Layout, _whole, _widening, widening_to
from skdigital.scale._field import widened
from skdigital.scale._grid import even_tiles
from skdigital.scale._offsets import offsets_of
from skdigital.scale._sums import tile_sums

SHEARED = np.array([[1.0, 0.2, 0.0], [0.4, 1.2, 0.1], [0.3, -0.3, 0.8]])


def field(shape, width, seed=0):
    noise = np.random.default_rng(seed).standard_normal(shape, np.float32)
    smoothed = ndimage.gaussian_filter(noise, width, mode="wrap")
    return (smoothed - smoothed.mean()) / smoothed.std()


def three_phases(shape, width=3):
    return np.where(field(shape, width) > 0.4, 2, field(shape, width, 1) > 0).astype(np.uint8)


def of_phase(found, phase=1):
    return found.values[found.layout.of_phase(phase)]


def distances(shape, basis):
    steps = np.moveaxis(np.indices(shape), 0, -1) - np.array(shape) / 2 + 0.37
    return np.linalg.norm(steps @ basis, axis=-1)


@pytest.mark.parametrize(
    "basis", [np.eye(3), np.diag([1.5, 1, 0.8]), SHEARED, np.eye(2), [[1, 0], [0.5, 0.866]]]
)
@pytest.mark.parametrize("scale", [2, 3])
def test_a_ball_keeps_its_size_at_any_scale(basis, scale):
    ndim = len(basis)
    shape = (56,) * ndim
    found = measured(distances(shape, basis) < 11, scale, basis=basis)
    volume, *totals = of_phase(found) * found.volume
    radius = (volume / (np.pi if ndim == 2 else 4 * np.pi / 3)) ** (1 / ndim)
    assert radius == pytest.approx(11, abs=0.1)
    exact = [2 * radius, 2] if ndim == 2 else [4 * radius**2, 4 * radius]
    assert totals[0] == pytest.approx(np.pi * exact[0], rel=0.01)
    assert totals[1] == pytest.approx(np.pi * exact[1], rel=0.02)
    assert totals[2] == pytest.approx(1)


@pytest.mark.parametrize("thickness", [9, 9.3, 9.5])
def test_a_slab_along_the_lattice_has_two_flat_faces(thickness):
    depth = np.arange(40) - 15
    shares = np.clip(np.minimum(depth + 1, thickness - depth), 0, 1) + np.zeros((12, 13, 1))
    found = measured(shares, 1.5, blur=12**-0.5)
    assert of_phase(found) == pytest.approx([thickness / 40, 2 / 40, 0, 0], rel=1e-5, abs=1e-9)


def without_faces(shares):
    """The densities at a scale of 2 of periodic shares with a blur of 1.5."""
    lattice = as_lattice(3)
    wrapped = np.pad(shares.astype(np.float32), [(0, 0), *[(8, 8)] * 3], "wrap")
    patch = Patch((0, 0, 0), wrapped[0], None, tuple(slice(8, 8 + n) for n in shares.shape[1:]))
    wide = widened(wrapped, None, widening_to(2, lattice, np.full(3, 1.5)), patch)
    offsets = offsets_of([wide], np.zeros(len(shares) + 1))
    return tile_sums(wide, offsets, lattice, even_tiles(wide.shape, 1)).densities


def test_a_faint_random_field_has_the_exact_densities_of_its_excursion_set():
    # Faint shares are a Gaussian field, whose width at the scale is known.
    level = 1.6
    fraction = special.ndtr(-level)
    shares = fraction + 0.05 * field((110, 110, 110), 1.5)
    found = without_faces(shares[None])[Layout(2).of_phase(1)]
    k = 1 / (2 * np.sqrt(2))
    bell = np.exp(-(level**2) / 2)
    surface = 2 * k * bell / np.pi
    curvature = 2 * np.pi * k**2 * level * bell / (2 * np.pi) ** 1.5
    euler = k**3 * (level**2 - 1) * bell / (2 * np.pi) ** 2
    assert found[1] == pytest.approx(surface, rel=0.015)
    assert found[2] == pytest.approx(curvature, rel=0.03)
    assert found[3] == pytest.approx(euler, rel=0.08)


def test_three_faint_random_fields_have_the_exact_interfaces_and_triple_lines():
    fields = np.array([field((100, 100, 100), 1.5, seed) for seed in range(3)])
    found = without_faces((1 / 3 + 0.05 * (fields - fields.mean(axis=0)))[1:])
    k = 1 / (2 * np.sqrt(2))
    assert found[-4:-1].mean() == pytest.approx(k / np.pi, rel=0.015)
    assert found[-1] == pytest.approx(k**2 / np.pi, rel=0.04)


def test_a_coarser_scan_gives_the_same_values():
    fine = field((150, 150, 150), 3) > 0.5
    coarse = ndimage.gaussian_filter(fine, 1.5, output=np.float32)
    coarse = coarse.reshape(50, 3, 50, 3, 50, 3).mean(axis=(1, 3, 5))
    truth = of_phase(measured(fine, 4.5))
    found = of_phase(measured(coarse, 4.5, basis=3 * np.eye(3), blur=np.sqrt(0.25 + 8 / 108)))
    assert found[0] == pytest.approx(truth[0], rel=1e-5)
    assert found[1] == pytest.approx(truth[1], rel=0.004)
    assert found[2] == pytest.approx(truth[2], rel=0.02)
    assert found[3] == pytest.approx(truth[3], abs=3e-6)
    # The scale matters far more than that.
    assert of_phase(measured(fine, 4))[1] > 1.04 * truth[1]


def test_small_windows_have_the_surface_of_a_large_one():
    image = field((1024, 1024), 3) > 0
    whole = of_phase(measured(image, 3))[1]
    windows = image.reshape(16, 64, 16, 64).swapaxes(1, 2).reshape(-1, 64, 64)[::2]
    mean = np.mean([of_phase(measured(window, 3))[1] for window in windows])
    # Without the weights at the faces they would lose 3 %.
    assert mean == pytest.approx(whole, rel=0.015)


def test_three_phases_keep_their_volumes_and_agree_with_their_labels():
    labels = three_phases((64, 64, 64), 4)
    analysis = skd.analyze(labels, 2, outline=False)
    fractions = np.bincount(labels.ravel()) / labels.size
    assert [phase.volume_fraction for phase in analysis.phases] == pytest.approx(fractions)
    kept = np.bincount(analysis.labels.ravel()) / labels.size
    assert kept == pytest.approx(fractions, abs=1e-4)
    assert np.mean(analysis.labels != labels) > 0.02
    # Counted in the labels, the layers at the faces lack some of their surface.
    counted = skd.interface_densities(analysis.labels, method="pairs")
    assert dict(analysis.interfaces) == pytest.approx(dict(counted), rel=0.05)
    for k, phase in enumerate(analysis.phases):
        sides = [area for pair, area in analysis.interfaces.items() if k in pair]
        assert phase.surface_density == pytest.approx(sum(sides))


def test_a_fine_phase_keeps_its_volume_although_it_starts_out_third():
    dust = field((200, 200), 1.5, 2) > 1.3
    labels = np.where(dust, 2, field((200, 200), 3) > 0).astype(np.uint8)
    at_scale = skd.analyze(labels, 3, outline=False).labels
    assert np.bincount(at_scale.ravel()) == pytest.approx(np.bincount(labels.ravel()), abs=8)


@pytest.mark.parametrize("seed", range(6))
def test_six_phases_of_any_size_and_amount_keep_their_volumes(seed):
    rng = np.random.default_rng(seed)
    labels = (field((150, 150), 12, seed) > 0).astype(np.uint8)
    for phase in range(2, 6):
        patches = field(labels.shape, rng.uniform(0.7, 5), 10 * seed + phase) > rng.uniform(
            0.8, 2.3
        )
        labels[patches & (labels == rng.integers(phase))] = phase
    labels = np.unique(labels, return_inverse=True)[1].reshape(labels.shape).astype(np.uint8)
    analysis = skd.analyze(labels, 5, outline=False)
    has_shape = np.isfinite([phase.surface_density for phase in analysis.phases])
    expected = np.bincount(labels.ravel()) * has_shape
    found = np.bincount(analysis.labels.ravel(), minlength=len(expected))
    assert found == pytest.approx(expected * labels.size / expected.sum(), rel=0.01, abs=3)


def test_a_phase_whose_shares_add_up_to_less_than_nothing_gets_no_voxel():
    solid = field((60, 60), 4) > 0
    shares = np.array([solid, np.full(solid.shape, -0.01)], np.float32)
    patch = Patch((0, 0), solid, None, (slice(0, 60),) * 2)
    wide = widened(shares, None, widening_to(2, as_lattice(2), np.zeros(2)), patch)
    offsets = offsets_of([wide], np.zeros(3))
    assert leaders(wide.own_shares, offsets).max() == 1
    assert np.ptp(offsets) < 0.2


@pytest.fixture(scope="module", params=[2, 3])
def case(request):
    """An image, the keywords with which it is measured, and the result."""
    image = three_phases((30, 41, 50))
    keywords = {"phases": request.param, "mask": distances(image.shape, np.eye(3)) < 24}
    image = image if request.param == 3 else image == 2
    return image, keywords, measured(image, 1.5, **keywords)


def assert_same(found, expected, factors=1, rel=1e-5):
    assert found.values * factors == pytest.approx(expected.values, rel=rel, abs=1e-9)


@pytest.mark.parametrize("change", [np.flip, np.transpose, lambda one: one[:, ::-1]])
def test_flips_and_turns_change_neither_values_nor_ranges(case, change):
    image, keywords, expected = case
    found = measured(change(image), 1.5, **keywords | {"mask": change(keywords["mask"])})
    assert_same(found, expected)
    assert found.ranges(material=True) == pytest.approx(expected.ranges(material=True), rel=1e-3)


@pytest.mark.parametrize("step", [4e-9, 1e7])
def test_the_unit_changes_nothing(case, step):
    image, keywords, expected = case
    found = measured(image, 1.5 * step, basis=step * np.eye(3), **keywords)
    layout = found.layout
    powers = [*np.repeat([0, 1, 2, 3], layout.phases), *[1] * len(layout.pairs)]
    factors = step ** np.array(powers + [2] * len(layout.triples), float)
    assert_same(found, expected, factors)
    ranges = found.ranges(material=True) * factors[:, None]
    assert ranges == pytest.approx(expected.ranges(material=True), rel=1e-4)


@pytest.mark.parametrize("kind", ["kept", "made again", "zarr", "dask"])
def test_blocks_and_stores_change_nothing(case, kind, monkeypatch):
    image, keywords, _ = case
    image = np.tile(image, (1, 2, 3))
    mask = np.tile(keywords["mask"], (1, 2, 3))
    mask[:, :, :90] = True
    keywords = keywords | {"mask": mask}
    expected = measured(image, 1.5, **keywords)
    monkeypatch.setattr(_whole, "_BLOCK_VOXELS", 1000)
    if kind == "made again":
        monkeypatch.setattr(_whole, "_KEPT_BYTES", 0)
    if kind == "zarr":
        image = zarr.array(image, chunks=(16, 32, 64))
    if kind == "dask":
        image = dask.array.from_array(image, (15, 41, 40))
    assert_same(measured(image, 1.5, workers=2, **keywords), expected)


def test_a_mask_gives_what_a_crop_gives():
    image = field((200, 300), 3) > 0.3
    box = np.s_[20:117, 150:260]
    mask = np.zeros(image.shape, bool)
    mask[box] = True
    cropped = measured(image[box], 2)
    masked = measured(np.where(mask, image, np.nan), 2, mask=mask)
    assert_same(masked, cropped)
    assert masked.ranges(material=True) == pytest.approx(cropped.ranges(material=True), rel=1e-4)
    assert masked.volume == cropped.volume


@pytest.mark.parametrize("masked", [False, True])
def test_a_matrix_widens_as_the_filter_does(masked, monkeypatch):
    image = field((12, 90, 70), (1, 12, 12)) > 0
    keywords = {"basis": np.diag([10.0, 1, 1]), "mask": None}
    if masked:
        keywords["mask"] = distances(image.shape, np.eye(3)) < 40
    by_matrix = measured(image, 15, **keywords)
    assert widening_to(15, as_lattice(3, (10, 1, 1)), [0] * 3).wide_axes(image.shape) == [1, 2]
    monkeypatch.setattr(_widening, "_LEAST_WIDE_REACH", np.inf)
    assert_same(measured(image, 15, **keywords), by_matrix, rel=1e-3)


def test_flat_voxels_are_measured_or_refused_with_a_remedy():
    layers = np.zeros((24, 30, 30), bool)
    layers[8:16] = True
    found = skd.analyze(layers, 450, spacing=(300, 1, 1), outline=False).phases[1]
    assert found.surface_density == pytest.approx(2 / (24 * 300), rel=1e-4)
    with pytest.raises(ValueError, match=r"spans 4500 voxels.*bin the scan along its finest axes"):
        skd.analyze(layers, 4500, spacing=(3000, 1, 1), outline=False)


def test_an_outline_adds_no_surface():
    inside = distances((40, 40, 40), np.eye(3)) < 15
    found = measured(inside, 2, mask=inside)
    assert of_phase(found).tolist() == [1, 0, 0, 0]


@pytest.mark.parametrize("masked", [False, True])
def test_a_slab_stays_flat_up_to_the_outline_if_little_is_widened(masked):
    shares = special.ndtr((np.arange(30) - 14.3) / 2) + np.zeros((16, 16, 1))
    mask = np.zeros(shares.shape, bool)
    mask[3:13, 3:13] = True
    mask[3:8, 3:8] = False
    found = measured(shares, 2.02, blur=2.0, mask=mask if masked else None)
    assert of_phase(found)[1:] == pytest.approx([1 / 30, 0, 0], abs=1e-6)


def test_a_haze_has_less_contrast_than_a_thick_phase():
    radii = distances((40, 40, 40), np.eye(3))
    assert measured(radii < 2, 2.5).contrasts == pytest.approx([0.1, 0.1], abs=0.03)
    assert measured(radii < 12, 1.5).contrasts.min() > 0.8
