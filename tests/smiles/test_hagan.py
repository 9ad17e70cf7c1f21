import itertools

import mpmath as mp
import numpy as np
import pytest
import QuantLib as ql

from ratesmile.smiles.sabr.hagan import hagan_black_vols, hagan_normal_vols


def printed_formulas(*arguments):
    """The lognormal and the normal vol, as the paper writes them, in 60 digits."""
    with mp.workdps(60):
        forward, strike, expiry, alpha, beta, rho, nu = map(mp.mpf, arguments)
        strike, c, nu = strike * (1 + mp.mpf("1e-25")), 1 - beta + mp.mpf("1e-25"), nu + mp.mpf("1e-20")
        log, mean = mp.log(forward / strike), (forward * strike) ** (c / 2)

        def smile(z):
            with mp.workdps(120):
                return z / mp.log((mp.sqrt(1 - 2 * rho * z + z * z) + z - rho) / (1 - rho))

        shared = rho * beta * nu * alpha / (4 * mean) + (2 - 3 * rho**2) * nu**2 / 24
        black = alpha / (mean * (1 + (c * log) ** 2 / 24 + (c * log) ** 4 / 1920))
        black *= smile(nu * mean * log / alpha) * (1 + ((c * alpha / mean) ** 2 / 24 + shared) * expiry)
        with mp.workdps(120):
            normal = alpha * c * (forward - strike) / (forward**c - strike**c)
        normal *= smile(nu * (forward - strike) / (alpha * (forward * strike) ** (beta / 2)))
        normal *= 1 + (shared - beta * (2 - beta) * (alpha / mean) ** 2 / 24) * expiry
        return float(black), float(normal)


@pytest.mark.parametrize("rho", [-1 + 1e-12, -0.4, 0.0, 0.7, 1 - 1e-12])
def test_both_formulas_keep_their_digits_at_every_limit(rho):
    strikes = [1e-5, 0.02, 0.03 - 1e-15, 0.03, 0.03 + 1e-9, 0.05, 0.9]
    for strike, beta, nu in itertools.product(strikes, [0.0, 0.5, 1.0], [0.0, 0.5]):
        arguments = (0.03, strike, 0.5, 0.009 / 0.03**beta, beta, rho, nu)
        found = hagan_black_vols(*arguments), hagan_normal_vols(*arguments)
        assert found == pytest.approx(printed_formulas(*arguments), rel=1e-12)


def test_arguments_broadcast_and_agree_with_quantlib():
    strikes, expiries = np.array([0.01, 0.03, 0.06]), np.array([[1.0], [10.0]])
    found = hagan_black_vols(0.03, strikes, expiries, 0.05, 0.5, -0.3, 0.4)
    expected = [[ql.sabrVolatility(k, 0.03, t, 0.05, 0.5, 0.4, -0.3) for k in strikes] for t in (1.0, 10.0)]
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_normal_sabr_depends_only_on_the_distance_to_the_strike():
    forwards = np.array([-0.01, 0.0, 0.03])
    vols = hagan_normal_vols(forwards, forwards - 0.005, 3.0, 0.005, 0.0, 0.15, 0.4)
    np.testing.assert_allclose(vols, printed_formulas(0.03, 0.025, 3.0, 0.005, 0.0, 0.15, 0.4)[1], rtol=1e-12)
