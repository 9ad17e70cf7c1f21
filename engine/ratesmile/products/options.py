"""Swaptions, caps and floors: each is a sum of options on swap rates, paid on the swaps' annuities."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from ratesmile.base.schema import NO_UNIT, doc
from ratesmile.base.units import LENGTH_UNIT, TIME_UNIT, Length, Time, strike_at
from ratesmile.market.market import ResolvedMarket
from ratesmile.market.swaps import Fixing
from ratesmile.products.terms import Contract, FixedPeriodField, Instrument, StrikeField, TenorField


class Holding(NamedTuple):
    calls: float
    puts: float


_HOLDINGS = {
    "payer": Holding(1, 0),
    "receiver": Holding(0, 1),
    "straddle": Holding(1, 1),
    "cap": Holding(1, 0),
    "floor": Holding(0, 1),
}


@dataclass(frozen=True, eq=False)
class OptionContract(Contract):
    fixings: tuple[Fixing, ...]
    strike: float
    holding: Holding  # on each rate

    @property
    def size(self) -> int:
        return len(self.fixings)


class Swaption(Instrument):
    """The right to enter a swap at the expiry."""

    type: Literal["swaption"] = doc("The instrument.", NO_UNIT, "swaption")
    expiry: Time = doc("When it can be exercised.", TIME_UNIT, "5Y")
    tenor: TenorField
    strike: StrikeField
    side: Literal["payer", "receiver", "straddle"] = doc(
        "A payer may pay the fixed rate. A straddle is a payer and a receiver.",
        NO_UNIT,
        "payer",
        default="payer",
    )
    fixed_period: FixedPeriodField = None

    def resolve(self, market: ResolvedMarket, pointer: str) -> OptionContract:
        expiry = market.timeline.event(self.expiry, f"{pointer}/expiry")
        swap = market.timeline.swap_at(expiry, self.tenor, self.fixed_period, pointer)
        strike = strike_at(self.strike, market.value(swap).forward)
        terms = {
            "expiry": expiry.label,
            "start": swap.start.label,
            "end": swap.end.label,
            "strike": strike,
            "side": self.side,
        }
        fixing = Fixing(swap, max(expiry.time, 0.0))
        return OptionContract(terms, swap.last_payment, "tenor", (fixing,), strike, _HOLDINGS[self.side])


class CapOrFloor(Instrument):
    """A call (cap) or a put (floor) on each period's rate, paid at its end. One period is a caplet."""

    type: Literal["cap", "floor"] = doc("The instrument.", NO_UNIT, "cap")
    start: Time = doc("The start of the first period.", TIME_UNIT, "1Y")
    end: Time = doc("The end of the last period.", TIME_UNIT, "5Y")
    period: Length = doc("Each period's length. An odd period comes first.", LENGTH_UNIT, "6M")
    strike: StrikeField
    fixing: Literal["forward_looking", "backward_looking"] | None = doc(
        "Whether a rate fixes when its period starts, or compounds over it. The default is "
        "`backward_looking` under overnight conventions, and otherwise `forward_looking`.",
        NO_UNIT,
        "backward_looking",
        default=None,
    )

    def resolve(self, market: ResolvedMarket, pointer: str) -> OptionContract:
        fixing = self.fixing or ("backward_looking" if market.timeline.overnight else "forward_looking")
        rates = market.timeline.caplets(
            self.start, self.end, self.period, fixing == "backward_looking", pointer
        )
        values = [market.value(rate.swap) for rate in rates]
        annuity = sum(value.annuity for value in values)
        par_rate = sum(value.forward * value.annuity for value in values) / annuity if annuity else 0.0
        strike = strike_at(self.strike, par_rate)
        terms: dict[str, float | str] = {"strike": strike, "fixing": fixing}
        if rates:
            terms |= {"start": rates[0].swap.start.label, "end": rates[-1].swap.end.label}
        last_time = rates[-1].swap.last_payment if rates else 0.0
        return OptionContract(terms, last_time, "end", tuple(rates), strike, _HOLDINGS[self.type])
