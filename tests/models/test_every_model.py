"""Facts that hold in every term-structure model."""

import math

import numpy as np
import pytest

import ratesmile
from ratesmile.base.runtime import Runtime
from ratesmile.base.workers import Threads
from ratesmile.pricing import book
from ratesmile.simulation.driver import simulate
from tests.specimens import APPROXIMATION, BP, MARKET, SPECIMENS, every_model, monte_carlo, priced, swaption

both_methods = pytest.mark.parametrize("method", [APPROXIMATION, monte_carlo()], ids=["mapped", "simulated"])


def caplet(start, end, fixing="forward_looking", strike="atm", kind="cap"):
    return {
        "type": kind,
        "start": start,
        "end": end,
        "period": end - start,
        "strike": strike,
        "fixing": fixing,
    }


@every_model
def test_deflated_bonds_are_martingales(specimen):
    linear = [{"type": "zero_bond", "maturity": time} for time in (0.4, 2, 4.7, 8, 11)]
    linear += [{"type": "swap", "start": start, "tenor": 5, "strike": 0.03} for start in (0.3, 2, 6.02)]
    exact, simulated = (
        priced(specimen.model, linear, method) for method in (APPROXIMATION, monte_carlo(65_536))
    )
    for curve, paths in zip(exact, simulated, strict=True):
        assert 0 < paths.std_error < 5e-4
        assert abs(paths.price - curve.price) < 4 * paths.std_error


@every_model
@both_methods
def test_payer_minus_receiver_is_the_swap(specimen, method):
    book = [swaption(3, 5, 0.045, side=side) for side in ("payer", "receiver", "straddle")]
    payer, receiver, straddle = priced(specimen.model, book, method)
    (swap,) = priced(specimen.model, [{"type": "swap", "start": 3, "tenor": 5, "strike": 0.045}])
    assert payer.price - receiver.price == pytest.approx(swap.price, abs=1e-15)
    assert payer.price + receiver.price == pytest.approx(straddle.price, abs=1e-15)


@every_model
@both_methods
def test_zero_vol_of_vol_gives_the_closed_form(specimen, method):
    book = [swaption(10, 1, strike) for strike in ("atm-150bp", "atm", "atm+200bp")]
    results = priced(specimen.model | specimen.without_vol_of_vol, book, method)
    strip = {"forward": results[0].forward, "expiry": 10, "strikes": [result.strike for result in results]}
    exact = ratesmile.smile(strip | {"model": specimen.closed_form}).results
    for result, point in zip(results, exact, strict=True):
        assert abs(result.normal_vol - point.normal_vol) < 4 * result.normal_vol_std_error + 0.01 * BP


@every_model
@both_methods
def test_prices_fall_and_are_convex_in_the_strike(specimen, method):
    book = [swaption(2, 5, strike) for strike in np.linspace(0.005, 0.09, 35).tolist()]
    prices = np.array([result.price for result in priced(specimen.model, book, method)])
    assert (np.diff(prices) < 0).all()
    assert (np.diff(prices, 2) > 0).all()


@every_model
def test_the_approximation_is_as_close_to_the_simulation_as_documented(specimen):
    strikes = ("atm", "atm-200bp", "atm+200bp")
    book = [
        swaption(expiry, tenor, strike) for expiry, tenor in ((1, 10), (3, 1), (5, 5)) for strike in strikes
    ]
    mapped, simulated = (
        priced(specimen.model, book, method) for method in (APPROXIMATION, monte_carlo(262_144))
    )
    for terms, quick, full in zip(book, mapped, simulated, strict=True):
        bound = specimen.map_error[terms["strike"] != "atm"] * BP
        assert abs(quick.normal_vol - full.normal_vol) < bound + 3 * full.normal_vol_std_error, terms


@every_model
def test_both_methods_agree_on_what_compounding_adds_to_a_caplet(specimen):
    book = [caplet(1, 2), caplet(1, 2, "backward_looking"), caplet(0, 1, "backward_looking")]
    mapped, simulated = (
        priced(specimen.model, book, method) for method in (APPROXIMATION, monte_carlo(65_536))
    )
    assert mapped[1].price > 1.05 * mapped[0].price
    assert mapped[1].price / mapped[0].price == pytest.approx(
        simulated[1].price / simulated[0].price, rel=0.01
    )
    assert mapped[2].price == pytest.approx(simulated[2].price, rel=0.02)


@every_model
def test_a_rate_that_is_half_compounded_keeps_its_last_half_open(specimen):
    days = np.arange("2025-01-02", "2025-07-02", dtype="datetime64[D]")
    dates = [str(day) for day in days[np.is_busday(days)]]
    fixings = {"dates": dates, "values": [0.034] * len(dates)}
    market = MARKET | {"valuation_date": "2025-07-02", "conventions": "USD-SOFR", "fixings": fixings}
    book = [{"type": "cap", "start": "2025-01-02", "end": "2026-01-02", "period": "1Y", "strike": "atm"}]
    (mapped,), (simulated,) = (
        priced(specimen.model, book, how, market) for how in (APPROXIMATION, monte_carlo())
    )
    assert abs(mapped.normal_vol - simulated.normal_vol) < 0.7 * BP + 3 * simulated.normal_vol_std_error


@every_model
@pytest.mark.parametrize("today", ["2025-07-11", "2025-07-12"], ids=["friday", "saturday"])
def test_a_fixing_that_covers_a_weekend_puts_off_the_decay(specimen, today):
    fixings = {"dates": ["2025-07-10", "2025-07-11"], "values": [0.034, 0.034]}
    market = MARKET | {"valuation_date": today, "conventions": "USD-SOFR", "fixings": fixings}
    book = [{"type": "cap", "start": "2025-07-10", "end": "2025-07-24", "period": "2W", "strike": "atm"}]
    (mapped,), (simulated,) = (
        priced(specimen.model, book, how, market) for how in (APPROXIMATION, monte_carlo())
    )
    assert mapped.price == pytest.approx(simulated.price, rel=0.005, abs=3 * simulated.std_error)


@every_model
def test_a_mapped_model_gives_the_same_smile_on_its_own(specimen):
    (result,) = priced(specimen.model, [swaption(2, 5, "atm+50bp")])
    swaps = [{"expiry": 2, "tenor": 5}]
    (mapped,) = ratesmile.map_swaps({"market": MARKET, "model": specimen.model, "swaps": swaps}).results
    model = mapped.model.model_dump(mode="json", exclude_unset=True)
    strip = {"forward": mapped.forward, "expiry": mapped.expiry, "strikes": [result.strike], "model": model}
    assert result.mapped == mapped.model
    assert mapped.annuity * ratesmile.smile(strip).results[0].call == pytest.approx(result.price, rel=1e-12)


@every_model
@both_methods
def test_an_expiry_of_today_is_intrinsic_and_one_of_an_hour_has_a_vol(specimen, method):
    book = [swaption(0, 5, "atm-1%"), swaption(1e-4, 5), swaption("1D", 5)]
    today, hour, day = priced(specimen.model, book, method)
    assert today.price == pytest.approx(0.01 * today.annuity, rel=1e-12)
    assert today.normal_vol is None
    assert hour.normal_vol == pytest.approx(day.normal_vol, rel=0.02)


@every_model
def test_leaving_out_the_forwards_that_no_row_reads_changes_no_bit(specimen, monkeypatch):
    def every_live_forward(sheet, _rows, _periods, steps, _accruing):
        return np.column_stack([steps.periods, np.full(len(steps), sheet.grid.periods)])

    instruments = [swaption(0.4, 2), swaption(3, 2), caplet(4.5, 4.75, "backward_looking")]
    lean = priced(specimen.model, instruments, monte_carlo(2048))
    monkeypatch.setattr("ratesmile.simulation.paths._moving", every_live_forward)
    assert priced(specimen.model, instruments, monte_carlo(2048)) == lean


@every_model
def test_exploding_paths_leave_prices_finite_and_bonds_near_the_curve(specimen):
    book = [{"type": "zero_bond", "maturity": 11}, swaption(9, 2), caplet(9, 10, "backward_looking")]
    bond, *options = priced(specimen.model | specimen.wild, book, monte_carlo())
    (exact,) = priced(specimen.model, book[:1])
    assert bond.price == pytest.approx(exact.price, rel=0.025)
    assert all(0 < option.std_error < 0.1 * option.price < math.inf for option in options)


@every_model
@both_methods
def test_the_bits_do_not_depend_on_the_threads(specimen, method):
    book = [swaption(expiry, 3, "atm+25bp") for expiry in (0.5, 1, 2, 3, 5, 8)]
    book += [caplet(start / 4, start / 4 + 1, "backward_looking") for start in range(24)]
    answers = []
    for count in (1, 3):
        threads = Threads(count)
        answers.append(priced(specimen.model, book, method, runtime=Runtime(workers=threads)))
        threads.close()
    assert answers[0] == answers[1]


@pytest.mark.slow
@every_model
def test_single_precision_moves_no_price_by_a_tenth_of_its_standard_error(specimen, monkeypatch):
    instruments = [swaption("1M", 1), swaption(5, 5, "atm+200bp"), caplet(9, 9.25, "backward_looking")]
    instruments.append({"type": "zero_bond", "maturity": 10})
    single = priced(specimen.model, instruments, monte_carlo(65_536))
    monkeypatch.setattr(book, "simulate", lambda *arguments: simulate(*arguments, real=np.float64))
    for low, high in zip(single, priced(specimen.model, instruments, monte_carlo(65_536)), strict=True):
        assert 0 < abs(low.price - high.price) < 0.1 * high.std_error


@pytest.mark.parametrize("end", [1.003, 1.02])
@pytest.mark.parametrize("name", ["rough_fmm", "sabr_lmm", "heston_lmm"])
def test_controls_that_move_together_do_not_multiply_their_rounding(name, end):
    """With one factor, a bond just after the first grid time barely moves, and only with the rate."""
    model = SPECIMENS[name].model | {"grid": [1, 2], "correlation": {"decay": 0}}
    book = [{"type": "cap", "start": end - 0.5, "end": end, "period": 0.5, "strike": 0.04}]
    markets = [{"curve": {"type": "flat", "rate": 0.04 + step * BP / 2}} for step in range(-3, 4)]
    results = [priced(model, book, monte_carlo(16_384), market)[0] for market in markets]
    wobble = np.diff([result.price for result in results], 3)
    assert np.abs(wobble).max() < 1e-4 * results[0].price
