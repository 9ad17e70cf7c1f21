import numpy as np
import pytest

from ratesmile.marks.hedges import TieHedge
from ratesmile.marks.weights import Vegas, solve_weights

PERIODS, SAMPLES = 6, 16


def weights_with(blast):
    """A trade that is a quarter of each hedge, but that one of its samples has `blast` times its vegas."""
    noise = 1 + 0.005 * np.random.default_rng(1).standard_normal((1 + PERIODS, PERIODS, SAMPLES))
    hedges = np.tril(np.ones((PERIODS, PERIODS)))
    by_period = np.vstack([0.25 * hedges.sum(axis=0), hedges])[:, :, None] * noise
    by_period[0, :, 3] *= blast
    vegas = Vegas(by_period, np.zeros((1 + PERIODS, 4, SAMPLES)))
    return solve_weights(vegas, 0, slice(1, None), [TieHedge(None, 0.04, "one")] * PERIODS).mean(axis=1)


@pytest.mark.parametrize("blast", [1, 5, -1000])
def test_one_exploding_sample_does_not_move_the_weights(blast):
    assert weights_with(blast) == pytest.approx(np.full(PERIODS, 0.25), abs=0.01)
