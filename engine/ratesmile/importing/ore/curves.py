"""A curve from ORE's rows: one index's deposits, futures, FRAs and swaps, or its zero rates or discounts."""

import datetime
import re
from typing import Any

import QuantLib as ql

from ratesmile.base.units import Tenor, parse_time_text
from ratesmile.importing import futures
from ratesmile.importing.curve_table import MEANINGS
from ratesmile.importing.options import CurveOptions, CurveType
from ratesmile.importing.ore.rows import OVERNIGHT, Datum, OreFile, index_names, narrowed, of_first_kind
from ratesmile.importing.results import CurveReading, ReadPoint
from ratesmile.importing.sheet import listed, quoted
from ratesmile.importing.times import add_months, as_date, is_date, later_by, rank
from ratesmile.importing.zero_rates import continuous, days_a_year
from ratesmile.market.curve_times import SHORT_DATES

_SWAPS, _DEPOSITS = "IR_SWAP/RATE", "MM/RATE"
_FORWARDS = ("OI_FUTURE/PRICE", "MM_FUTURE/PRICE", "FRA/RATE", "IMM_FRA/RATE")
_KINDS: dict[CurveType | None, tuple[str, ...]] = {
    None: (_SWAPS, "ZERO/RATE", "DISCOUNT/RATE", *_FORWARDS[:3]),
    "par_swaps": (_SWAPS,),
    "zero_rates": ("ZERO/RATE",),
    "discount_factors": ("DISCOUNT/RATE",),
    "instruments": (_SWAPS, *_FORWARDS[:3], _DEPOSITS),
}
_SPOT = re.compile("[0-3]D")
_BY_START = {f"{days}D": name for days, name in enumerate(SHORT_DATES)}  # one-day deposits
_FED_FUNDS = re.compile(r"\b(?:FF|ZQ)\b|FED")
_FIX = "a curve takes the rows of one type, currency and index"


def read_curve(file: OreFile, options: CurveOptions) -> CurveReading:
    kinds = _KINDS.get(options.type, ())
    market = file.one_market(kinds, "curve")
    data = _of_one_index(file, of_first_kind(market, kinds, options.index), options)
    if data[0].kind == "ZERO/RATE":
        return CurveReading("zero_rates", _zero_rates(file, file.filled(data, _FIX), options), {})
    if data[0].kind == "DISCOUNT/RATE":
        return CurveReading("discount_factors", _points(file, file.filled(data, _FIX, zero_is_none=True)), {})
    index = OVERNIGHT if data[0].kind == _FORWARDS[0] else data[0].parts["index"]
    name = data[0].parts.get("name", "")
    swaps = data if data[0].kind == _SWAPS else []
    spot = [each for each in swaps if _SPOT.fullmatch(each.parts["start"])]
    dated = [each for each in swaps if rank(each.time("start"))[0]]
    deposits = _deposits(market, name, index)
    forwards = _forwards(market, name, index) if options.type != "par_swaps" else []
    if options.type == "instruments" or (not options.type and (forwards or dated)):
        used = file.filled(deposits + forwards + (swaps if options.type else dated + spot), _FIX)
        return CurveReading("instruments", [_instrument(file, datum) for datum in used], {})
    # A term index's own deposit is its shortest swap.
    ends = {rank(swap.time("time")) for swap in spot}
    shortest = [
        each for each in deposits if index != OVERNIGHT and spot and rank(each.time("time")) not in ends
    ]
    file.notices.add("guessed_convention", "/type", f"the values were read as {MEANINGS['par_swaps']}")
    return CurveReading("par_swaps", _points(file, file.filled(spot + shortest, _FIX)), {})


def _of_one_index(file: OreFile, data: list[Datum], options: CurveOptions) -> list[Datum]:
    overnight = [datum for datum in data if datum.parts.get("index") == OVERNIGHT]
    if not options.index and 0 < len(overnight) < len(data):
        others = listed(
            sorted({datum.floats_on for datum in data} - {datum.floats_on for datum in overnight})
        )
        message = (
            f"the overnight swaps were read, which give the discount curve; index= chooses among {others}"
        )
        file.notices.add("guessed_index", "/index", message)
        data = overnight
    return data if data[0].kind == _FORWARDS[0] else narrowed(data, "index", None, index_names)


def _points(file: OreFile, data: list[Datum]) -> list[ReadPoint]:
    return [ReadPoint(datum.time("time"), file.number(datum.value), datum.value) for datum in data]


def _deposits(market: list[Datum], name: str, index: str) -> list[Datum]:
    """Those of the index's own length that name the index or, if there are none, that name no index."""
    rows = [each for each in market if each.kind == _DEPOSITS and each.parts.get("index") == index]
    rows = [each for each in rows if _SPOT.fullmatch(each.parts["start"])]
    if any(each.kind == _SWAPS and each.floats_on == index for each in market):  # the unnamed are theirs
        return [each for each in rows if each.parts["name"] == name]
    named = [each for each in rows if each.parts["name"] == name]
    return named or [each for each in rows if not (each.parts["name"] and name)]


def _forwards(market: list[Datum], name: str, index: str) -> list[Datum]:
    """The index's futures and FRAs that have not ended. Their keys give only its currency and its length."""
    rows = [each for each in market if each.kind in _FORWARDS and each.parts]
    if index != OVERNIGHT:
        rows = [each for each in rows if each.kind != _FORWARDS[0] and _length(each) == index]
    else:
        rows = [each for each in rows if each.kind == _FORWARDS[0]]
        # The dollar has two overnight indices, and ORE's unnamed one is Fed funds if another is SOFR.
        has_sofr = any("SOFR" in each.parts.get("name", "") for each in market)
        is_fed_funds = bool(_FED_FUNDS.search(name)) or (not name and has_sofr)
        if name or has_sofr:
            rows = [each for each in rows if bool(_FED_FUNDS.search(each.parts["contract"])) == is_fed_funds]
    contracts = {
        each.parts["index"]: each.parts["contract"] for each in reversed(rows) if "contract" in each.parts
    }
    return [
        each
        for each in rows
        if "contract" not in each.parts
        or (each.parts["contract"] == contracts[each.parts["index"]] and _future(each).end > _today(each))
    ]


def _length(datum: Datum) -> str:
    parts = datum.parts
    return parts["index"] if "index" in parts else f"{3 * (int(parts['last']) - int(parts['first']))}M"


def _today(datum: Datum) -> datetime.date:
    if not re.fullmatch("(?:19|2[01])[0-9]{2}-[0-9]{2}-[0-9]{2}", datum.day.text):
        raise datum.day.fault(f"cannot read {quoted(datum.day.text)} as a date; write it as 2030-06-28")
    return datetime.date.fromisoformat(datum.day.text)


def _future(datum: Datum) -> futures.ContractPeriod:
    """ORE names a term rate's future by the month in which it starts, and an overnight one's by its end."""
    contract, length = futures.read_contract(datum.parts["month"]), datum.time("index")
    tenor = parse_time_text(length) if isinstance(length, str) else None
    if not (contract and isinstance(tenor, Tenor) and tenor.months and not tenor.days):
        raise datum.key.fault(f"{quoted(datum.key.text)} does not give a future's month and length")
    month = datetime.date(contract.year, contract.month, 1)
    if datum.kind != _FORWARDS[0]:
        return futures.starting_in(month, tenor.months)
    return futures.calendar_month(month) if tenor.months == 1 else futures.ending_in(month, tenor.months)


def _instrument(file: OreFile, datum: Datum) -> ReadPoint:
    parts = datum.parts
    terms: dict[str, Any]
    if "contract" in parts:
        terms = _future(datum).terms()
        message = "futures were given no convexity, and one that is under way needs the market's fixings"
        file.notices.add("guessed_convention", "", message)
    elif "first" in parts:
        days = [_imm_date(_today(datum), int(parts[name])) for name in ("first", "last")]
        terms = {"type": "fra", "start": days[0], "end": days[1]}
    elif datum.kind == _DEPOSITS:
        is_short = parts["time"] == OVERNIGHT and parts["start"] in _BY_START
        terms = {"type": "deposit", "end": _BY_START[parts["start"]] if is_short else datum.time("time")}
    else:
        kind, end = ("swap", datum.time("time")) if datum.kind == _SWAPS else ("fra", datum.time("index"))
        if kind == "swap" and _SPOT.fullmatch(parts["start"]):
            terms = {"type": kind, "end": end}
        else:
            first = datum.time("start")
            terms = {
                "type": kind,
                "start": first,
                "end": end if rank(end)[0] else later_by(first, end) or end,
            }
    return ReadPoint(terms["end"], file.number(datum.value), datum.value, terms)


def _imm_date(today: datetime.date, count: int) -> str:
    """The quarterly IMM date that is this many after today."""
    month = add_months(today.replace(day=1), -today.month % 3)
    first = month if futures.third_wednesday(month) > today else add_months(month, 3)
    return futures.third_wednesday(add_months(first, 3 * (count - 1))).isoformat()


def _zero_rates(file: OreFile, data: list[Datum], options: CurveOptions) -> list[ReadPoint]:
    """Each key names its day count. How the rates compound is in ORE's conventions, not in this file."""
    if not options.compounding:
        message = f"the values were read as {MEANINGS['zero_rates']}; if they are not, give compounding="
        file.notices.add("guessed_convention", "/type", message)
    points = []
    for datum, point in zip(data, _points(file, data), strict=True):
        today = _today(datum) if is_date(datum.day.text) else None
        points.append(
            continuous(point, options.compounding or "continuous", _accrual(datum, point.time), today)
        )
    return points


def _accrual(datum: Datum, time: float | str) -> float:
    """The year fraction on the key's day count, over that on ACT/365F."""
    name = datum.parts["days"]
    if days := days_a_year(name):
        return 365 / days
    counters = {
        "T360": ql.Thirty360(ql.Thirty360.USA),
        "30/360": ql.Thirty360(ql.Thirty360.USA),
        "30E/360": ql.Thirty360(ql.Thirty360.European),
        **dict.fromkeys(("ACT", "ACT/ACT", "ACTACTISDA"), ql.ActualActual(ql.ActualActual.ISDA)),
        **dict.fromkeys(("ACTACTISMA", "ACTACTICMA"), ql.ActualActual(ql.ActualActual.ISMA)),
        **dict.fromkeys(("ACT29", "ACTACTAFB"), ql.ActualActual(ql.ActualActual.AFB)),
        "SIMPLE": ql.SimpleDayCounter(),
    }
    today = _today(datum)
    end = as_date(time) or as_date(later_by(today.isoformat(), time) or 0.0)
    if name not in counters or end is None or not (today.year > 1901 and end.year < 2199):
        raise datum.key.fault(f"cannot turn a rate on {quoted(name)} to {time} into one on ACT/365F")
    if end <= today:
        return 1.0
    dates = (ql.Date(day.day, day.month, day.year) for day in (today, end))
    return float(counters[name].yearFraction(*dates)) * 365 / (end - today).days
