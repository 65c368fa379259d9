from dataclasses import replace

import numpy as np
import pytest
from phantoms import balls, binned, field, fine, packed_discs, paint_balls, scan
from scipy import ndimage

import skdigital as skd
from skdigital.specimen import _fit, share_source
from skdigital.specimen._edges import second_look
from skdigital.specimen._settings import opened
from skdigital.specimen._survey import survey


@pytest.mark.parametrize("levels", [(40, 200), (200, 40)])
def test_closely_packed_fibres_do_not_merge(levels):
    rng = np.random.default_rng(0)
    fibres = packed_discs((200, 200), 2.6, rng)
    found = skd.analyze(scan(fibres, levels, 1, 0.05, rng), phases=2)
    own = found.phases[int(levels[1] > levels[0])]
    assert own.volume_fraction == pytest.approx(fibres.mean(), abs=0.04)
    low, high = own.ranges["volume_fraction"]
    assert low < fibres.mean() < high
    assert (
        np.mean((found.specimen.labels == (levels[1] > levels[0])) == (binned(fibres) > 0.5)) > 0.85
    )


def test_a_level_that_blur_may_have_drawn_inwards_is_in_doubt_outwards():
    rng = np.random.default_rng(0)
    specimen = skd.segment(scan(packed_discs((200, 200), 2.2, rng), (40, 200), 1, 0.05, rng), 2)
    source = share_source(specimen)
    _, darker, brighter = [one for one in source.variants if one[0] == "levels"][1]
    level = source.model.levels[1]
    assert brighter.levels[1] - level > 1.5 * (level - darker.levels[1]) > 0


def test_small_pores_in_noise_reach_their_level():
    rng = np.random.default_rng(0)
    solid = ~np.any([balls((56, 56, 56), radius, 0.02, rng) for radius in (1, 1.5, 3)], axis=0)
    found = skd.analyze(scan(solid, (0, 1), 0.7, 0.15, rng), phases=2, outline=False)
    assert found.specimen.levels == pytest.approx([0, 1], abs=0.1)
    # The smallest pores vanish in the noise, which the range must allow for.
    low, high = found.phases[1].ranges["volume_fraction"]
    assert low < solid.mean() < high


def test_noise_does_not_hide_that_unlabelled_parts_drag_a_level():
    rng = np.random.default_rng(0)
    solid = field((400, 400), 1.6, rng) > -0.5
    specimen = skd.segment(scan(solid, (0, 1), 0.8, 0.12, rng), 2)
    assert specimen.levels == pytest.approx([0, 1], abs=0.01)


def test_a_second_mineral_does_not_move_the_level_of_the_first():
    rng = np.random.default_rng(0)
    solid = field((400, 400), 8, rng) > -0.8
    brighter = solid & (field((400, 400), 5, rng) > 1)
    grey = scan(solid + brighter.astype(int), (0, 1, 1.25), 0.8, 0.04, rng)
    assert skd.segment(grey, 2).levels[1] == pytest.approx(1, abs=0.015)


def test_the_noise_of_a_clipped_scan():
    rng = np.random.default_rng(0)
    grey = scan(field((300, 300), 8, rng) > 0, (0, 1), 0.8, 0.1, rng)
    assert skd.segment(grey.clip(0, 1), 2).noise == pytest.approx(0.1, rel=0.15)


def test_a_fringe_is_no_phase_although_the_number_of_phases_is_given():
    rng = np.random.default_rng(0)
    grains = balls((400, 400), 9, 0.12, rng)
    sharp = scan(grains, (60, 170), 0.8, 0.01, rng)
    grey = (sharp + 4 * (sharp - ndimage.gaussian_filter(sharp, 4))).clip(0)
    assert skd.segment(grey, 2).fractions[1] == pytest.approx(grains.mean(), abs=0.02)


@pytest.mark.parametrize("name", ["fiberform", "superalloy", "dpm_35_1"])
def test_a_coarser_copy_of_a_real_scan_has_the_same_two_phases(data, name):
    grey = np.asarray(skd.io.read(data / "grey" / f"{name}.tif").data)
    fine_scan = skd.segment(grey, 2)
    coarse_scan = skd.segment(binned(ndimage.gaussian_filter(grey, 1, output=np.float32)))
    assert coarse_scan.fractions == pytest.approx(fine_scan.fractions, abs=0.03)


def test_shading_is_corrected_the_more_the_clearer_it_is_and_its_doubt_is_carried():
    rng = np.random.default_rng(0)
    solid = field((400, 400), 5, rng) > -0.5
    texture = 1 + 0.05 * binned(field((400, 400), 14, rng))
    plain = scan(solid, (0, 1), 0.8, 0.03, rng) * texture
    slope = np.linspace(-0.5, 0.5, 400)
    found = [skd.segment(plain * (1 + rise * slope), 2) for rise in (0, 0.15, 0.4)]
    none, slight, strong = (share_source(one).model.shading for one in found)
    assert none.varying is None
    assert 0 < slight.spans[1] < 0.15
    assert strong.spans[1] == pytest.approx(0.4, rel=0.2)
    assert strong.error < slight.error / 2
    assert skd.analyze(found[1]).phases[0].causes["volume_fraction"]["shading"] > 0


def test_narrow_pores_that_take_most_of_the_grains_surface_are_no_fringe():
    rng = np.random.default_rng(0)
    grains = field((400, 400), 2, rng) > 0
    labels = np.where(grains, 2, field((400, 400), 2.5, rng) > 0.4)
    assert len(skd.segment(scan(labels, (0, 0.35, 1), 0.5, 0.02, rng)).levels) == 3


def dense_packing(radius, pitch, filled, rng):
    """Discs on a shaken hexagonal lattice, whose `pitch` is in radii."""
    rows, columns = np.indices((40, 34)).reshape(2, -1)
    centres = pitch * radius * np.column_stack([rows * 0.866, columns + rows % 2 / 2])
    centres += rng.uniform(-0.35, 0.35, centres.shape) * (pitch - 2) * radius
    kept = rng.random(len(centres)) < filled
    return paint_balls(np.zeros(fine((180, 180)), bool), centres[kept], np.full(kept.sum(), radius))


def test_a_dense_packing_takes_its_level_from_the_flat_cores():
    rng = np.random.default_rng(0)
    fibres = dense_packing(3.5, 2.12, 0.8, rng)
    found = skd.analyze(scan(fibres, (0, 1), 1, 0.03, rng), phases=2)
    assert found.specimen.levels == pytest.approx([0, 1], abs=0.06)
    # The narrowest gaps stay closed, which the range must allow for.
    low, high = found.phases[1].ranges["volume_fraction"]
    assert low < fibres.mean() < high


def test_a_packing_too_fine_to_open_is_named():
    rng = np.random.default_rng(0)
    specimen = skd.segment(scan(dense_packing(2.5, 2.33, 0.93, rng), (0, 1), 1, 0.03, rng), 2)
    assert "levels-uncertain" in [finding.code for finding in specimen.findings]


@pytest.mark.parametrize(("thickness", "core"), [(4, 0.25), (8, 0.25), (8, 0.75)])
def test_a_coating_is_no_fringe_if_it_is_high_or_ends_in_an_edge(thickness, core):
    centres = 60 * np.indices((5, 5)).reshape(2, -1).T + 30
    labels = paint_balls(np.zeros(fine((300, 300)), np.uint8), centres, np.full(25, 24), 2)
    labels = paint_balls(labels, centres, np.full(25, 24 - thickness), 1)
    specimen = skd.segment(scan(labels, (0, core, 1), 1, 0.03, np.random.default_rng(0)))
    assert specimen.fractions == pytest.approx(np.bincount(labels.ravel()) / labels.size, abs=0.02)


@pytest.mark.parametrize("levels", [(0, 0.05, 1), (0, 0.08, 1)])
def test_a_high_edge_makes_no_rim_of_a_level_close_behind_it(levels):
    rng = np.random.default_rng(0)
    values = field((300, 300), 10, rng)
    labels = np.digitize(values, [-0.7, 0.8])
    found = skd.analyze(scan(labels, levels, 1, 0.005, rng), 2)
    truth = skd.analyze(labels, 2, spacing=0.5, outline=False)
    assert found.phases[0].surface_density == pytest.approx(truth.phases[0].surface_density, 0.03)


def test_the_error_of_a_level_is_of_the_size_of_its_miss():
    sizes = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        grey = scan(field((150, 150), 1.5, rng) > 0.3, (0, 1), 1, 0.08, rng)
        source = share_source(skd.segment(grey, 2))
        moved = [one for cause, _, one in source.variants if cause == "levels"]
        errors = np.diagonal([one.levels for one in moved]) - source.model.levels
        sizes += list((source.model.levels - source.model.shading.plain(np.arange(2))) / errors)
    assert 0.4 < np.sqrt(np.mean(np.square(sizes))) < 1.5


def test_a_middle_level_without_a_peak_has_a_wide_range():
    rng = np.random.default_rng(0)
    grey = scan(field((250, 250), 5, rng) > 0, (0, 1), 1, 0.05, rng)
    source = share_source(skd.segment(grey, 3))
    _, darker, brighter = [one for one in source.variants if one[0] == "levels"][1]
    assert brighter.levels[1] - darker.levels[1] > 0.15 * np.ptp(source.model.levels)


def sample_of(grey):
    window, lattice, _ = opened(grey, None, None, None, None)
    return survey(window, lattice, False, 0.0, True, {"workers": 1, "progress": False})


@pytest.fixture(scope="module")
def plain_fit():
    rng = np.random.default_rng(0)
    seen = sample_of(scan(field((250, 250), 6, rng) > -0.5, (0, 1), 1, 0.03, rng))
    return seen.sample, _fit.fit_model(seen.sample, seen.outline, 2, None, None)


def test_a_level_far_beyond_its_first_guess_is_reached(plain_fit):
    sample, fit = plain_fit
    dark, bright = fit.model.levels
    guess = replace(fit.model, levels=np.array([dark + 0.7 * (bright - dark), bright]))
    found = _fit._refined(sample, guess, fit.choice, None, True, np.zeros(2, bool))
    assert found.model.levels == pytest.approx(fit.model.levels, abs=0.02)


def test_a_level_that_only_rims_could_have_gives_way_to_the_thick_phase(plain_fit):
    sample, fit = plain_fit
    model = replace(fit.model, levels=fit.model.levels + np.array([0, 0.5]))
    look = second_look(sample, model, fit.greys, fit.labels, model.levels)
    assert look.levels == pytest.approx(fit.model.levels, abs=0.02)
