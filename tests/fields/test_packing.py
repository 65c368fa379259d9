import numpy as np
import pytest

from skdigital.fields import packed, unpacked


@pytest.mark.parametrize("shape", [(2, 3, 50), (1, 700, 200), (2, 3, 300, 300)])
def test_packed_shares_come_back_to_half_a_step_without_bias(shape):
    shares = np.random.default_rng(0).uniform(-1.4, 2.4, shape).astype(np.float32)
    errors = unpacked(packed(shares)) - shares
    assert abs(errors).max() < 1.02 * 2**-15
    assert abs(errors.mean()) < 2**-18


def test_pure_phases_stay_pure_and_wild_shares_keep_their_side():
    shares = np.array([[[0, 0.5, 1, -9, 9]]], np.float32)
    assert unpacked(packed(shares)).ravel().tolist() == [0, 0.5, 1, -1.5, 2.5 - 2**-14]
