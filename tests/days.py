"""A day's curves and quotes as parts of a request, for the tests, the benchmarks and the manual's plots.

`MADE_UP` holds the markets of examples/markets. `REAL` holds their real counterparts if
RATESMILE_MARKET_DATA names a folder of them, and is otherwise None.
"""

import csv
import os
from pathlib import Path
from typing import NamedTuple

import ratesmile
from ratesmile.base.units import years_of

BP = 1e-4
OFFSETS = (0, 25, 50, 100, 200)


class Day(NamedTuple):
    folder: Path
    date: str

    def market(self):
        """The curves with no dates: from discount factors where the folder has them, or else par rates."""
        if (self.folder / "discount.csv").exists():
            return self._curves("discount.csv", "projection-discount.csv")
        return self._curves("curve.csv", "projection.csv")

    def dated_market(self):
        conventions = "USD-SOFR" if self.folder.name.startswith("usd") else "EUR-EURIBOR-6M"
        curves = self._curves("curve.csv", "projection.csv")
        return {"valuation_date": self.date, "conventions": conventions, **curves}

    def swaptions(self, offsets=None):
        """The whole cube, or only the quotes that lie these many bp from the money."""
        return [
            {"type": "swaption", "expiry": expiry, "tenor": tenor, "strike": f"atm{float(offset):+g}bp"}
            | {"normal_vol": float(vol) * BP}
            for expiry, tenor, offset, vol in self._rows("swaptions.csv")
            if offsets is None or abs(float(offset)) in offsets
        ]

    def annual_cube(self, years=11, offsets=OFFSETS):
        """The quotes within 200 bp on an annual grid. For USD there are 183 to 11Y, and 535 to 30Y."""
        return [
            quote
            for quote in self.swaptions(offsets)
            if years_of(quote["expiry"]).is_integer()
            and years_of(quote["expiry"]) + years_of(quote["tenor"]) <= years
        ]

    def caps(self, period, longest):
        return [
            {"type": "cap", "start": period, "end": end, "period": period, "strike": float(strike)}
            | {"normal_vol": float(vol) * BP}
            for end, strike, vol in self._rows("caps.csv")
            if years_of(end) <= longest
        ]

    def _curves(self, *files):
        return {
            name: ratesmile.import_curve(path.read_bytes()).curve.model_dump(mode="json", exclude_unset=True)
            for name, file in zip(("curve", "projection_curve"), files, strict=True)
            if (path := self.folder / file).exists()
        }

    def _rows(self, file):
        return list(csv.reader((self.folder / file).read_text().splitlines()))[1:]


class Days(NamedTuple):
    usd: Day  # a clean cube, from 1M to 30Y
    noisy_usd: Day  # noise gives its long smiles arbitrage
    eur: Day  # two curves, and three vols at the money that stand off their smiles
    negative_eur: Day  # negative rates, with caps, and swaptions only at the money

    def pick(self, *, made_up, real):
        """Of two expected values, the one for these markets."""
        return made_up if self is MADE_UP else real


def _made_up():
    root = Path(__file__).parents[1] / "examples" / "markets"
    names = ("usd", "usd-noisy", "eur", "eur-negative")
    return Days(*(Day(root / name, "2025-07-02") for name in names))


def _real():
    if not (root := os.environ.get("RATESMILE_MARKET_DATA")):
        return None
    names = ("usd-sofr-2024-06-10", "usd-sofr-2025-02-10", "eur-2024-06-10", "eur-2016-02-05")
    return Days(*(Day(Path(root) / name, name[-10:]) for name in names))


MADE_UP, REAL = _made_up(), _real()


def best_days():
    """For a benchmark, whose targets were set on the real markets."""
    if not REAL:
        print("  on made-up markets, as RATESMILE_MARKET_DATA is not set: targets for errors may not apply")
    return REAL or MADE_UP
