import numba
import numpy as np
import pytest

from splp_hybrid.runtime import simd


@pytest.mark.parametrize(("dtype", "top"), [(np.uint8, 255), (np.int16, 2**14 - 1), (np.int64, 2**50)])
def test_surpluses_match_numpy_up_to_the_limits(dtype, top):
    call = numba.njit(lambda prices, matrix: simd.surpluses(prices, matrix, (2, 0, 1)))
    rng = np.random.default_rng(0)
    for width in (64, 768, 2**17 - 64):
        matrix = rng.integers(0, top, (3, width), dtype, endpoint=True)
        matrix[1] = 0
        for prices in (rng.integers(0, top, width, dtype), np.full(width, top, dtype)):
            naive = np.maximum(prices.astype(np.int64) - matrix[[2, 0, 1]], 0).sum(axis=1)
            assert list(call(prices, matrix)) == naive.tolist()


@pytest.mark.parametrize("dtype", [np.int16, np.int64])
def test_masks_and_counts_match_numpy(dtype):
    @numba.njit
    def call(matrix, prices, rows, counts):
        simd.count_below(counts, prices, matrix, rows, 3)
        return simd.below(matrix[0], prices, 64), simd.equal(prices, prices[70], 64)

    rng = np.random.default_rng(1)
    matrix, prices = rng.integers(0, 8192, (6, 128), dtype), rng.integers(0, 8192, 128, dtype)
    rows, counts = np.array([5, 1, 3, 2], np.uint32), np.zeros(128, dtype)
    for mask, naive in zip(call(matrix, prices, rows, counts), (matrix[0] < prices, prices == prices[70]), strict=True):
        assert [bool(mask >> k & 1) for k in range(64)] == naive[64:].tolist()
    assert counts.tolist() == (matrix[rows[:3]] < prices).sum(axis=0).tolist()


@pytest.mark.parametrize(
    ("entry", "lane", "top"), [(np.uint8, np.int16, 255), (np.int16, np.int16, 8191), (np.int64, np.int64, 2**50)]
)
def test_savings_and_two_smallest_match_numpy_up_to_the_limits(entry, lane, top):
    @numba.njit
    def call(totals, sign, matrix, rows, low, high, results, given):
        simd.add_savings(totals, sign, matrix, rows, (1, 9), low, high)
        simd.two_smallest(results, given, matrix, rows, 1, 9)

    rng = np.random.default_rng(2)
    matrix, rows = rng.integers(0, top, (256, 256), entry, endpoint=True), rng.permutation(256).astype(np.uint32)
    matrix[:, :3] = 0, top, 0
    pairs = np.sort(rng.integers(0, top, (2, 256), lane), axis=0), np.array([[0] * 256, [top] * 256], lane)
    for sign, (low, high) in zip((1, -1), pairs, strict=True):
        totals, results = np.full(256, 7, np.int64 if lane is np.int64 else np.int32), np.zeros((2, 256), lane)
        call(totals, sign, matrix, rows, low, high, tuple(results), (low, high))
        naive = high[:, None] - np.clip(matrix.astype(np.int64), low[:, None], high[:, None])
        assert totals.tolist() == (7 + sign * naive[rows[1:9]].sum(axis=0)).tolist()
        assert results.tolist() == np.sort(np.vstack([low, high, matrix[rows[1:9]]]), axis=0)[:2].tolist()


def test_bytes_are_rounded_up_for_every_value_and_shift():
    call = numba.njit(lambda target, values, shift: simd.bytes_rounded_up(target, values, shift))
    values, target = np.arange(2**14, dtype=np.int16), np.zeros(2**14, np.uint8)
    for shift in range(15):
        call(target, values, shift)
        assert (target == np.minimum(255, np.ceil(values / 2**shift))).all()


@pytest.mark.parametrize("count", [0, 1, 4, 7, 13])
def test_weights_below_the_prices_match_numpy_and_saturate(count):
    call = numba.njit(lambda *arrays: simd.weigh_below(arrays[0], arrays[1], arrays[2], arrays[3], arrays[4], count))
    rng = np.random.default_rng(count)
    matrix, prices, totals = (rng.integers(0, 256, shape, np.uint8) for shape in ((16, 192), 192, 192))
    rows, weights = rng.permutation(16).astype(np.uint32), rng.integers(0, 129, 16, np.uint8) * (np.arange(16) < count)
    call(totals, prices, matrix, rows, weights)
    assert (totals == np.minimum(255, weights.astype(int) @ (matrix[rows] < prices))).all()
