"""The standard swap of each market. Lags are business days, and every fixed leg is annual."""

from typing import Literal, NamedTuple

from ratesmile.base.units import Tenor
from ratesmile.market.calendars import CalendarName

ConventionsName = Literal["USD-SOFR", "EUR-ESTR", "EUR-EURIBOR-6M", "GBP-SONIA", "JPY-TONA", "CHF-SARON"]


class Conventions(NamedTuple):
    calendar: CalendarName
    spot_lag: int
    payment_lag: int
    basis: int  # both legs count actual days over this, unless the fixed leg is on bond basis
    keeps_month_ends: bool = False
    bond_basis: bool = False  # the fixed leg counts 30/360
    term: Tenor | None = None  # the period of an index that fixes in advance; None if it compounds overnight
    discounted_on: ConventionsName | None = None  # whose swaps `curve` holds beside a projection curve


CONVENTIONS: dict[ConventionsName, Conventions] = {
    "USD-SOFR": Conventions("SOFR", spot_lag=2, payment_lag=2, basis=360),
    "EUR-ESTR": Conventions("TARGET", spot_lag=2, payment_lag=1, basis=360),
    "EUR-EURIBOR-6M": Conventions(
        "TARGET",
        spot_lag=2,
        payment_lag=0,
        basis=360,
        bond_basis=True,
        term=Tenor(6, 0),
        discounted_on="EUR-ESTR",
    ),
    "GBP-SONIA": Conventions("London", spot_lag=0, payment_lag=0, basis=365, keeps_month_ends=True),
    "JPY-TONA": Conventions("Tokyo", spot_lag=2, payment_lag=2, basis=365, keeps_month_ends=True),
    "CHF-SARON": Conventions("Zurich", spot_lag=2, payment_lag=2, basis=360),
}
