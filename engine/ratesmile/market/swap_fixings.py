"""Past values of swap rates, which CMS coupons read. They are kept apart from the floating index's."""

from collections.abc import Sequence

from ratesmile.base.errors import Unpriceable, invalid
from ratesmile.base.schema import Items, doc
from ratesmile.base.units import LENGTH_UNIT, SAME_TIME, Length, show_years, years_of
from ratesmile.market.days import DATE_UNIT, DAYS_A_YEAR, IsoDate, day_of, show_day
from ratesmile.market.fixings import Fixings
from ratesmile.market.swaps import DEFAULT_FIXED_PERIOD


class SwapFixings(Fixings):
    """One swap rate, on each date on which it fixed."""

    dates: Items[IsoDate] = doc(
        "The fixing dates, in any order, up to the valuation date.", DATE_UNIT, ["2025-06-30", "2025-07-01"]
    )
    tenor: Length = doc("The swap's length.", LENGTH_UNIT, "10Y")
    fixed_period: Length | None = doc(
        "The fixed leg's period; by default 1Y, or the tenor if that is shorter.",
        LENGTH_UNIT,
        "1Y",
        default=None,
    )

    @property
    def lengths(self) -> tuple[float, float]:
        """The tenor and the fixed period in years, which name the rate."""
        return _lengths(self.tenor, self.fixed_period)


class SwapHistory:
    def __init__(self, series: Sequence[SwapFixings] = (), today: int = 0, pointer: str = "") -> None:
        self._today = today
        self._rates: dict[tuple[float, float], dict[int, float]] = {}
        for index, each in enumerate(series):
            if (key := each.lengths) in self._rates:
                raise invalid(
                    f"{pointer}/{index}/tenor", "is listed twice with this fixed period; merge the two"
                )
            self._rates[key] = dict(zip(map(day_of, each.dates), each.values, strict=True))

    def given_rate(self, time: float, tenor: float | str, fixed_period: float | str | None) -> float | None:
        return self._rates.get(_lengths(tenor, fixed_period), {}).get(self._today + round(time * DAYS_A_YEAR))

    def known_rate(self, time: float, tenor: float | str, fixed_period: float | str | None) -> float | None:
        """None if the rate fixes later, or today and is not given. A missing past one is unpriceable."""
        if time > SAME_TIME:
            return None
        years, period = _lengths(tenor, fixed_period)
        day = self._today + round(time * DAYS_A_YEAR)
        rate = self.given_rate(time, tenor, fixed_period)
        if rate is None and day < self._today:
            raise Unpriceable(
                f"the {show_years(years)} swap rate (fixed period {show_years(period)}) fixed on "
                f"{show_day(day)}; add that fixing to market.swap_fixings"
            )
        return rate


def _lengths(tenor: float | str, fixed_period: float | str | None) -> tuple[float, float]:
    years = years_of(tenor)
    return round(years, 9), round(min(years_of(fixed_period or DEFAULT_FIXED_PERIOD), years), 9)
