"""The hedged PnL, against /v1/price on curves that are built here, and against identities."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import ratesmile
from ratesmile.models.bergomi_smm.dynamics import BergomiDynamics

TIMES = np.arange(1.0, 6.0)
BONDS = np.array([0.96, 0.925, 0.894, 0.864, 0.833])
MODEL = {
    "type": "bergomi_smm",
    "grid": TIMES.tolist(),
    "sigma0": [0.01, 0.01, 0.0098, 0.0095, 0.009],
    "theta": -0.03,
    "omega": 0.6,
    "kappa": 0.25,
    "x": [0.2, 0.2, 0.1, 0.0, -0.1],
    "elapsed": 0.5,
    "correlation": {"rho_rr": 0.92, "rho_rv": -0.3},
}
STRIKE = 0.036
DH = np.array([0.12, 0.08, 0.08])
APPROXIMATION = {"type": "approximation"}
FEW_PATHS = {"type": "monte_carlo", "paths": 8192, "seed": 3}
DATED = {
    "curve": {"type": "par_swaps", "times": ["1Y", "2Y", "6Y"], "values": [0.04, 0.038, 0.037]},
    "valuation_date": "2025-07-03",
    "conventions": "USD-SOFR",
}
DATED_MODEL = MODEL | {
    "grid": {"end": "5Y", "period": "1Y"},
    "sigma0": {"times": [1, 4], "values": [0.01, 0.009]},
}
CANARY = {"type": "bermudan_swaption", "exercises": [1, 3], "end": 5, "strike": 0.038, "side": "receiver"}


def market(bonds=BONDS, dt=0.0):
    return {"curve": {"type": "discount_factors", "times": (TIMES - dt).tolist(), "values": list(bonds)}}


def swaption(expiry, strike, notional=1.0, **terms):
    return {"type": "swaption", "expiry": expiry, "end": 5, "strike": strike, "notional": notional} | terms


EUROPEANS = [swaption(1, 0.045, 100), swaption(3, 0.02, -60, side="receiver")]
COUPON = {"long_tenor": 2, "short_tenor": 1, "gearing": 3, "fixed": 0.035, "floor": 0.03}
POSITIONS = {
    "par-yield cash": swaption(2, 0.04, end=4, settlement="cash_par_yield"),
    "backward-looking cap": {
        "type": "cap",
        "start": 2,
        "end": 4,
        "period": 1,
        "strike": 0.04,
        "fixing": "backward_looking",
    },
    "CMS": {"type": "cms_option", "expiry": 1, "tenor": 3, "payment": 2, "strike": 0.04},
    "CMS spread floor": {
        "type": "floor",
        "start": 2,
        "end": 3,
        "period": 1,
        "strike": 0,
        "index": {"long_tenor": 2, "short_tenor": 1},
    },
    "Bermudan": CANARY | {"exercises": [1, 2, 3]},
    "callable": {
        "type": "structured_swap",
        "start": 2,
        "end": 4,
        "period": 1,
        "coupon": COUPON,
        "calls": [2, 3],
    },
}


def hedged(instruments=EUROPEANS, dt=0.01, dh=DH, **fields):
    request = {"market": market(), "model": MODEL, "instruments": instruments, "hedge_strikes": STRIKE}
    return ratesmile.hedged_pnl(request | {"move": {"dt": dt, "dh": list(dh)}} | fields)


def prices(on, model, instruments):
    request = {"market": on, "model": model, "instruments": instruments, "method": APPROXIMATION}
    return ratesmile.price(request).results


def swap_rates(bonds):
    return np.array([(bonds[j] - bonds[-1]) / bonds[j + 1 :].sum() for j in range(4)])


def bonds_at(rates, first=BONDS[0]):
    """Solves P(j) − P(N) = S(j) A(j) as one linear system."""
    system = np.eye(5)
    for j, rate in enumerate(rates):
        system[j, -1] -= 1
        system[j, j + 1 :] -= rate
    system[-1] = np.eye(5)[0]
    return np.linalg.solve(system, first * np.eye(5)[-1])


def whole(answer, instruments, bonds=BONDS, model=MODEL, dt=0.0):
    """The position, its hedges and its cash, by /v1/price."""
    book = [*instruments, {"type": "zero_bond", "maturity": 1, "notional": answer.cash / BONDS[0]}]
    for each in answer.hedges:
        swap = {"type": "swap", "start": each.expiry, "end": 5, "strike": each.strike, "side": "receiver"}
        book += [swap | {"notional": each.swap}, swaption(each.expiry, each.strike, each.swaption)]
    times = ("expiry", "start", "end", "maturity", "payment")
    book = [{name: value - dt if name in times else value for name, value in each.items()} for each in book]
    return sum(each.price for each in prices(market(bonds, dt), model, book))


def rate_moves(dh):
    spent = (1 - math.exp(-2 * 0.25 * 0.5)) / (2 * 0.25)
    vols = np.array(MODEL["sigma0"]) * np.exp(
        (-0.03 * 0.5 + 0.6 * np.array(MODEL["x"]) - 0.36 * spent / 2) / 2
    )
    angles = np.linspace(1, -1, 4) * math.acos(0.92)
    return vols[1:] * (dh[0] * np.cos(angles) + dh[1] * np.sin(angles))


def test_hedged_whole_is_worth_nothing_and_has_no_first_order_sensitivity():
    book = [*EUROPEANS, swaption(2, 0.04, 50, end=4)]
    answer, rates = hedged(book), swap_rates(BONDS)
    assert whole(answer, book) == pytest.approx(0, abs=1e-12)
    for unit in np.eye(4):
        up, down = (whole(answer, book, bonds_at(rates + move * unit)) for move in (1e-6, -1e-6))
        assert abs(up - down) / 2e-6 < 1e-3  # the position's own are up to 100
        models = (MODEL | {"x": (MODEL["x"] + np.append(0, move * unit)).tolist()} for move in (1e-3, -1e-3))
        up, down = (whole(answer, book, model=model) for model in models)
        assert abs(up - down) / 2e-3 < 1e-6  # and here 0.3


@pytest.mark.parametrize("name", [name for name in POSITIONS if name not in ("Bermudan", "callable")])
def test_realised_is_the_whole_priced_with_tomorrows_model(name):
    answer = hedged([POSITIONS[name]], method=APPROXIMATION)
    bonds = bonds_at(swap_rates(BONDS) + rate_moves(DH), BONDS[0] ** 0.99)
    repriced = whole(answer, [POSITIONS[name]], bonds, answer.model.model_dump(), dt=0.01)
    assert answer.realised == pytest.approx(repriced, abs=1e-11)


def test_gammas_are_the_second_differences_of_the_whole():
    answer, step = hedged(), 0.02

    def at(dh):
        model = MODEL | {"x": (np.array(MODEL["x"]) + dh[2]).tolist()}
        return whole(answer, EUROPEANS, bonds_at(swap_rates(BONDS) + rate_moves(dh)), model)

    for term in answer.terms:
        a, b = (step * np.eye(3)[factor - 1] for factor in term.factors)
        expected = (at(a + b) - at(a - b) - at(b - a) + at(-a - b)) / (4 * step**2)
        assert term.gamma == pytest.approx(expected, abs=3e-4)  # the largest is 0.26


def test_position_that_is_itself_a_hedge_explains_as_zero():
    swap = {"type": "swap", "start": 3, "end": 5, "strike": STRIKE, "side": "receiver", "notional": -2}
    answer = hedged([swaption(2, STRIKE, 5), swap])
    assert [each.swaption for each in answer.hedges] == pytest.approx([0, -5, 0, 0], abs=1e-8)
    assert [each.swap for each in answer.hedges] == pytest.approx([0, 0, 2, 0], abs=1e-8)
    assert [answer.cash, answer.realised, *(term.gamma for term in answer.terms)] == pytest.approx(
        [0] * 8, abs=1e-9
    )


def test_simulated_hedge_explains_as_zero_within_its_noise():
    answer = hedged([swaption(2, STRIKE)], method=FEW_PATHS)
    assert abs(answer.hedges[1].swaption + 1) < 4 * answer.hedges[1].swaption_std_error < 0.1
    assert abs(answer.realised) < 4 * answer.realised_std_error < 1e-4
    assert all(abs(term.gamma) < 4 * term.gamma_std_error < 2e-3 for term in answer.terms)
    assert "noisy_pnl" in [each.code for each in answer.warnings]


@pytest.mark.parametrize(
    "on", [market(), DATED | {"conventions": None, "projection_curve": market()["curve"]}]
)
def test_cash_flows_off_the_grid_are_hedged_exactly_by_the_swaps(on):
    swap = {"type": "swap", "start": 1.3, "end": 5.02, "fixed_period": 0.5, "strike": 0.05}
    answer = hedged([swap, {"type": "zero_bond", "maturity": 2.7}], dt=0.2, dh=[1, -2, 1], market=on)
    assert [answer.realised, answer.explained] == pytest.approx([0, 0], abs=1e-7)


def test_unexplained_falls_as_the_cube_of_the_move():
    """Time counts as a square."""
    large, small = (hedged(dt=0.01 * size**2, dh=DH * size) for size in (0.5, 0.25))
    assert large.unexplained / small.unexplained == pytest.approx(8, rel=0.1)
    assert large.explained / small.explained == pytest.approx(4)


def test_short_first_period_adds_no_swaption_and_no_noise():
    model = MODEL | {"sigma0": 0.01, "x": 0}
    plain, stubbed = (
        hedged(dt=0.001, model=model | {"grid": grid}, method=FEW_PATHS, hedge_strikes="atm")
        for grid in (MODEL["grid"], [0.003, *MODEL["grid"]])
    )
    assert stubbed.hedges[0].swaption == 0
    assert stubbed.terms[0].gamma_std_error < 3 * plain.terms[0].gamma_std_error


def test_no_move_gives_no_pnl_even_by_simulation():
    answer = hedged(
        [CANARY | {"exercises": [1, 2, 3]}], dt=0, dh=[0, 0, 0], method=FEW_PATHS | {"paths": 2048}
    )
    assert [answer.realised, answer.explained] == pytest.approx([0, 0], abs=1e-9)


def test_tomorrows_model_gives_tomorrows_quotes():
    later, vols = market(BONDS * np.linspace(1, 0.995, 5), 0.004), [0, 0.0102, 0.0095, 0.0089, 0.0081]
    answer = hedged(move={"dt": 0.004, "market": later, "normal_vols": vols})
    quotes = [swaption(time - 0.004, STRIKE, end=4.996) for time in TIMES[:-1]]
    repriced = prices(later, answer.model.model_dump(), quotes)
    assert [each.normal_vol for each in repriced] == pytest.approx(vols[1:], abs=1e-11)


def test_quotes_that_a_factor_move_gives_are_explained_as_that_move():
    by_factors = hedged()
    later = market(bonds_at(swap_rates(BONDS) + rate_moves(DH), BONDS[0] ** 0.99), 0.01)
    quotes = [swaption(time - 0.01, STRIKE, end=4.99) for time in TIMES[:-1]]
    vols = [0, *(each.normal_vol for each in prices(later, by_factors.model.model_dump(), quotes))]
    by_quotes = hedged(move={"dt": 0.01, "market": later, "normal_vols": vols})
    assert by_quotes.dh == pytest.approx(DH, abs=1e-8)
    assert by_quotes.realised == pytest.approx(by_factors.realised, abs=1e-10)


def test_dated_position_keeps_its_dates_over_a_long_weekend():
    later = DATED | {"valuation_date": "2025-07-07"}
    trade = {"type": "swaption", "expiry": "2027-07-06", "end": "2030-07-08", "strike": 0.045}
    move = {"market": later, "normal_vols": "95bp"}
    answer = hedged([trade], market=DATED, model=DATED_MODEL, move=move)
    dates = ["2026-07-06", "2027-07-06", "2028-07-03", "2029-07-03", "2030-07-03"]
    assert list(answer.model.grid) == dates and [each.expiry for each in answer.hedges] == dates[:-1]
    assert answer.model.elapsed == pytest.approx(0.5 + 4 / 365)
    assert [each.code for each in answer.warnings] == ["grid_hedges"]

    def value(on, model):
        """The hedges pay on the grid, with no lag, so they are priced from bonds and a smile."""
        *bonds, position = prices(on, model, [*({"type": "zero_bond", "maturity": d} for d in dates), trade])
        times = (np.array(dates, "M8[D]") - np.datetime64(on["valuation_date"])).astype(float) / 365
        bonds, total = np.array([each.price for each in bonds]), position.price
        sigma0 = np.interp(times + (on is later) * 4 / 365, [1, 4], [0.01, 0.009])
        angles = np.interp(times, times[[0, -2]], [math.acos(0.92), -math.acos(0.92)])
        for j, hedge in enumerate(answer.hedges):
            annuity = np.diff(times)[j:] @ bonds[j + 1 :]
            rate = (bonds[j] - bonds[-1]) / annuity
            own = {name: model[name] for name in ("omega", "kappa", "theta", "elapsed")}
            own |= {"sigma0": sigma0[j], "x": model["x"][j + 1], "rho": -0.3 * math.cos(angles[j])}
            strip = {"forward": rate, "expiry": times[j], "strikes": [STRIKE]}
            call = ratesmile.smile(strip | {"model": {"type": "normal_bergomi", **own}}).results[0].call
            total += annuity * (hedge.swap * (STRIKE - rate) + hedge.swaption * call)
        return total, bonds[0]

    (before, bond), (after, later_bond) = value(DATED, DATED_MODEL), value(later, answer.model.model_dump())
    assert answer.cash == pytest.approx(-before, abs=1e-12)
    assert answer.realised == pytest.approx(after - before * later_bond / bond, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("name", POSITIONS)
def test_theta_of_any_hedged_trade_is_its_gammas_at_their_break_evens(name, dated):
    """The model's pricing equation. It holds only if every date of the trade comes closer."""
    fields = {"market": DATED, "model": DATED_MODEL} if dated else {}
    answer = hedged([POSITIONS[name]], dt=0.02, dh=[0, 0, 0], method=FEW_PATHS, **fields)
    assert abs(answer.unexplained) < 4 * answer.unexplained_std_error + 0.03 * abs(answer.explained)


@pytest.mark.slow
def test_trained_rule_gives_the_semi_nested_table(monkeypatch):
    method = FEW_PATHS | {"paths": 65536}
    nested = hedged([CANARY], method=method)
    monkeypatch.setattr(BergomiDynamics, "state_european", lambda *_: None)
    trained = hedged([CANARY], method=method)
    assert trained.price != nested.price
    for one, other in zip(nested.terms, trained.terms, strict=True):
        assert abs(one.gamma - other.gamma) < 4 * math.hypot(one.gamma_std_error, other.gamma_std_error)
    noise = math.hypot(nested.realised_std_error, trained.realised_std_error)
    assert abs(nested.realised - trained.realised) < 4 * noise


@pytest.mark.parametrize("model", [{"grid": [1, 5]}, {"correlation": {"rho_rr": 1, "rho_rv": 0}}])
def test_second_factor_is_fitted_as_zero_where_it_moves_nothing(model):
    move = {"dt": 0, "market": market(BONDS**1.02), "normal_vols": 0.01}
    answer = hedged(EUROPEANS[:1], model=MODEL | {"sigma0": 0.01, "x": 0} | model, move=move)
    assert answer.dh[0] > 0.05 and answer.dh[1] == 0 and answer.terms[1].gamma == pytest.approx(0, abs=1e-9)


def test_far_strike_and_short_curve_are_warned_of():
    later = {"curve": {"type": "zero_rates", "times": [4], "values": [0.037]}}
    strikes = [0, "atm+500bp", "atm", "3%", 0.04]
    answer = hedged(hedge_strikes=strikes, move={"dt": 0, "market": later, "normal_vols": 0.01})
    found = {(each.code, each.pointer) for each in answer.warnings}
    assert found >= {("far_hedge", "/hedge_strikes/1"), ("extrapolated_curve", "/move/market/curve")}


def quoted(**fields):
    return {"move": {"dt": 0.004, "market": market(), "normal_vols": 0.01} | fields}


ON_DATES = {"market": DATED, "model": DATED_MODEL}


@pytest.mark.parametrize(
    ("fields", "pointer", "cause"),
    [
        ({"model": {"type": "bachelier", "vol": 0.01}}, "/model/type", "must be bergomi_smm"),
        ({"model": MODEL | {"correlation": np.eye(10).tolist()}}, "/model/correlation", "three factors"),
        ({"model": MODEL | {"omega": [0, 1, 1, 0, 1]}}, "/model/omega/3", "at least"),
        ({"model": MODEL | {"sigma0": 0}}, "/model/sigma0", "no vega"),
        ({"model": MODEL | {"grid": [5], "sigma0": 0.01, "x": 0}}, "/model/grid", "two periods"),
        ({"dt": 1}, "/move/dt", "before the first hedge expires"),
        ({"dt": -0.1}, "/move/dt", "negative"),
        ({"dt": None}, "/move/dt", "required"),
        ({"dh": [-100, 100, 0]}, "/move/dh", "no sound curve"),
        ({"dh": [0, 0, 40]}, "/move", "out of range"),
        ({"instruments": []}, "/instruments", "at least 1"),
        ({"instruments": [*EUROPEANS, swaption(0.5, 0.04)]}, "/instruments/2", "at 0.5Y"),
        (
            {"instruments": [{"type": "swap", "start": 0, "end": 5, "strike": 0.04}]},
            "/instruments/0",
            "today",
        ),
        ({"instruments": [{"type": "zero_bond", "maturity": 0.9}]}, "/instruments/0", "at 0.9Y"),
        ({"instruments": [swaption(1, 0.04, end=7)]}, "/instruments/0/end", "extend model.grid"),
        (
            {"instruments": [CANARY], "method": {"type": "approximation"}},
            "/instruments/0",
            "no approximation",
        ),
        ({"hedge_strikes": 0.5}, "/hedge_strikes", "no vega"),
        ({"hedge_strikes": [0.03]}, "/hedge_strikes", "needs 5"),
        (quoted(dh=[0, 0, 0]), "/move/market", "not both"),
        (quoted(normal_vols=None), "/move/normal_vols", "required"),
        (quoted(normal_vols=[0, 0.01, 0, 0.01, 0.01]), "/move/normal_vols/2", "outside"),
        (quoted(normal_vols=[0, 0.01, 0.01, 0.01, 1e-6]), "/move/normal_vols/4", "no x gives"),
        (quoted(market=DATED), "/move/market/valuation_date", "or neither"),
        (ON_DATES | quoted(market=DATED), "/move/dt", "0 day(s)"),
        (
            ON_DATES | quoted(market=DATED | {"valuation_date": "2025-07-01"}),
            "/move/market/valuation_date",
            "earlier",
        ),
    ],
)
def test_refusal_names_the_field_and_the_cause(fields, pointer, cause):
    with pytest.raises(ratesmile.InvalidInput) as refusal:
        hedged(**fields)
    (error,) = refusal.value.errors
    assert error.pointer == pointer and cause in error.message


def test_example_is_answered_with_no_warning():
    request = json.loads((Path(__file__).parents[2] / "examples" / "hedged-pnl.json").read_text())
    answer = ratesmile.hedged_pnl(request | {"method": FEW_PATHS | {"paths": 16384}})
    assert not answer.warnings and abs(answer.unexplained) < abs(answer.explained)
