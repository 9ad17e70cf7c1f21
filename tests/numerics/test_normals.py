import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from ratesmile.numerics.clocks import lognormal_clock, square_root_clock
from ratesmile.numerics.correlation import principal_loadings, tapered
from ratesmile.numerics.lanes import TILE
from ratesmile.numerics.normals import bridge_plan, draw_normals, sobol_normals, stream_key
from ratesmile.numerics.sobol import MAX_DIMENSIONS, sobol_table


def by_path(normals):
    return normals.transpose(0, 2, 1).reshape(-1, normals.shape[1]).astype(float)


def test_the_table_holds_scipys_points():
    ours = [[int(f"{bits:032b}"[::-1], 2) / 2**32 for bits in point] for point in sobol_table().first_tile.T]
    theirs = stats.qmc.Sobol(MAX_DIMENSIONS, scramble=False).random(TILE)
    assert sorted(ours) == sorted(theirs.tolist())


def test_scrambled_points_stay_stratified():
    uniforms = ndtr(by_path(sobol_normals(40, 1024, seed=3)))
    assert (np.sort((uniforms * 256).astype(int), axis=0) == np.arange(1024)[:, None] // 4).all()
    cells = (uniforms[:, 0] * 32).astype(int) * 32 + (uniforms[:, 1] * 32).astype(int)
    assert len(set(cells)) == 1024


def test_bridged_and_pseudo_random_normals_are_independent_and_standard():
    times = np.cumsum(np.r_[0, np.random.default_rng(0).uniform(0.01, 0.5, 90)])
    plan = bridge_plan(times, np.repeat([6, 4, 2], 30), np.array([1, 1, 0.1, 0.1, 1e-9, 1e-9]))
    assert len(plan.sobol_slots) == MAX_DIMENSIONS < plan.slots
    tiles = np.arange(512)
    normals = np.empty((len(tiles), plan.offsets[-1], TILE), np.float32)
    draw_normals(plan, stream_key(1, 0), tiles % 16, tiles // 16, normals)
    paths = by_path(normals)
    # High Sobol dimensions pair badly now and then, so this bound is wider than for independent draws.
    assert np.abs(paths.T @ paths / len(paths) - np.eye(paths.shape[1])).max() < 8 / np.sqrt(len(paths))
    assert np.abs(paths.mean(axis=0)).max() < 4.5 / np.sqrt(len(paths))
    assert stats.kstest(paths[::7, plan.random_slots].ravel(), "norm").pvalue > 0.001
    ends = paths[:, plan.offsets[:-1]] @ np.sqrt(np.diff(times) / times[-1])
    assert abs(ends.mean()) < 0.02 / np.sqrt(len(paths))


STEPS = 12
ONES = np.ones(STEPS)
NO_MEMORY = (np.empty((STEPS, 0)),) * 3


def clocked(clock):
    """Each path's normals, shape (paths, steps, drivers). Driver 0 matters most, and 1 moves the clock."""
    plan = bridge_plan(np.arange(STEPS + 1.0), np.full(STEPS, 3), np.array([2.0, 1.0, 1.0]), clock)
    tiles = np.arange(512)
    normals = np.empty((len(tiles), 3 * STEPS, TILE), np.float32)
    draw_normals(plan, stream_key(1, 0), tiles % 16, tiles // 16, normals)
    return by_path(normals).reshape(-1, STEPS, 3)


@pytest.mark.parametrize(
    "clock",
    [
        lognormal_clock(1, 0 * ONES, 2 * ONES, ONES, (ONES[:, None], 0.9 * ONES[:, None], ONES[:, None])),
        lognormal_clock(1, -1e300 * ONES, 1e300 * ONES, 0 * ONES, NO_MEMORY),
        square_root_clock(1, 0.0, ONES, 0.9 * ONES, 0.1 * ONES, 0.6 * ONES),
    ],
    ids=["lognormal", "absurd", "square_root"],
)
def test_normals_stay_independent_and_standard_on_any_clock(clock):
    paths = clocked(clock).reshape(-1, 3 * STEPS)
    bound = 6 / np.sqrt(len(paths))
    for values in (paths, (paths**2 - 1) / np.sqrt(2)):
        assert np.abs(values.mean(axis=0)).max() < bound
        assert np.abs(np.corrcoef(values.T) - np.eye(3 * STEPS)).max() < bound


def test_on_a_clock_the_first_sobol_point_is_the_whole_stochastic_integral():
    normals = clocked(lognormal_clock(1, 0 * ONES, 2 * ONES, 0 * ONES, NO_MEMORY))
    vols = np.exp(normals[:, :, 1])
    integrals = (vols * normals[:, :, 0]).sum(axis=1) / np.linalg.norm(vols, axis=1)
    np.testing.assert_allclose(integrals, clocked(None)[:, :, 0].sum(axis=1) / np.sqrt(STEPS), atol=1e-5)


@pytest.mark.parametrize("factors", [1, 3, 6, None])
def test_tapered_loadings_keep_the_covariance_and_the_diagonal(factors):
    correlation = np.exp(-0.2 * np.abs(np.subtract.outer(np.arange(12), np.arange(12))))
    loadings = principal_loadings(correlation, factors)
    narrow, widths = tapered(loadings)
    narrow = narrow * (np.arange(narrow.shape[1]) < widths[:, None])
    np.testing.assert_allclose(
        narrow @ narrow.T, loadings @ loadings.T if factors else correlation, atol=1e-12
    )
    np.testing.assert_allclose(np.linalg.norm(narrow, axis=1), 1)
