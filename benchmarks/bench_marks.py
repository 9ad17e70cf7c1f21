"""A book on the desk's marks, with a cube and each model fitted to the USD quotes."""

import functools
from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

import ratesmile
from benchmarks.timing import Figure, race, threads
from ratesmile.base.parameters import Role
from ratesmile.base.runtime import Runtime
from ratesmile.models.catalogue import GRID_MODEL_TYPES, MODEL_TYPES
from ratesmile.sensitivities.parameters import Entries
from tests.days import best_days

BP = 1e-4


def bermudan(end, strike=0.0375):
    dates = {"exercises": [f"{year}Y" for year in range(1, end)], "end": f"{end}Y"}
    return {"type": "bermudan_swaption", **dates, "strike": strike, "side": "receiver", "notional": 1e4}


class Desk:
    def __init__(self, day):
        self.market, self.quotes = day.market(), day.swaptions()
        self.cube = self.fit({"type": "sabr_cube", "beta": 0.5, "shift": 0.02}, self.quotes)

    def fit(self, draft, quotes, **fields):
        answer = ratesmile.calibrate({"market": self.market, "model": draft, "quotes": quotes, **fields})
        return answer.model.model_dump(mode="json", exclude_unset=True)

    @functools.cache  # noqa: B019
    def model(self, name, end):
        quotes = [each for each in self.quotes if each["expiry"][-1] == "Y" and near_the_money(each)]
        free = ["shift"] if "shift" in MODEL_TYPES[name].model_fields else []
        return self.fit(
            {"type": name, "grid": {"end": f"{end}Y", "period": "1Y"}}, quotes, strategy="global", free=free
        )

    def request(self, model, trades, **fields):
        return {"market": self.market, "model": model, "cube": self.cube, "instruments": trades, **fields}

    def tied(self, model, trade, **fields):
        return ratesmile.price(self.request(model, [trade], **fields)).results[0]

    def cube_moved(self, amount):
        nodes = [node | {"atm_normal_vol": node["atm_normal_vol"] + amount} for node in self.cube["nodes"]]
        return self.cube | {"nodes": nodes}


def near_the_money(quote):
    return abs(float(quote["strike"].removeprefix("atm").removesuffix("bp") or 0)) <= 200


def vols_times(model, factor):
    posted = MODEL_TYPES[model["type"]].model_validate(model)
    entries = Entries(posted, Runtime().limits).listed
    name = next(
        each.path[0]
        for each in entries
        if each.declared.role is Role.LEVEL and len(each.path) > 1 and each.path[1] == 0
    )
    return model | {name: np.multiply(model[name], factor).tolist()}


def refitted(desk, model, tied):
    """The same model with its vols fitted by simulation to the hedges, which weigh 100 times the cube."""
    hedges = [
        {"type": "swaption", "expiry": f"{year}Y", "end": tied.end, "strike": each.strike, "weight": 1e4}
        | {"normal_vol": each.market_normal_vol}
        for year, each in enumerate(tied.hedges, 1)
    ]
    quotes = [each for each in desk.quotes if each["expiry"][-1] == "Y" and near_the_money(each)]
    draft = {name: model[name] for name in ("type", "grid", "shift") if name in model}
    return desk.fit(draft, quotes + hedges, strategy="global", initial=model, method={"type": "monte_carlo"})


def one_bermudan(desk, name, end) -> Iterator[Figure]:
    model, trade, what = desk.model(name, max(end, 11)), bermudan(end), f"{name}, {end}Y"
    base, moved = desk.tied(model, trade), desk.tied(vols_times(model, 1.05), trade)
    untied_move = moved.model_price - base.model_price
    detail = f"tied {base.price:.1f} bp, untied {base.model_price:.1f} bp, which moves {untied_move:.1f}"
    share = 100 * abs((moved.price - base.price) / untied_move)
    yield Figure(f"{what}: the move for 5% of vol", share, "% of the untied move", at_most=5, detail=detail)
    again = desk.tied(refitted(desk, model, base), trade, cube=None)
    yield Figure(f"{what}: against a refit", 100 * abs(base.price / again.price - 1), "%", at_most=0.5)
    request = desk.request(model, [trade])
    times = race(
        *(
            lambda cube=cube: ratesmile.price(request | {"cube": cube}, runtime=threads())
            for cube in (desk.cube, None)
        ),
        rounds=1,
    )
    yield Figure(f"{what}: the tie's time", times[0] / times[1], "untied prices", at_most=5)


def greeks_between_models(desk) -> Iterator[Figure]:
    found = [
        ratesmile.risk(desk.request(desk.model(name, 11), [bermudan(10)], measures=["delta", "vega"])).total
        for name in GRID_MODEL_TYPES
    ]
    for name, target in (("parallel_delta", 3), ("parallel_vega", 6)):
        sizes = {model: abs(getattr(each, name)) for model, each in zip(GRID_MODEL_TYPES, found, strict=True)}
        smiling = [size for model, size in sizes.items() if model != "hull_white"]
        for models, among in (("the five smile models", smiling), ("all six models", sizes.values())):
            yield Figure(f"{name} between {models}", 100 * (max(among) / min(among) - 1), "%", at_most=target)
    up, down = (
        desk.tied(desk.model(GRID_MODEL_TYPES[0], 11), bermudan(10), cube=desk.cube_moved(move))
        for move in (BP, -BP)
    )
    miss = 100 * abs(2 * found[0].parallel_vega / (up.price - down.price) - 1)
    yield Figure("vega against moving the cube", miss, "%", at_most=3)


def whole_book(desk, day) -> Iterator[Figure]:
    rng = np.random.default_rng(1)
    book = [
        {"type": "swaption", "expiry": f"{rng.integers(3, 240)}M", "tenor": f"{rng.integers(1, 31)}Y"}
        | {"strike": rng.uniform(0.025, 0.055), "notional": rng.normal(0, 1e4)}
        for _ in range(280)
    ]
    book += [bermudan(int(rng.integers(5, 12)), rng.uniform(0.03, 0.045)) for _ in range(10)]
    request = desk.request(desk.model("heston_lmm", 11), book)
    risk, price = race(
        lambda: ratesmile.risk(request | {"measures": ["delta", "vega"]}, runtime=threads()),
        lambda: ratesmile.price(request, runtime=threads()),
        rounds=1,
    )
    yield Figure(
        "delta and vega of 290 trades", risk / price, "tied prices", at_most=3, detail=f"{risk:.1f} s"
    )

    today, tomorrow = day.dated_market(), date.fromisoformat(day.date) + timedelta(days=1)
    before = {"market": today, "model": request["model"], "cube": desk.cube}
    curve = today["curve"] | {"values": [value + 5 * BP for value in today["curve"]["values"]]}
    market = today | {"valuation_date": tomorrow.isoformat(), "curve": curve}
    days = {"before": before, "after": before | {"market": market, "cube": desk.cube_moved(BP)}}
    parts = ratesmile.pnl_explain(days | {"instruments": book, "explain": "greeks"}).total.by_greeks
    sizes = np.abs([parts.delta, parts.gamma, parts.vega, parts.theta]).sum()
    yield Figure("what its greeks leave unexplained", 100 * abs(parts.unexplained) / sizes, "%", at_most=3)


def measure() -> Iterator[Figure]:
    desk = Desk(day := best_days().usd)
    yield from greeks_between_models(desk)
    yield from whole_book(desk, day)
    for end in (10, 30):
        for name in GRID_MODEL_TYPES:
            yield from one_bermudan(desk, name, end)
