import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

from globalvol.kernels.lane_math import absolute, exp, log, maximum, sigmoid, sqrt, tanh
from globalvol.kernels.lanes import VECTOR_BYTES, any_lane, rows, where


@numba.njit
def functions(x, out):
    source, target = rows(x), rows(out)
    for i in range(len(x)):
        v, results = source[i], target + 5 * i
        results[0], results[1] = exp(v), log(exp(v) * 3)
        results[2], results[3], results[4] = sqrt(absolute(v)), tanh(v), sigmoid(v)


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 5e-7), (np.float64, 2e-15)])
def test_functions_match_numpy(dtype, tolerance):
    x = np.linspace(-80, 80, 16_000, dtype=dtype).reshape(-1, VECTOR_BYTES // dtype().itemsize)
    out = np.empty((len(x), 5, x.shape[1]), dtype)
    functions(x, out)
    x = x.astype(float)
    assert_allclose(out[:, 0], np.exp(x), rtol=tolerance)
    assert_allclose(out[:, 1], x + np.log(3), rtol=tolerance, atol=tolerance)
    assert_allclose(out[:, 2], np.sqrt(abs(x)), rtol=tolerance)
    assert_allclose(out[:, 3], np.tanh(x), atol=1e-5)
    assert_allclose(out[:, 4], expit(x), atol=1e-5)


def test_nan_is_never_hidden():
    x = np.full((1, VECTOR_BYTES // 4), np.nan, np.float32)
    out = np.zeros((1, 5, x.shape[1]), np.float32)
    functions(x, out)
    assert np.isnan(out).all()


def test_masks_and_sums_act_on_each_lane_alone():
    @numba.njit
    def run(x, out):
        total = 0.0
        for i in range(len(x)):
            v = rows(x)[i]
            total += where((v > 0) & ~(v >= 1), -v, 0.5) / maximum(v, 2)
        rows(out)[0] = total
        return any_lane(rows(x)[0] > 100), any_lane(rows(x)[0] < 0)

    x = np.random.default_rng(0).normal(0, 2, (50, VECTOR_BYTES // 8))
    out = np.empty(x.shape[1])
    assert_array_equal(run(x, out), [False, True])
    assert_allclose(out, (np.where((x > 0) & (x < 1), -x, 0.5) / np.maximum(x, 2)).sum(0))
