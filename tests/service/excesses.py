"""Price requests that are each past one default limit, with the name of that limit."""

import json

from tests.service.servers import PRICE_REQUEST, SWAPTION


def _price(**changes):
    return json.dumps({**PRICE_REQUEST, **changes})


def _on_grid(end, period, **changes):
    return _price(model={**PRICE_REQUEST["model"], "grid": {"end": end, "period": period}}, **changes)


def excesses():
    simulation, cap = {"type": "monte_carlo"}, {"type": "cap", "start": 0, "end": 100, "strike": 0.03}
    yield "max_body_bytes", (b" " * 1_000_000 for _ in range(300))
    yield "max_json_values", "[" + "[]," * 10_000_000
    yield "max_items", _price(instruments=[SWAPTION] * 100_001)
    times = [0.5 * half for half in range(1, 201)]
    curve = {"type": "par_swaps", "times": times, "values": [0.04] * 200, "fixed_period": 0.021}
    yield "max_items", _price(market={"curve": curve})
    yield "max_grid_periods", _on_grid(11, 1e-9)
    yield "max_grid_periods", _on_grid(11, 1e-320)
    yield "max_schedule_periods", _price(instruments=[{**cap, "period": "1D"}])
    yield "max_time_steps", _price(method={**simulation, "steps_per_year": 1_000_000})
    yield "max_work", _price(method={**simulation, "paths": 1e12})
    yield "max_work", _price(method={**simulation, "paths": 2**63})
    yield "max_memory_bytes", _price(instruments=[{**cap, "period": 0.025}] * 50_000)
    long_swaps = [
        {**SWAPTION, "expiry": 1 + n / 1e4, "tenor": 100, "fixed_period": 0.021} for n in range(20_000)
    ]
    yield "max_memory_bytes", _price(instruments=long_swaps)
