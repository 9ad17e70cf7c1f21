"""The Bergomi swap market model's roots."""

import numpy as np
import pytest

from tests.calibration.markets import calibrated, misses, own_quotes, warned
from tests.specimens import BP, SPECIMENS

GRID = {"end": "6Y", "period": "1Y"}
SIGMA0 = [0.009, 0.009, 0.0095, 0.0105, 0.01, 0.011]
MODEL = SPECIMENS["bergomi_smm"].model | {"grid": GRID, "sigma0": SIGMA0}


def test_sigma0_comes_from_the_coterminal_quotes_alone():
    answer = calibrated({"type": "bergomi_smm", "grid": GRID}, own_quotes(MODEL, 6))
    assert answer.model.sigma0 == pytest.approx(SIGMA0, abs=1e-3 * BP)
    assert [(row.expiry, row.tenor) for row in answer.fit.quotes if row.used] == [
        (e, 6 - e) for e in range(1, 6)
    ]
    names = ("omega", "kappa", "correlation/rho_rr", "correlation/rho_rv")
    assert set(warned(answer, "default_parameter")) == {f"/model/{name}" for name in names}


def test_given_sigma0_the_same_quotes_give_x():
    x, later = [0.3, 0.3, -0.4, 0.1, 0.5, -0.2], MODEL | {"elapsed": 0.5}
    answer = calibrated(later, own_quotes(later | {"x": x}, 6))
    assert answer.model.x == pytest.approx(x, abs=1e-4)
    assert (list(answer.model.sigma0), answer.warnings) == (SIGMA0, ())


def test_missing_coterminal_quote_is_interpolated_between_its_neighbours():
    quotes = own_quotes(MODEL | {"grid": {"end": 7, "period": 1}, "sigma0": 0.01}, 7)
    vols = {(each["expiry"], each["tenor"]): each["normal_vol"] for each in quotes if each["strike"] == "atm"}
    kept = [quote for quote in quotes if (quote["expiry"], quote["tenor"]) != (2, 4)]
    answer = calibrated({"type": "bergomi_smm", "grid": GRID}, kept)
    fitted = next(each for each in own_quotes(answer.model, 6) if (each["expiry"], each["tenor"]) == (2, 4))
    assert fitted["normal_vol"] == pytest.approx((vols[2, 3] + vols[2, 5]) / 2, abs=1e-3 * BP)
    assert "2Y × 4Y" in warned(answer, "interpolated_quotes")["/quotes"]
    assert np.abs(misses([row for row in answer.fit.quotes if row.used])).max() < 1e-3


def test_global_fits_theta_unless_it_is_given():
    quotes, draft = own_quotes(MODEL | {"theta": 0.05}, 6), {"type": "bergomi_smm", "grid": GRID}
    assert calibrated(draft, quotes, strategy="global").model.theta == pytest.approx([0.05] * 6, abs=0.01)
    assert calibrated(draft | {"theta": 0}, quotes, strategy="global").model.theta == 0
