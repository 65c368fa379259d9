import numpy as np
import pytest

from skdigital.fields import LATTICE_VARIANCE
from skdigital.geometry import as_lattice
from skdigital.scale import least_scale, round_up, usual_scale
from skdigital.scale._field import _blur
from skdigital.scale._widening import widening_to

BASES = [
    np.diag([2.0, 0.7]),
    np.array([[1, 0], [0.5, 0.866]]),
    np.array([[1, 0], [2.3, 0.8]]),
    np.diag([2.0, 1.0, 0.7]),
    np.array([[1.0, 0.2, 0.0], [0.4, 1.5, 0.1], [0.3, -0.3, 0.8]]),
    np.array([[-1, 1, 1], [1, -1, 1], [1, 1, -1]]) * 0.7,
    np.array([[0, 1, 1], [1, 0, 1], [1, 1, 0]]) * 0.8,
]


@pytest.mark.parametrize("basis", BASES)
def test_the_total_blur_is_the_scale_in_every_direction(basis):
    ndim = len(basis)
    lattice = as_lattice(ndim, None, basis)
    blur = np.array([0.5, 0.7, 0.9])[:ndim]
    scale = 1.2 * least_scale(lattice, blur)
    widening = widening_to(scale, lattice, blur)
    spike = np.zeros([2 * reach + 3 for reach in widening.reaches], np.float32)
    middle = tuple(n // 2 for n in spike.shape)
    spike[middle] = 1
    weights = _blur(spike, widening).ravel()
    steps = np.indices(spike.shape).reshape(ndim, -1).T - middle
    variances = steps.T * weights @ steps + np.diag(blur**2 + LATTICE_VARIANCE)
    assert basis.T @ variances @ basis == pytest.approx(scale**2 * np.eye(ndim), abs=0.02)
    assert not spike[0].any()
    assert not spike[..., -1].any()


@pytest.mark.parametrize(
    ("length", "rounded"), [(1.5, 1.5), (1.51, 2), (8.5, 10), (6e-6, 6e-6), (0.0293, 0.03)]
)
def test_round_numbers(length, rounded):
    assert round_up(length) == rounded


def test_the_default_scale_follows_the_widest_blur_or_step():
    lattice = as_lattice(3, (4, 1, 1))
    assert usual_scale(lattice, (0.3, 1, 1)) == 6
    assert usual_scale(lattice, (0.3, 1, 5)) == 8
    assert least_scale(lattice, (0.3, 1, 1)) == 4
