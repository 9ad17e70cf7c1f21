"""Measures model risk: the price of one 30-year Bermudan under every model, each fitted to the same cube.

    python docs/plots/model_risk.py [FOLDER DATE]

FOLDER holds `curve.csv` and `swaptions.csv` of a USD SOFR market on DATE. The default is the made-up market.
"""

import functools
import math
import statistics
import sys
from pathlib import Path
from typing import NamedTuple

import ratesmile

MADE_UP = (Path(__file__).parents[2] / "examples" / "markets" / "usd", "2025-07-02")
MODELS = ("rough_fmm", "heston_lmm", "sabr_lmm", "rebonato_lmm", "bergomi_smm", "hull_white")
NORMAL_MODELS = ("bergomi_smm", "hull_white")  # these have no shift to fit
MEAN_REVERSIONS = (0, 0.01, 0.02, 0.03, 0.04)
BP = 1e-4
GRID = {"end": "30Y", "period": "1Y"}
SIMULATION = {"type": "monte_carlo"}
HEDGE_WEIGHT = 1e4  # on the squared error, so a hedge's miss counts 100 times a quote's
BERMUDAN = {
    "type": "bermudan_swaption",
    "exercises": [f"{year}Y" for year in range(1, 30)],
    "end": "30Y",
    "strike": "3.75%",
    "side": "receiver",
    "notional": 1 / BP,
}
TEN_YEARS = {"exercises": BERMUDAN["exercises"][:9], "end": "10Y"}
OTHER_TRADES = {
    "A 10Y Bermudan": BERMUDAN | TEN_YEARS,
    "A call on the 10Y rate in 10Y": {"type": "cms_option", "expiry": "10Y", "tenor": "10Y", "strike": "atm"},
    "A call on the 10Y less the 2Y in 5Y": {"type": "cms_spread_option", "expiry": "5Y", "strike": "atm"}
    | {"long_tenor": "10Y", "short_tenor": "2Y"},
    "A 10Y callable range accrual": {"type": "structured_swap", "start": "1Y", "end": "10Y", "period": "1Y"}
    | {"coupon": "6% * share(2% < cms(5Y) < 5%)", "calls": TEN_YEARS["exercises"][1:]},
}


class Prices(NamedTuple):
    """One model's figures, in bp: of normal vol for the two misses, and of the notional for the rest."""

    cube_miss: float
    untied: float
    tied: float
    tied_error: float
    hedge_miss: float
    refitted: float
    refit_error: float
    upper_bound: float


class Desk:
    """A market, the SABR cube that marks it, and the models fitted to it."""

    def __init__(self, folder, date):
        curve = ratesmile.import_curve((Path(folder) / "curve.csv").read_bytes()).curve
        self.market = {"valuation_date": date, "conventions": "USD-SOFR", "curve": curve}
        quotes = ratesmile.import_quotes((Path(folder) / "swaptions.csv").read_bytes()).quotes
        quotes = [each.model_dump(mode="json", exclude_unset=True) for each in quotes]
        self.quotes = [each for each in quotes if each["expiry"].endswith("Y") and abs(offset(each)) <= 200]
        self.cube = self.fit({"type": "sabr_cube", "beta": 0.5, "shift": "2%"}, self.quotes).model

    def fit(self, draft, quotes, **fields):
        return ratesmile.calibrate({"market": self.market, "model": draft, "quotes": quotes, **fields})

    def price(self, model, trades, **fields):
        return ratesmile.price(
            {"market": self.market, "model": model, "instruments": trades, **fields}
        ).results

    def fit_globally(self, draft, quotes, **fields):
        free = [] if draft["type"] in NORMAL_MODELS else ["shift"]
        method = {"type": "approximation"} if draft["type"] == "hull_white" else SIMULATION
        return self.fit(draft | {"grid": GRID}, quotes, strategy="global", free=free, method=method, **fields)

    @functools.cache  # noqa: B019
    def fitted(self, name):
        return self.fit_globally({"type": name}, self.quotes)

    @functools.cache  # noqa: B019
    def tied(self, name):
        return self.price(self.fitted(name).model, [BERMUDAN], cube=self.cube)[0]

    def prices(self, name):
        """The Bermudan in the model alone, tied to the cube, and in a model fitted again to its hedges."""
        first, tied = self.fitted(name), self.tied(name)
        hedges = as_quotes(tied)
        if name == "hull_white":  # it cannot follow the cube as well, so it keeps only the mean reversion
            second = self.hull_white(first.model.mean_reversion)
        else:
            second = self.fit_globally({"type": name}, self.quotes + hedges, initial=first.model)
        (refitted,) = self.price(second.model, [BERMUDAN], method=SIMULATION | {"upper_bound": True})
        misses = [
            each.model_normal_vol - each.market_normal_vol for each in second.fit.quotes[-len(hedges) :]
        ]
        return Prices(
            cube_miss=first.fit.rmse_normal_vol / BP,
            untied=tied.model_price,
            tied=tied.price,
            tied_error=tied.std_error,
            hedge_miss=math.sqrt(statistics.fmean(miss**2 for miss in misses)) / BP,
            refitted=refitted.price,
            refit_error=refitted.std_error,
            upper_bound=refitted.upper_bound,
        )

    def other_trades(self, name):
        """Each of `OTHER_TRADES`, simulated and tied to the cube."""
        trades = [each | {"notional": 1 / BP} for each in OTHER_TRADES.values()]
        return self.price(self.fitted(name).model, trades, cube=self.cube, method=SIMULATION)

    def hull_white(self, mean_reversion):
        """The fit that matches the Bermudan's hedges exactly."""
        draft = {"type": "hull_white", "grid": GRID, "mean_reversion": mean_reversion}
        return self.fit(draft, as_quotes(self.tied("hull_white")))

    def hull_white_prices(self):
        """The Bermudan for each of `MEAN_REVERSIONS`."""
        return [self.price(self.hull_white(each).model, [BERMUDAN])[0].price for each in MEAN_REVERSIONS]


def offset(quote):
    """A quote's distance from the money, in bp."""
    return float(quote["strike"].removeprefix("atm").removesuffix("bp") or 0)


def as_quotes(tied):
    """The Europeans that hedge the Bermudan, at the cube's vols."""
    return [
        {"type": "swaption", "expiry": expiry, "end": tied.end, "strike": hedge.strike}
        | {"normal_vol": hedge.market_normal_vol, "weight": HEDGE_WEIGHT}
        for expiry, hedge in zip(BERMUDAN["exercises"], tied.hedges, strict=True)
    ]


def main(folder, date):
    desk = Desk(folder, date)
    print(" " * 12, *(f"{column:>11}" for column in Prices._fields))
    for name in MODELS:
        print(f"{name:12}", *(f"{figure:11.2f}" for figure in desk.prices(name)), flush=True)
    print(f"Hull-White's fitted mean reversion is {desk.fitted('hull_white').model.mean_reversion:.1%}.")
    for mean_reversion, price in zip(MEAN_REVERSIONS, desk.hull_white_prices(), strict=True):
        print(f"At a mean reversion of {mean_reversion:.0%} it gives {price:.1f}.")
    print("\nOther trades, tied, in the same order of models, with each price before the tie in brackets:")
    for trade, *results in zip(OTHER_TRADES, *map(desk.other_trades, MODELS), strict=True):
        print(
            trade, *(f"{each.price:.1f} ± {each.std_error:.1f} ({each.model_price:.1f})" for each in results)
        )


if __name__ == "__main__":
    main(*(sys.argv[1:] or MADE_UP))
