import re

import numba
import numpy as np
import pytest
from scipy.special import erfcx, ndtri

from ratesmile.numerics.jit import kernel
from ratesmile.numerics.lanes import TILE, any_lane, load, maximum, store, total, where
from ratesmile.numerics.vector_math import exp, exp2, inverse_sqrt, log, normal_from_bits, scaled_normal_tail

TILES = 4096


@kernel
def tabulate(x, positive, out):
    for tile in range(len(x)):
        store(out, (0, tile), exp(load(x, tile)))
        store(out, (1, tile), log(load(positive, tile)))
        store(out, (2, tile), scaled_normal_tail(abs(load(x, tile))))
        store(out, (3, tile), exp2(load(x, tile)))
        store(out, (4, tile), inverse_sqrt(load(positive, tile)))


@kernel
def quantiles(bits, out):
    for tile in range(len(bits)):
        store(out, tile, normal_from_bits(load(bits, tile)))


@pytest.mark.parametrize(("real", "tolerance"), [(np.float32, 5e-7), (np.float64, 2e-14)])
def test_the_elementary_functions_are_accurate_to_rounding(real, tolerance):
    rng = np.random.default_rng(1)
    x = (rng.uniform(-80, 80, (TILES, TILE)) * rng.choice([1, 0.05, 0.001], (TILES, TILE))).astype(real)
    positive = np.exp(x)
    out = np.empty((5, TILES, TILE), real)
    tabulate(x, positive, out)
    x, positive = x.astype(float), positive.astype(float)
    wanted = np.exp(x), np.log(positive), erfcx(abs(x) / np.sqrt(2)) / 2, np.exp2(x), positive**-0.5
    for got, exact in zip(out, wanted, strict=True):
        np.testing.assert_allclose(got, exact, rtol=tolerance)


def test_normals_match_the_exact_quantile_far_into_both_tails():
    rng = np.random.default_rng(2)
    bits = rng.integers(0, 2**32, (TILES, TILE), np.uint32) >> rng.integers(0, 32, (TILES, TILE), np.uint32)
    bits[::2] = ~bits[::2]
    out = np.empty(bits.shape, np.float32)
    quantiles(bits, out)
    np.testing.assert_allclose(out, ndtri((bits + 0.5) / 2**32), rtol=6e-7, atol=3e-7)


def test_lanes_select_compare_and_sum_like_numpy():
    @numba.njit
    def mix(x):
        value = load(x, 0)
        inside = (value > -0.5) & ~(value >= 0.5)
        return total(where(inside, 2 - value, maximum(-value, 0.0))), any_lane(inside), any_lane(value > 1)

    x = np.linspace(-1, 1, TILE)[None]
    expected = np.where(abs(x) < 0.5, 2 - x, np.maximum(-x, 0)).sum()
    assert mix(x) == (pytest.approx(expected), True, False)


def test_lanes_compile_to_vector_instructions():
    fresh = numba.njit(tabulate.py_func)
    ones = np.ones((1, TILE), np.float32)
    fresh(ones, ones, np.empty((5, 1, TILE), np.float32))
    code = fresh.inspect_llvm(fresh.signatures[0])
    assert len(re.findall(rf"fmul contract <{TILE} x float>", code)) > 20
    assert not re.search(r"fmul[a-z ]* (float|double) ", code)
