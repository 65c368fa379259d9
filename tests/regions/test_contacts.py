from copy import deepcopy
from itertools import product
from math import pi
from unittest import mock

import dask.array
import networkx
import numpy as np
import pytest
from array_cases import Store, laid_out, patches
from lattices import BASES
from numpy.testing import assert_allclose
from scipy import ndimage

import skdigital as skd
from skdigital.regions import _contact_pass, _tallies


def points(rng, half, basis):
    """The positions of a cube of voxels relative to a point near its middle, and that point."""
    basis = np.asarray(basis, float)
    reach = np.ceil(half * np.linalg.norm(np.linalg.inv(basis), axis=0)).astype(int)
    middle = (reach + rng.random(len(basis))) @ basis
    return np.moveaxis(np.indices(2 * reach + 2), 0, -1) @ basis - middle, middle


def meeting(places, normal, radius, apart):
    """Two balls whose centres lie twice `apart`, and which meet in a disc of this radius."""
    height = places @ normal
    inside = (places**2).sum(axis=-1) - 2 * apart * abs(height) < radius**2
    return inside * np.where(height < 0, 3, 8)


def directions(rng, ndim, count):
    normals = np.vstack([np.tri(ndim), rng.normal(size=(count, ndim))])
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def assert_same(one, other):
    for (name, ours), theirs in zip(
        one.to_columns().items(), other.to_columns().values(), strict=True
    ):
        assert_allclose(ours, theirs, rtol=1e-10, atol=1e-10, err_msg=name)


@pytest.mark.parametrize("apart", [-11, 0, 8, 17], ids=["lens", "halves", "wide neck", "neck"])
def test_discs_of_radius_10_in_any_orientation(apart):
    rng = np.random.default_rng(apart + 20)
    errors = []
    for normal in directions(rng, 3, 7):
        places, middle = points(rng, 16, np.eye(3))
        found = skd.contacts(meeting(places, normal, 10, apart))
        errors.append(found.area.item() / (100 * pi) - 1)
        assert found.normal[0] @ normal > np.cos(np.radians(4))
        assert_allclose(found.centroid[0], middle, atol=0.6)
        assert found.equivalent_diameter == pytest.approx(2 * np.sqrt(found.area / pi))
    assert np.abs(errors).max() < 0.04
    assert abs(np.mean(errors)) < 0.02


@pytest.mark.parametrize("lattice", ["2x1x1", "oblique", "square", "sheared 2D"])
def test_necks_on_any_lattice(lattice):
    rng = np.random.default_rng(0)
    basis = BASES[lattice] / np.linalg.norm(BASES[lattice], axis=1).max()
    radius = 10 if len(basis) == 3 else 60
    for normal in directions(rng, len(basis), 2):
        places, middle = points(rng, radius + 5, basis)
        found = skd.contacts(meeting(places, normal, radius, radius), basis=basis)
        assert found.equivalent_diameter == pytest.approx([2 * radius], rel=0.02)
        assert found.normal[0] @ normal > np.cos(np.radians(4))
        assert_allclose(found.centroid[0], middle, atol=0.8)


def test_a_flat_contact_is_the_projection_of_its_extrapolated_faces():
    basis = np.array([[1, 0.6, 0.3], [0, 1, -0.5], [0, 0, 0.8]])
    normal = np.array([2, -3, 6]) / 7
    labels = meeting(points(np.random.default_rng(0), 27, basis)[0], normal, 9, 8)

    def pairs(steps):
        shifted = np.array([np.roll(labels, -steps, axis) for axis in range(3)])
        return ((labels * shifted == 24) * np.sign(shifted - labels)).sum(axis=(1, 2, 3))

    faces = np.linalg.det(basis) * np.linalg.inv(basis).T
    found = skd.contacts(labels, basis=basis)
    assert_allclose(found.normal[0], pairs(1) @ faces / np.linalg.norm(pairs(1) @ faces))
    extrapolated = (pairs(1) / 2 + pairs(2) - pairs(3) / 2) @ faces
    assert found.area == pytest.approx([extrapolated @ found.normal[0]], rel=1e-12)


@pytest.mark.parametrize("radius", [12, 20, 40])
def test_caps_of_a_ball(radius):
    rng = np.random.default_rng(radius)
    cosine = np.sqrt(1 - (11 / radius) ** 2)
    errors = []
    for normal in directions(rng, 3, 3):
        places = points(rng, 17, np.eye(3))[0] + (radius - 3) * normal
        distance = np.linalg.norm(places, axis=-1)
        found = skd.contacts((places @ normal > cosine * distance) * (1 + (distance > radius)))
        errors.append(found.area.item() / (2 * pi * radius**2 * (1 - cosine)) - 1)
    assert np.abs(errors).max() < 0.05


@pytest.mark.parametrize("lattice", ["cubic", "oblique", "sheared 2D"])
def test_a_thin_coat_touches_all_the_surface_of_its_core(lattice):
    basis = BASES[lattice]
    distance = np.linalg.norm(points(np.random.default_rng(0), 11, basis)[0], axis=-1)
    core = distance < 6
    coat = ndimage.binary_dilation(core, np.ones((3,) * core.ndim))
    surface = skd.surface_area if core.ndim == 3 else skd.perimeter_crofton
    found = skd.contacts(1 * core + coat, basis=basis)
    assert found.area == pytest.approx([surface(core, basis=basis)], rel=1e-12)
    enclosed = skd.contacts(1 + core, basis=basis)
    assert enclosed.area == pytest.approx([surface(core, basis=basis)], rel=1e-12)
    assert np.isnan(enclosed.normal).all()


@pytest.mark.parametrize("thickness", [2, 3, 5])
def test_boxes_along_the_axes_are_exact(thickness):
    labels = np.zeros((2 * thickness + 4, 9, 12), int)
    labels[2 : 2 + thickness, 1:8, 2:11] = 9
    labels[2 + thickness : -2, 1:8, 2:11] = 4
    found = skd.contacts(labels, spacing=(3, 2, 0.5))
    assert found.to_dict() | {"findings": None} == {
        "label_a": [4],
        "label_b": [9],
        "area": [pytest.approx(63)],
        "equivalent_diameter": [pytest.approx(np.sqrt(4 * 63 / pi))],
        "centroid": [pytest.approx([3 * (thickness + 1.5), 8, 3])],
        "normal": [[-1, 0, 0]],
        "touches_border": [False],
        "too_small": [True],
        "findings": None,
        "unit": None,
    }
    assert [finding.code for finding in found.findings] == ["small-contacts"]
    assert not skd.contacts(labels).findings


def test_a_narrow_gap_does_not_swallow_a_bridge():
    labels = np.zeros((10, 70, 70), int)
    labels[:4] = labels[4:6, 10:50, 10:50] = 1
    labels[6:] = 2
    at_rim = 40**2 - 38**2
    assert skd.contacts(labels).area == pytest.approx([40**2 - 2 * at_rim])


def test_balls_that_meet_in_a_point_have_almost_no_contact():
    rng = np.random.default_rng(0)
    for normal in directions(rng, 3, 3)[3:]:
        labels = meeting(points(rng, 10, np.eye(3))[0], normal, 0, 20)
        faces = sum((np.diff(labels, axis=k) ** 2 == 25).sum() for k in range(3))
        assert 0 < skd.contacts(labels).area.item() < faces / 4


def plain_pairs(labels):
    pairs = set()
    for axis in range(labels.ndim):
        along = np.moveaxis(labels, axis, 0)
        ends = zip(along[:-1].ravel().tolist(), along[1:].ravel().tolist(), strict=True)
        pairs |= {(min(a, b), max(a, b)) for a, b in ends if a != b and a and b}
    return sorted(pairs)


def random_labels(rng, ndim):
    shape = (*rng.integers(1, 17, ndim - 1), rng.choice([5, 64, 70]))
    labels = patches(rng, shape, np.array([0, 1, 2, 3, 70000, 2**40, 2**64 - 1], np.uint64))
    return np.where(rng.random(shape) < 0.03, 5, labels)


@pytest.mark.parametrize(("ndim", "seed"), list(product((2, 3), range(4))))
@pytest.mark.filterwarnings("ignore:The image has shape")
def test_storage_blocks_paths_and_flips_change_nothing(ndim, seed, monkeypatch):
    rng = np.random.default_rng([ndim, seed])
    labels = random_labels(rng, ndim)
    mask = patches(rng, labels.shape, [True, True, True, False]) if seed % 2 else None
    spacing = rng.choice([1, 1.5, 2], ndim)
    found = skd.contacts(labels, mask=mask, spacing=spacing)
    pairs = list(zip(found.label_a.tolist(), found.label_b.tolist(), strict=True))
    assert pairs == plain_pairs(labels if mask is None else labels * mask)
    assert (found.area > 0).all()

    axes = rng.permutation(ndim)
    turned = [None if a is None else a[::-1].transpose(axes) for a in (labels, mask)]
    assert_allclose(skd.contacts(turned[0], mask=turned[1], spacing=spacing[axes]).area, found.area)
    monkeypatch.setattr(_contact_pass, "BLOCK_VOXELS", 1200)
    monkeypatch.setenv("SKDIGITAL_KERNEL", "portable")
    chunks = (*(n // 2 + 1 for n in labels.shape[:-1]), 31)
    for image in (
        laid_out(rng, labels),
        Store(labels, chunks),
        dask.array.from_array(labels, chunks),
    ):
        assert_same(skd.contacts(image, mask=mask, spacing=spacing, workers=2), found)


def test_a_mask_gives_what_a_crop_gives():
    rng = np.random.default_rng(0)
    labels = meeting(points(rng, 16, np.eye(3))[0], np.array([0.6, 0, 0.8]), 10, 8)
    mask = np.zeros(labels.shape, bool)
    mask[:20, :22] = True
    found = skd.contacts(labels, mask=mask)
    assert_same(found, skd.contacts(labels[:20, :22]))
    assert found.touches_border.all()
    assert not skd.contacts(labels).touches_border.any()


def test_a_contact_beside_the_edge_keeps_its_area():
    labels = np.repeat([[1], [2], [2]], 9, axis=1)
    assert skd.contacts(labels).area.tolist() == skd.contacts(labels[::-1]).area.tolist() == [9]


def test_more_labels_and_faces_than_16_bits_hold():
    labels = np.arange(1, 1 + 260**2).reshape(260, 260)
    found = skd.contacts(labels)
    assert len(found) == 2 * 259 * 260
    assert set((found.label_b - found.label_a).tolist()) == {1, 260}
    with mock.patch.object(_contact_pass, "BLOCK_VOXELS", 2**16):
        assert_same(skd.contacts(labels), found)
    assert labels.size > _tallies.UNKNOWN
    plates = np.broadcast_to(np.array([1, 2])[:, None, None], (2, 260, 260))
    assert skd.contacts(plates).area.tolist() == [260**2]


@pytest.mark.parametrize("shape", [(0, 4), (1, 1), (3, 4, 5)])
def test_without_contacts_the_columns_are_empty(shape):
    columns = skd.contacts(np.ones(shape, int)).to_columns()
    assert {column.shape for column in columns.values()} == {(0,)}
    assert f"normal-{len(shape) - 1}" in columns


def test_a_volume_of_one_slice_is_not_taken_for_2d_in_silence():
    with pytest.warns(skd.SkdigitalWarning, match="drop axis 0"):
        skd.contacts([[[1, 2], [1, 2]]])


def test_values_that_are_no_labels():
    with pytest.warns(skd.SkdigitalWarning, match="down to -4"):
        assert skd.contacts([[1, 2, -4, 3]]).label_b.tolist() == [2]
    assert skd.contacts([[1.0, 2.0, np.nan]], mask=[[1, 1, 0]]).area.tolist() == [1]
    with pytest.raises(ValueError, match="not labels"):
        skd.contacts([[1.5, 2]])
    with pytest.raises(TypeError, match="holds no labels"):
        skd.contacts(np.eye(3, dtype=bool))


def test_scans_bring_their_lattice_and_unit(tmp_path):
    labels = np.repeat([1, 2], 60).reshape(6, 4, 5).astype("u1")
    skd.io.write(tmp_path / "a.tif", labels, spacing=(1, 2, 3), unit="mm")
    scan = skd.io.read(tmp_path / "a.tif")
    assert (skd.contacts(scan).area.tolist(), skd.contacts(scan).unit) == ([120], "mm")
    assert skd.regionprops(scan)[0].area == 360
    assert skd.regionprops_table(scan, properties="area")["area"].tolist() == [360, 360]


def test_free_surface_leaves_out_contacts_and_cuts():
    rng = np.random.default_rng(0)
    places = points(rng, 24, np.eye(3))[0]
    normal = np.array([2, 3, 6]) / 7
    labels = meeting(places, normal, 8, 9)
    radius = np.hypot(8, 9)
    for region in skd.regionprops(labels):
        assert region.coordination_number == 1
        assert region.free_surface == pytest.approx(2 * pi * radius * (radius + 9), rel=0.02)
    ball = 1 * (np.linalg.norm(places, axis=-1) < 15)
    (whole,) = skd.regionprops(ball)
    assert (whole.coordination_number, whole.free_surface) == (0, pytest.approx(whole.surface_area))
    (cut,) = skd.regionprops(ball[:25])
    height = 15 + places[24, 0, 0, 0] + 0.5
    assert cut.free_surface == pytest.approx(2 * pi * 15 * height, rel=0.03)
    mask = np.indices(ball.shape)[0] < 25
    (masked,) = skd.regionprops(ball, mask=mask)
    mask[:] = True
    assert masked.free_surface == pytest.approx(cut.free_surface, rel=1e-12)
    assert [r.free_surface for r in skd.regionprops(1 + ball)] == [0, 0]


@pytest.mark.parametrize("ndim", [2, 3])
def test_the_coordination_number_is_the_degree_in_the_network(ndim, monkeypatch):
    rng = np.random.default_rng(ndim)
    labels = patches(rng, (12, 15, 20)[-ndim:], [0, 0, *range(1, 40)])
    labels[(5,) * ndim] = 99
    names = ["label", "coordination_number", "free_surface"]
    table = skd.regionprops_table(labels, properties=names, min_voxels=2)
    found = skd.contacts(labels)
    graph = networkx.Graph(zip(found.label_a, found.label_b, strict=True))
    graph.remove_nodes_from(set(graph) - set(table["label"]))
    assert table["coordination_number"].tolist() == [graph.degree[k] for k in table["label"]]
    monkeypatch.setattr(_contact_pass, "BLOCK_VOXELS", 400)
    regions = skd.regionprops(labels, min_voxels=2)
    for name in names:
        assert_allclose([region[name] for region in regions], table[name])


def test_a_copy_has_its_neighbours_only_if_they_were_read():
    first, second = skd.regionprops([[1, 2]])
    with pytest.raises(AttributeError, match="before you copy"):
        _ = deepcopy(first).coordination_number
    assert second.coordination_number == deepcopy(first).coordination_number == 1
