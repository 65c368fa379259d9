from itertools import combinations, product

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

from skdigital.counting._compiled import kernel
from skdigital.fields import LATTICE_VARIANCE, RIM, border_sums, lead_counts, leaders, smooth

SHEARED = np.array([[1.0, 0.2, 0.0], [0.4, 1.5, 0.1], [0.3, -0.3, 0.8]])


def random_shares(phases, shape, seed=0):
    noise = np.random.default_rng(seed).random((phases, *shape), np.float32)
    scores = np.exp(40 * np.array([smooth(one, 1.5) for one in noise]))
    return (scores / scores.sum(axis=0))[1:]


def scores_of(shares, offsets):
    scores = np.concatenate([1 - shares.sum(axis=0, keepdims=True), shares]).astype(float)
    return scores + offsets.reshape(-1, *[1] * (shares.ndim - 1))


def sums_of(shares, basis=None, inside=None, side=10**6, offsets=None):
    offsets = np.zeros(len(shares) + 1) if offsets is None else offsets
    tiles = [np.arange(n - 2 * RIM) // side for n in shares.shape[1:]]
    basis = np.eye(len(tiles)) if basis is None else basis
    return border_sums(shares, offsets, inside, tiles, basis)


def points(shape, basis):
    """The place of each voxel, from a point near the middle, along a first axis."""
    indices = np.indices(shape).T - np.array(shape) / 2 + 0.31
    return np.ascontiguousarray((indices @ basis).T)


def from_scores(*scores):
    """Shares whose differences are those of the `scores`."""
    scores = np.array(scores) - np.mean(scores, axis=0) + 1 / len(scores)
    return scores[1:].astype(np.float32)


@pytest.mark.parametrize("shape", [(9, 70), (5, 6, 37)])
@pytest.mark.parametrize("phases", [2, 3, 6])
def test_leaders_and_leads_are_those_of_numpy(phases, shape):
    shares = random_shares(phases, shape)
    shares[:, 2] = shares[:, 2].reshape(phases - 1, -1)[:, :1].reshape(-1, *[1] * (len(shape) - 1))
    offsets = np.linspace(-0.1, 0.2, phases)
    scores = scores_of(shares, offsets)
    second, first = np.argsort(scores, axis=0)[-2:]
    lead = np.diff(np.sort(scores, axis=0)[-2:], axis=0)[0]
    assert np.array_equal(leaders(shares, offsets), first)
    for inside in (None, lead * 1e4 % 1 < 0.5):
        counts = lead_counts(shares, offsets, inside)
        bins = counts.shape[-1]
        expected = np.zeros_like(counts)
        places = np.array([first, second, np.minimum(lead * bins, bins - 1)], int)
        np.add.at(expected, tuple(places if inside is None else places[:, inside]), 1)
        # Rounding may move a voxel to the next bin.
        assert abs(counts.cumsum(axis=-1) - expected.cumsum(axis=-1)).sum() <= 1


@pytest.mark.parametrize("basis", [np.eye(3), np.diag([2, 1, 1]), SHEARED])
def test_a_ball_has_its_area_on_any_lattice(basis):
    radius = np.linalg.norm(points((48, 48, 56), basis), axis=0)
    shares = (0.5 + 0.1 * (14 - radius))[None].astype(np.float32)
    area = sums_of(shares, basis).areas.sum() / 2 * np.linalg.det(basis)
    assert area == pytest.approx(4 * np.pi * 14**2, rel=0.003)


@pytest.mark.parametrize("level", [0.1, 0.5, 0.77])
def test_a_plane_of_the_lattice_has_its_area_wherever_it_lies(level):
    shares = np.zeros((1, 10, 11, 12), np.float32) + (0.5 + 0.2 * (np.arange(12) - 5 - level))
    assert sums_of(shares.astype(np.float32)).areas[0, 0, 0, 0, 1] == pytest.approx(6 * 7)


@pytest.mark.parametrize("basis", [np.eye(3), SHEARED])
def test_a_cut_ball_has_its_three_interfaces_and_its_ring(basis):
    place = points((48, 48, 56), basis)
    depth = 14 - np.linalg.norm(place, axis=0)
    height = np.tensordot([0.48, 0.6, 0.64], place, 1)
    scores = np.array([0 * depth, depth - height / 4, depth + height / 4])
    # Phase 0 leads where depth + |height| / 4 < 0. Each half is then bounded by a conic.
    found = sums_of(from_scores(*scores / 20), basis)
    volume = np.linalg.det(basis)
    # The ring is seen only in the squares that it winds through, a part of a voxel away from it.
    assert found.triple_lines.sum() * volume / (2 * np.pi) == pytest.approx(14, abs=0.3)
    assert found.areas[0, 0, 0, 1, 2] * volume == pytest.approx(np.pi * 14**2, rel=0.01)
    angles = (np.arange(1000) + 0.5) * np.pi / 2000
    radii = 14 / (1 - np.cos(angles) / 4)
    arcs = np.hypot(radii, np.gradient(radii, angles))
    cap = np.mean(2 * np.pi * radii * np.sin(angles) * arcs) * np.pi / 2
    assert found.areas[0, 0, 0, 0, 1:] * volume == pytest.approx([cap, cap], rel=0.005)


def test_a_layer_thinner_than_a_voxel_keeps_its_two_sides_apart():
    across = np.zeros((8, 8, 12)) + np.arange(12) - 5.4
    areas = sums_of(from_scores(-across / 9, 0 * across + 0.02, across / 9)).areas[0, 0, 0]
    assert [areas[0, 1], areas[1, 2], areas[0, 2]] == pytest.approx([16, 16, 0])


@pytest.mark.parametrize("triple", list(combinations(range(5), 3)))
def test_a_triple_point_is_counted_for_its_own_phases(triple):
    y, x = points((20, 20), np.diag([1.0, 2.0]))
    scores = np.full((5, 20, 20), -9.0)
    scores[list(triple)] = x, y, -x - y
    found = sums_of(from_scores(*scores / 50), np.diag([1.0, 2.0])).triple_lines[0, 0] * 2
    assert found == pytest.approx([int(one == triple) for one in combinations(range(5), 3)])


@pytest.mark.parametrize("basis", [np.eye(3), np.diag([2, 1, 1]), SHEARED, SHEARED[::-1]])
def test_a_ring_has_its_curvature_on_any_lattice(basis):
    place = points((44, 44, 44), basis)
    height = np.tensordot([0.48, 0.6, 0.64], place, 1)
    from_axis = np.sqrt(np.square(place).sum(axis=0) - height**2)
    shares = 0.5 + 0.01 * (5**2 - (from_axis - 10) ** 2 - height**2)
    found = sums_of(shares[None].astype(np.float32), basis)
    curvatures = found.curvatures.ravel() * abs(np.linalg.det(basis))
    assert curvatures == pytest.approx(np.array([-1, 1]) * 2 * np.pi**2 * 10, rel=0.01)
    assert found.euler.ravel().tolist() == [0, 0]


@pytest.mark.parametrize("spacing", [(1, 1, 1), (2, 1, 1), (1, 1, 2)])
@pytest.mark.parametrize("step", [(1, 0, 0), (1, 1, 0), (1, 1, 1)])
def test_a_fibre_has_its_curvature_in_any_direction(step, spacing):
    place = points((10, 40, 40), np.diag(spacing))
    along = np.multiply(step, spacing)
    length = np.linalg.norm(along)
    squares = np.square(place).sum(axis=0) - (np.tensordot(along, place, 1) / length) ** 2
    found = sums_of((0.5 + 0.01 * (6**2 - squares))[None].astype(np.float32), np.diag(spacing))
    # Each of the six layers that are measured holds one step of it.
    curvature = found.curvatures[0, 0, 0, 1] * np.prod(spacing)
    assert curvature == pytest.approx(np.pi * 6 * length, rel=0.005)


@pytest.mark.parametrize("basis", [np.eye(3), SHEARED])
@pytest.mark.parametrize("order", [(0, 1, 2, 3, 4), (3, 0, 4, 2, 1)])
def test_a_tetrahedron_has_the_curvature_of_its_creases(basis, order):
    corners = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
    turn = Rotation.from_rotvec([0.3, 0.5, 0.2]).as_matrix()
    sides = np.tensordot(corners @ turn / np.sqrt(3), points((60, 50, 70), basis), 1) - 8
    scores = np.array([0 * sides[0], *sides])[list(order)]
    found = sums_of(from_scores(*scores / 100), basis)
    inner = order.index(0)
    volume = np.linalg.det(basis)
    edges = 6 * 8 * np.sqrt(24)
    curvature = found.curvatures[0, 0, 0, inner] * volume
    # The lattice misses the tip of each corner.
    assert curvature == pytest.approx(edges * np.arccos(-1 / 3) / 2, rel=0.06)


@pytest.mark.parametrize("basis", [np.eye(3), SHEARED])
def test_a_lens_has_the_curvature_of_its_caps_and_its_rim(basis):
    place = points((40, 36, 48), basis)
    shift = 8 * np.array([0.48, 0.6, 0.64])[:, None, None, None]
    outside = [np.square(place + sign * shift).sum(axis=0) - 16**2 for sign in (1, -1)]
    found = sums_of(from_scores(outside[0] / 999, 0 * outside[0], outside[1] / 999), basis)
    caps = 2 * 2 * np.pi * (16 - 8)
    rim = 2 * np.pi * np.sqrt(16**2 - 8**2) * (np.pi / 3) / 2
    volume = np.linalg.det(basis)
    assert found.curvatures[0, 0, 0, 1] * volume == pytest.approx(caps + rim, rel=0.015)
    assert found.euler[0, 0, 0, 1] * volume == pytest.approx(1)


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_speck_between_the_voxels_is_counted(ndim):
    squares = np.square(np.indices((8,) * ndim) - 3.5).sum(axis=0)
    shares = (0.53 - 0.1 * squares)[None].astype(np.float32)
    assert not leaders(shares, np.zeros(2)).any()
    assert sums_of(shares).euler.ravel().tolist() == [(-1) ** (ndim + 1), 1]


def test_rounding_does_not_roughen_a_border_that_lies_between_two_layers():
    shares = (
        0.5 + 0.2 * (np.arange(12) - 5.5) + np.random.default_rng(0).normal(0, 1e-7, (9, 9, 12))
    )
    assert not sums_of(shares[None].astype(np.float32), side=1).euler.any()


def test_eight_octants_meet_in_one_small_cell():
    octants = np.prod(np.indices((9, 9, 9)) - 4.25, axis=0)
    found = sums_of((0.5 + 0.01 * octants)[None].astype(np.float32)).euler
    black = halved(octants[None])[0] > 0
    expected = (euler_of_cells(black) + euler_of_cells(~black)).sum() / 2
    assert found.ravel().tolist() == [expected, expected]


def halved(values):
    """The points on and between the inner voxels. The moments decide both filters."""
    variance = LATTICE_VARIANCE - 1 / 48
    places = np.arange(-4, 5) / 2
    weights = np.zeros(9)
    weights[1::2] = np.linalg.solve(np.vander(places[1::2]).T, [0, variance, 0, 1])
    fourth = weights @ places**4
    weights[::2] = np.linalg.solve(np.vander(places[::2]).T, [fourth, 0, variance, 0, 1])
    for axis in range(1, values.ndim):
        values = np.moveaxis(values, axis, 0)
        finer = np.zeros((2 * len(values) - 1, *values.shape[1:]))
        finer[::2] = values
        values = np.moveaxis(ndimage.correlate1d(finer, weights, 0, mode="constant")[3:-3], 0, axis)
    return values


def euler_of_cells(black):
    """Points less edges plus squares less cubes, each shared among the cells that hold it."""
    cells = black.astype(float)[None]
    for axis in range(1, cells.ndim):
        low = np.delete(cells, -1, axis)
        high = np.delete(cells, 0, axis)
        cells = np.concatenate([low, high, low * high])
    factors = np.prod(list(product([0.5, 0.5, -1], repeat=black.ndim)), axis=1)
    return np.tensordot(factors, cells, 1)


@pytest.mark.parametrize("shape", [(39, 84), (9, 24, 24), (9, 39, 19)])
@pytest.mark.parametrize("phases", [2, 3, 5])
def test_each_voxel_has_the_euler_number_of_its_small_cells(phases, shape):
    rng = np.random.default_rng(phases)
    shares = (rng.random((phases - 1, *shape)) * 2 / phases).astype(np.float32)
    inside = rng.random(shape) < 0.7
    offsets = np.linspace(0.1, -0.05, phases)
    labels = scores_of(halved(shares), offsets - 4e-6 * np.arange(phases)).argmax(axis=0)
    found = sums_of(shares, inside=inside, side=5, offsets=offsets).euler
    ndim = len(shape)
    measured = np.kron(inside[(slice(RIM, -RIM),) * ndim], np.ones((2,) * ndim))
    for phase in range(phases):
        cells = euler_of_cells(labels == phase) - (-1) ** ndim * euler_of_cells(labels != phase)
        tiles = (cells * measured / 2).reshape(
            [n for side in cells.shape for n in (side // 10, 10)]
        )
        assert np.array_equal(found[..., phase], tiles.sum(axis=tuple(range(1, 2 * ndim, 2))))


def test_curvature_does_not_depend_on_the_numbers_of_the_phases():
    shares = random_shares(3, (14, 15, 40))
    swapped = np.array([1 - shares.sum(axis=0), shares[0]])
    expected = sums_of(shares).curvatures.ravel()[[2, 0, 1]]
    assert sums_of(swapped).curvatures.ravel() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("shape", [(40, 150), (14, 15, 90)])
@pytest.mark.parametrize("phases", [2, 3, 4])
def test_paths_tiles_and_mirrors_change_nothing(phases, shape, monkeypatch):
    shares = random_shares(phases, shape)
    inside = smooth(np.random.default_rng(1).random(shape), 3) > 0.49
    axes = tuple(range(len(shape)))
    whole = sums_of(shares, inside=inside)
    assert whole.areas.sum() > 100
    for path in kernel.PATHS:
        monkeypatch.setenv("SKDIGITAL_KERNEL", path)
        assert all(map(np.array_equal, sums_of(shares, inside=inside), whole))
    mirrored = sums_of(np.flip(shares, -1).copy(), inside=np.flip(inside, -1).copy(), side=7)
    for found, expected in zip(mirrored, whole, strict=True):
        assert found.sum(axis=axes) == pytest.approx(expected.sum(axis=axes), rel=1e-5)


def test_shares_that_are_not_numbers_harm_no_memory():
    shares = random_shares(3, (10, 10, 40))
    shares[0, ::3, ::2] = np.nan
    shares[1, 1::3] = np.inf
    assert lead_counts(shares, np.zeros(3)).sum() == 4000
    assert sums_of(shares).areas.shape == (1, 1, 1, 3, 3)
