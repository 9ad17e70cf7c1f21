"""Writes the made-up markets beside this file: `python examples/markets/make.py`.

They have the layout and the shape of a dealer's quotes, but every number comes from the formulas below
and from seeded noise. No model of the project fits them exactly.
"""

import math
import random
from dataclasses import dataclass
from pathlib import Path

CURVE_MONTHS = [3, 6, 9, *(12 * years for years in (*range(1, 11), 12, 15, 20, 25, 30, 40, 50, 60))]
TENORS = [*range(1, 11), 15, 20, 25, 30]
EXPIRY_MONTHS = sorted([1, 3, 6, 9, 18, *(12 * years for years in TENORS)])
# As on a broker's screen, smiles are quoted on fewer rates than at-the-money vols are.
SMILE_TENORS = [1, 2, 5, 10, 15, 20, 30]
SMILE_MONTHS = [1, 3, 6, 9, *(12 * years for years in (1, 2, 3, 5, 7, 10, 15, 20, 25, 30))]
OFFSETS = [-400, -200, -100, -50, -25, 0, 25, 50, 100, 200, 400]
CAP_ENDS = [*range(1, 11), 15, 20]
CAP_STRIKES = [-100, -50, -25, 0, 25, 50, 100, 150, 200, 300, 400]


@dataclass(frozen=True)
class Market:
    """Rates and vols are in bp, and times in years."""

    rates: tuple[float, float]  # the par rate at the front, and the level that it tends to
    sag: float  # of the par rates around 2.5 years
    droop: float  # of the par rates by 30 years
    vols: tuple[float, float]  # the levels that the vols start from, and tend to
    front_dip: float  # the share of its vol that the shortest option lacks, which makes the hump
    tenor_slope: float  # the share by which a short swap's vol exceeds a long one's
    noise: float = 0.02  # on each quote
    basis: float = 0.0  # of a projection curve, if there is one
    stale: tuple[tuple[int, int], ...] = ()  # the expiry and tenor of vols that stand 15 bp off their smiles
    has_smiles: bool = True  # or else caps give the skew

    def par_rate(self, years):
        front, back = self.rates
        sag = self.sag * years / 2.5 * math.exp(1 - years / 2.5)
        droop = self.droop * 2 * years**2 / (900 + years**2)
        return back + (front - back) * math.exp(-years / 4) - sag - droop

    def atm_vol(self, expiry, tenor):
        start, end = self.vols
        level = end + (start - end) * math.exp(-expiry / 16)
        by_tenor = 1 + self.tenor_slope * math.exp(-tenor / 9) * (0.5 + 0.5 * math.exp(-expiry / 4))
        dip = self.front_dip * (0.3 + 0.7 / tenor) * math.exp(-expiry / 0.45)
        return level * by_tenor * (1 - dip)


MARKETS = {
    "usd": Market((470, 390), sag=35, droop=15, vols=(84, 50), front_dip=0.35, tenor_slope=0.56),
    "usd-noisy": Market(
        (430, 400), sag=15, droop=20, vols=(90, 55), front_dip=0.25, tenor_slope=0.3, noise=0.4
    ),
    "eur": Market(
        (330, 250),
        sag=20,
        droop=80,
        vols=(78, 42),
        front_dip=0.4,
        tenor_slope=0.35,
        basis=15,
        stale=((1, 20), (2, 20), (2, 15)),
    ),
    "eur-negative": Market(
        (-35, 90),
        sag=30,
        droop=5,
        vols=(54, 84),
        front_dip=0.2,
        tenor_slope=-0.15,
        basis=20,
        has_smiles=False,
    ),
}


def smile(atm_vol, expiry, tenor, offset):
    """Shaped as SABR's leading term. It is steep at first, and tilts towards high strikes with time."""
    if offset == 0:
        return atm_vol
    vol_of_vol = 0.17 + 0.5 / (expiry + 0.1) ** 0.55
    tilt = 0.12 - (0.05 + 0.6 / tenor) * math.exp(-expiry / 2)
    level = atm_vol * offset / 1400 / (math.sqrt(1 + offset / 700) - 1)  # vol rises as the root of the rate
    z = -vol_of_vol * offset / level
    return level * z / math.log((math.sqrt(1 - 2 * tilt * z + z * z) + z - tilt) / (1 - tilt))


def label(months):
    return f"{months}M" if months % 12 else f"{months // 12}Y"


def curve(market, spread=0.0, period=3):
    yield "tenor,par_rate_percent"
    for months in CURVE_MONTHS:
        if months % period == 0:
            yield f"{label(months)},{(market.par_rate(months / 12) + spread) / 100:.3f}"


def swaptions(market, noise):
    yield "expiry,tenor,offset_bp,normal_vol_bp"
    for months in EXPIRY_MONTHS:
        for tenor in TENORS:
            expiry = months / 12
            atm_vol = market.atm_vol(expiry, tenor) + noise(0.15)
            has_smile = market.has_smiles and months in SMILE_MONTHS and tenor in SMILE_TENORS
            for offset in OFFSETS if has_smile else [0]:
                vol = smile(atm_vol, expiry, tenor, offset) + noise(market.noise)
                vol += 15 * (offset == 0 and (expiry, tenor) in market.stale)
                yield f"{label(months)},{tenor}Y,{offset},{vol:.2f}"


def caps(market, noise):
    """A cap's flat vol is taken as that of one caplet, two thirds of the way to its end."""
    yield "maturity,strike,normal_vol_bp"
    for end in CAP_ENDS:
        expiry, forward = 2 * end / 3, market.par_rate(end) + market.basis
        for strike in CAP_STRIKES:
            vol = smile(market.atm_vol(expiry, 1), expiry, 1, strike - forward) + noise(market.noise)
            yield f"{end}Y,{strike / 1e4:g},{vol:.2f}"


def seeded_noise(seed):
    """Uniform noise of a given standard deviation: only `random()` repeats in every version of Python."""
    draws = random.Random(seed)
    return lambda deviation: deviation * math.sqrt(12) * (draws.random() - 0.5)


def files():
    """The text of each file, by its path from this folder."""
    for name, market in MARKETS.items():
        noise = seeded_noise(name)
        tables = {"curve": curve(market), "swaptions": swaptions(market, noise)}
        if market.basis:
            tables["projection"] = curve(market, market.basis, period=6)
        if not market.has_smiles:
            tables["caps"] = caps(market, noise)
        for table, lines in tables.items():
            yield f"{name}/{table}.csv", "\n".join(lines) + "\n"


if __name__ == "__main__":
    for name, text in files():
        path = Path(__file__).parent / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
