import numpy as np
import pytest
from plain_shares import measured
from scipy import ndimage

from skdigital.scale import Z_90, Layout, Margins, _samples, scatter_of
from skdigital.scale._ranges import FACTORS, WEIGHTS, margins_by_cause
from skdigital.scale._samples import NOISE, NOISE_FACTORS

FRACTION, SURFACE, EULER = 1, 3, 7


def structure(shape, seed, width=3):
    noise = np.random.default_rng(seed).standard_normal(shape, np.float32)
    smoothed = ndimage.gaussian_filter(noise, width, mode="wrap")
    return smoothed * 2 * np.sqrt(np.pi) * width > 0.5


def carried(found, cause):
    """The margins of a cause in two phases, before their calibration."""
    factors = WEIGHTS.get(cause, 1) * np.r_[np.repeat(FACTORS, 2), FACTORS[1]]
    return Margins(*(np.array(found.margins[cause]) / factors))


def coverage(results, truth, material):
    ends = np.array([one.ranges(material=material) for one in results])
    return np.mean((ends[..., 0] <= truth) & (truth <= ends[..., 1]), axis=0)


def test_the_material_range_holds_in_nine_cases_of_ten():
    results = [measured(structure((100, 100), seed), 1.5) for seed in range(200)]
    truth = np.mean([one.values for one in results], axis=0)
    held = coverage(results, truth, material=True)[[FRACTION, SURFACE, EULER]]
    assert held == pytest.approx(0.9, abs=0.06)


def test_the_scatter_of_independent_tiles_is_the_standard_error_in_any_outline():
    sizes = np.random.default_rng(0).integers(0, 2, (15, 21, 1)) * np.arange(21)[:, None]
    sums = np.random.default_rng(1).normal(3 * sizes, np.sqrt(sizes), (15, 21, 2000))
    scatter = scatter_of(sums, sizes + 0 * sums, np.array([15, 21]))
    assert np.mean(scatter.errors**2) == pytest.approx(1 / sizes.sum(), rel=0.03)
    # The variance of a mean of squares tells how many are independent.
    assert 2 / np.var(scatter.errors**2 * sizes.sum()) == pytest.approx(scatter.freedom, rel=0.1)


def test_large_features_leave_fewer_terms():
    sums = np.random.default_rng(0).random((15, 15, 1))
    few, many = (scatter_of(sums, 1 + 0 * sums, np.array([15, 15]), c).freedom for c in (5, 0.1))
    assert few < 8 < 15 < many


def test_an_uncertain_quantity_is_carried_through_the_measurement():
    image = structure((150, 150), 0)
    blurs = np.full(2, 0.8), np.full(2, 1.2)
    changes = [("gain", 0.98, 1.03), ("blur", *blurs), ("gain", 0.96, 1.04)]
    found = measured(image, 2, blur=1.0, changes=changes)
    gains = carried(found, "gain")
    assert gains.below[FRACTION] == pytest.approx(Z_90 * np.hypot(0.02, 0.04) * image.mean(), 0.02)
    assert gains.above[FRACTION] == pytest.approx(Z_90 * np.hypot(0.03, 0.04) * image.mean(), 0.02)
    less, more = (measured(image, 2, blur=blur).values[SURFACE] for blur in (0.8, 1.2))
    widths = carried(found, "blur")
    assert found.values[SURFACE] - widths.below[SURFACE] / Z_90 == pytest.approx(less, rel=1e-3)
    assert found.values[SURFACE] + widths.above[SURFACE] / Z_90 == pytest.approx(more, rel=1e-3)
    assert widths.above[FRACTION] == 0


def test_the_range_holds_what_noise_has_added():
    sharp = ndimage.gaussian_filter(structure((150, 150), 0), 1, output=np.float32)
    truth = measured(sharp, 1.5, blur=1).values
    noises = np.random.default_rng(1).normal(0, 0.3, (30, 150, 150))
    results = [measured(sharp + noise, 1.5, blur=1, noise=0.3) for noise in noises]
    assert np.mean([one.values[SURFACE] for one in results]) > 1.01 * truth[SURFACE]
    assert coverage(results, truth, material=False)[SURFACE] >= 0.8
    widths = [np.add(*carried(one, NOISE))[SURFACE] for one in results]
    assert np.mean(widths) < 4 * np.mean([one.values[SURFACE] - truth[SURFACE] for one in results])


@pytest.mark.parametrize("power", [1, 2, 3])
def test_the_shift_by_noise_is_traced_back_by_its_power(power):
    variances = 1 + np.square(NOISE_FACTORS[::2])
    rows = 0.1 * np.r_[variances**power - 1, 0][:, None] + np.zeros(Layout(2).size)
    margins = margins_by_cause([(NOISE, rows)], Layout(2))[NOISE]
    assert margins.below == pytest.approx(0.1 * (1 + Z_90 / 2))
    assert not margins.above.any()


def test_noise_scatters_a_fraction_by_its_standard_error(monkeypatch):
    image = np.zeros((40, 40, 160))
    image[10:30] = 1
    expected = Z_90 * 0.1 / np.sqrt(image.size)
    # The noise of a sample is larger than that of the whole, and must be scaled down to it.
    for voxels in (2**19, 40000):
        monkeypatch.setattr(_samples, "_VOXELS", voxels)
        found = carried(measured(image, 1.5, noise=0.1), NOISE).above[FRACTION]
        assert found == pytest.approx(expected, rel=0.3)


def test_detail_that_more_blur_would_lose_widens_the_range():
    lines = np.zeros((60, 60))
    lines[10:50:10] = 1
    lines = ndimage.gaussian_filter(lines, 1)
    keywords = {"blur": 1.0, "changes": [("gain", 1, 1)]}
    exact = measured(lines, 2, **keywords)
    assert carried(exact, "lost detail").above[FRACTION] < 1e-5
    lossy = measured(lines, 2, faintest=0.2, **keywords)
    # The lines keep 88 % of their grey above that level, and 72 % at twice the variance.
    assert carried(lossy, "lost detail").above[FRACTION] == pytest.approx(0.16 * lines.mean(), 0.1)
    # What further blur loses, the scan's own has mostly lost too, and not gained.
    assert carried(lossy, "lost detail").below[FRACTION] < 0.08 * lines.mean()


def test_coarse_voxels_leave_a_wider_range_than_fine_ones():
    fine = structure((400, 400), 0, width=6)
    coarse = fine.reshape(100, 4, 100, 4).mean(axis=(1, 3))
    sharp = measured(fine, 4)
    blunt = measured(coarse, 4, basis=4 * np.eye(2), blur=np.sqrt(15 / 192))
    margins = [carried(one, "voxel size").above[SURFACE] for one in (sharp, blunt)]
    assert 5 * margins[0] < margins[1] < 0.02 * sharp.values[SURFACE]


def test_a_layer_that_the_weights_at_a_face_leave_out_widens_the_range():
    image = np.zeros((60, 60), bool)
    image[20:40] = True
    assert carried(measured(image, 2), "faces").above[SURFACE] < 1e-9
    image[:2] = True
    assert carried(measured(image, 2), "faces").above[SURFACE] == pytest.approx(0.5 / 60, rel=1e-3)


def test_samples_find_a_rare_phase_and_give_the_range_of_the_whole(monkeypatch):
    image = np.zeros((900, 700), bool)
    image[600:760, 100:260] = structure((160, 160), 0)
    keywords = {"blur": 1.0, "changes": [("blur", np.full(2, 0.5), np.full(2, 1.5))]}
    whole = measured(image, 2, **keywords).margins["blur"].above[SURFACE]
    monkeypatch.setattr(_samples, "_VOXELS", 40000)
    sampled = measured(image, 2, **keywords).margins["blur"].above[SURFACE]
    assert sampled != whole
    assert sampled == pytest.approx(whole, rel=0.25)


def test_one_chance_event_in_a_sample_counts_less_than_a_change_in_all_its_tiles():
    parts = np.zeros((2, 100, 1))
    parts[0, 7] = -1
    parts[1] = -0.01
    assert _samples._in_the_whole(parts, 0.04)[:, 0] == pytest.approx([-0.2, -1])
    assert _samples._in_the_whole(parts, 1)[:, 0] == pytest.approx([-1, -1])
