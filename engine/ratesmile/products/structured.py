"""A swap of any coupon against floating, or a note that pays it, which a call or a target may end early."""

from dataclasses import replace
from functools import partial
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Strict, Tag, model_validator

from ratesmile.base.errors import invalid
from ratesmile.base.schema import (
    FORM_TAG,
    NO_UNIT,
    Number,
    Schema,
    Switch,
    Whole,
    by_form,
    doc,
    form_of,
    refuse,
)
from ratesmile.base.units import LENGTH_UNIT, RATE_UNIT, SAME_TIME, TIME_UNIT, Length, Rate, Time
from ratesmile.market.market import ResolvedMarket
from ratesmile.market.swaps import Legs
from ratesmile.market.timeline import Timeline
from ratesmile.payoffs.formula.evaluation import Coupons, EarlierPeriods
from ratesmile.payoffs.formula.parsing import parse
from ratesmile.payoffs.formula.terms import FormulaTerm
from ratesmile.products.bermudan import Dates, NoticeField, Schedule, resolve_schedule, rising_dates
from ratesmile.products.cms import DEFAULT_RATE_CAP, RATE_CAP_DOC, RateCap, check_tenor_order
from ratesmile.products.coupon_rates import CouponRates
from ratesmile.products.structured_contract import StructuredContract
from ratesmile.products.structured_periods import Periods, first_unpaid
from ratesmile.products.terms import BookedInstrument, Contract, DayCountField, Remark


class StructuredCoupon(Schema):
    """`fixed` + `gearing` × the index, kept between `floor` and `cap`."""

    fixed: Rate = doc("The part that does not move.", RATE_UNIT, "1%", default=0.0)
    gearing: Number | None = doc("Times the index; by default 1.", NO_UNIT, 4, default=None, ge=-1e3, le=1e3)
    long_tenor: Length | None = doc(
        "The index is this swap's rate. Without it the coupon is fixed.", LENGTH_UNIT, "5Y", default=None
    )
    short_tenor: Length | None = doc(
        "This swap's rate is subtracted from it.", LENGTH_UNIT, "1Y", default=None
    )
    cap: Rate | None = doc("The most that the coupon can be.", RATE_UNIT, "8%", default=None)
    floor: Rate | None = doc("The least that the coupon can be.", RATE_UNIT, 0, default=None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.long_tenor is None:
            if self.short_tenor is not None or self.gearing:
                refuse("this field is required with gearing or short_tenor", "long_tenor")
        elif self.short_tenor is not None:
            check_tenor_order(self.long_tenor, self.short_tenor)
        if self.cap is not None and self.floor is not None and self.cap < self.floor:
            refuse("must not be below the floor", "cap")
        return self

    def formula(self) -> FormulaTerm:
        """The same coupon as a formula."""
        rate = FormulaTerm("number", value=self.fixed)
        if self.long_tenor is not None and self.gearing != 0:
            index = FormulaTerm("cms", tenor=self.long_tenor)
            if self.short_tenor is not None:
                index = FormulaTerm(
                    "sum", (index, FormulaTerm("negative", (FormulaTerm("cms", tenor=self.short_tenor),)))
                )
            rate = FormulaTerm(
                "sum",
                (rate, FormulaTerm("product", (FormulaTerm("number", value=self.gearing or 1.0), index))),
            )
        if self.floor is not None:
            rate = FormulaTerm("max", (rate, FormulaTerm("number", value=self.floor)))
        return rate if self.cap is None else FormulaTerm("min", (rate, FormulaTerm("number", value=self.cap)))


def _parsed(text: str) -> str:
    parse(text)
    return text


def _coupon_form(value: object) -> str | None:
    return form_of(value) if isinstance(value, str) or form_of(value) == FORM_TAG + "object" else None


_CouponField = Annotated[
    Annotated[str, Strict(), AfterValidator(_parsed), Tag(FORM_TAG + "scalar")]
    | Annotated[StructuredCoupon, Tag(FORM_TAG + "object")],
    by_form('a formula as text, such as "max(7% - floating, 0)", or an object', _coupon_form),
]


class StructuredSwap(BookedInstrument):
    """Any coupon against floating, or as a note. With `calls` or a `target`, it may end early."""

    type: Literal["structured_swap"] = doc("The instrument.", NO_UNIT, "structured_swap")
    start: Time = doc("When it starts to accrue. A date in the past needs fixings.", TIME_UNIT, "1Y")
    end: Time = doc("When it ends.", TIME_UNIT, "5Y")
    period: Length = doc("The coupon's period.", LENGTH_UNIT, "1Y")
    side: Literal["payer", "receiver"] = doc(
        "A payer pays the coupon, and receives floating or has issued the note.",
        NO_UNIT,
        "payer",
        default="payer",
    )
    coupon: _CouponField = doc(
        'The rate of each period: a formula such as "6% * share(cms(5Y) < 5%)", or a geared index between '
        "two bounds. A formula has numbers, + - * /, min, max, abs, comparisons, and, or, not, "
        "if(condition, a, b), floating, cms(10Y), previous(x, first), paid and share(condition). "
        "It is required unless `strikes` is given.",
        NO_UNIT,
        {"fixed": "3%", "gearing": 4, "long_tenor": "5Y", "short_tenor": "1Y", "floor": 0},
        default=StructuredCoupon(),
    )
    fixing: Literal["advance", "arrears"] | None = doc(
        "Whether a swap rate fixes for its period's start, as by default, or for its end.",
        NO_UNIT,
        None,
        default=None,
    )
    rate_cap: RateCap = doc(RATE_CAP_DOC, RATE_UNIT, DEFAULT_RATE_CAP, default=DEFAULT_RATE_CAP)
    target: Rate | None = doc(
        "Both legs end at the payment on which the sum of coupon × accrual reaches this. That coupon is "
        "cut to reach it exactly.",
        RATE_UNIT,
        None,
        default=None,
        gt=0,
    )
    note: Switch = doc(
        "There is no floating leg, and the notional is repaid when the trade ends.",
        NO_UNIT,
        False,
        default=False,
    )
    calls: Dates | None = doc(
        "The dates, in order. Each cancels the periods that start on or after it plus the notice. "
        "Those that have passed were not taken.",
        TIME_UNIT,
        ["2Y", "3Y", "4Y"],
        default=None,
    )
    called_by: Literal["us", "counterparty"] | None = doc(
        "Who may call; by default `us`.", NO_UNIT, "us", default=None
    )
    notice_days: NoticeField = 0
    fixed_day_count: DayCountField = None
    last_coupon: Rate | None = doc(
        "For a trade under way, in place of older fixings: the coupon of the last period that has been paid.",
        RATE_UNIT,
        None,
        default=None,
    )
    paid: Rate | None = doc(
        "For a trade under way, in place of older fixings: the sum of coupon × accrual over the periods that "
        "have been paid.",
        RATE_UNIT,
        None,
        default=None,
    )
    periods_paid: Whole | None = doc(
        "How many periods `last_coupon` and `paid` cover; by default all that have been paid. Later ones "
        "read their fixings.",
        "count",
        None,
        default=None,
        ge=1,
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_notionals()
        if self.strikes is None and "coupon" not in self.model_fields_set:
            refuse("this field is required, unless strikes is given", "coupon")
        if self.calls is None and (self.called_by or self.notice_days):
            refuse("this field is required with called_by or notice_days", "calls")
        if self.note and self.spread is not None:
            refuse("a note has no floating leg to add it to; put it in the coupon", "spread")
        if self.periods_paid and self.last_coupon is None and self.paid is None:
            refuse("applies only with last_coupon or paid", "periods_paid")
        return self

    def pinned(self, contract: Contract) -> Self:
        periods = contract.terms.get("periods_paid")
        return self.model_copy(update={"periods_paid": periods, "paid": self.paid if periods else None})

    def resolve(
        self, market: ResolvedMarket, pointer: str, every_day_until: float = 0.0
    ) -> StructuredContract:
        """A share reads a sample of its days, unless its period ends by `every_day_until`."""
        timeline = market.timeline
        legs = timeline.booked_legs(self.start, self.end, self.period, pointer, "period", self.booking)
        calls, terms, remarks = self._schedule(timeline, legs, pointer)
        history = self._history(legs, pointer)
        formula = parse(self.coupon) if isinstance(self.coupon, str) else self.coupon.formula()
        rates = CouponRates(
            market,
            legs,
            formula,
            self.rate_cap,
            self.fixing == "arrears",
            partial(self._blame, pointer),
            every_day_until,
        )
        coupons = Coupons(formula, rates, history, has_target=self.target is not None)
        builder = Periods(
            timeline, legs, rates, coupons, self.target, since=0 if self.paid is None else history.period
        )

        has_floating = not self.note and builder.is_running
        swap = timeline.swap_of(legs if has_floating else Legs(legs.floating[:0], legs.fixed))
        calls = calls if builder.is_running else ()
        built = builder.of_note() if self.note else builder.of_swap(swap)
        periods = builder.callable(built, len(calls[0].swap.fixed) if calls else 0)
        if swap.is_over:
            remarks += (Remark("expired", "end", "no payment is left, so the trade is worth 0"),)
        elif not builder.is_running:
            remarks += (Remark("expired", "target", "it has been reached, so the trade is worth 0"),)

        echoed = {
            "side": self.side,
            "fixing": self.fixing,
            "target": self.target,
            "periods_paid": history.period or None,
        }
        terms |= {name: value for name, value in echoed.items() if value is not None}
        if formula.uses("cms") or getattr(self.coupon, "long_tenor", None):
            terms["rate_cap"] = self.rate_cap
        rate_field = "coupon" if isinstance(self.coupon, str) else "coupon/long_tenor"
        contract = StructuredContract(
            terms,
            max(swap.last_payment, rates.last_time),
            rate_field if rates.last_time > swap.last_payment else "end",
            periods,
            sign=1.0 if self.side == "payer" else -1.0,
            calls=calls,
            dates=len(self.calls or ()),
            holder=-1.0 if self.called_by == "counterparty" else 1.0,
            fixed_rate=None if self.note or self.target else coupons.constant(),
            has_target=self.target is not None,
            nodes=rates.nodes,
            with_every_day=partial(self.resolve, market, pointer) if rates.is_sampled else None,
            remarks=remarks,
        )
        if self.note and periods and periods[0].dates.start.time > -SAME_TIME:
            first = periods[0]
            if not builder.first or (calls and not contract.first_called(calls[0])):
                return replace(contract, opening=(first.running * first.dates.notional, first.dates.start))
        return contract

    def _schedule(self, timeline: Timeline, legs: Legs, pointer: str) -> Schedule:
        if self.calls is None:
            start, end = timeline.ends_of(legs)
            return Schedule((), {"start": start.label, "end": end.label}, ())
        dates = rising_dates(timeline, self.calls, f"{pointer}/calls")
        if self.note:  # with no floating leg, a call can reach any period
            legs = Legs(
                Legs.between([*legs.fixed["start"].tolist(), legs.fixed["end"][-1]]).floating, legs.fixed
            )
            legs.floating["notional"] = legs.fixed["notional"]
        schedule = resolve_schedule(timeline, dates, self.notice_days, legs, pointer, "calls")
        schedule.terms["called_by"] = self.called_by or "us"
        return schedule

    def _history(self, legs: Legs, pointer: str) -> EarlierPeriods:
        if self.last_coupon is None and self.paid is None:
            return EarlierPeriods()
        count = first_unpaid(legs)
        if (self.periods_paid or 0) > count:
            raise invalid(f"{pointer}/periods_paid", f"only {count} period(s) have been paid")
        if not count and (self.paid or self.last_coupon is not None):
            name = "paid" if self.paid else "last_coupon"
            raise invalid(f"{pointer}/{name}", "no period has been paid yet; leave it out")
        return EarlierPeriods(self.periods_paid or count, self.last_coupon, self.paid)

    def _blame(self, pointer: str, tenor: float | str) -> tuple[str, str]:
        """The object and the field that hold a swap rate's tenor."""
        if isinstance(self.coupon, str):
            return pointer, "coupon"
        return f"{pointer}/coupon", "long_tenor" if tenor == self.coupon.long_tenor else "short_tenor"
