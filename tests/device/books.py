"""Small requests, and the comparison of their answers on the two devices."""

from tests.specimens import MARKET, SPECIMENS, monte_carlo, swaption

BERMUDAN = {"type": "bermudan_swaption", "exercises": [2, 3, 4], "end": 5, "strike": 0.04}
CAP = {"type": "cap", "start": 0, "end": 2, "period": 1, "strike": 0.04, "fixing": "backward_looking"}
NOTE = {"type": "structured_swap", "start": 1, "end": 4, "period": 1, "coupon": "max(cms(2Y) - 1%, 0)"}
# Rights with one date and with two take kernels of their own.
EVERY_STAGE = [swaption(2, 2), CAP, NOTE, *({**BERMUDAN, "exercises": [2, 3, 4][n:]} for n in range(3))]


def model_of(name, end=5, period=1, **changes):
    return SPECIMENS[name].model | {"grid": {"end": end, "period": period}} | changes


def request(name="hull_white", instruments=(CAP,), paths=2048, device="gpu", **settings):
    method = monte_carlo(paths, device=device, **settings)
    return {"market": MARKET, "model": model_of(name), "instruments": list(instruments), "method": method}


def on(device, body):
    return body | {"method": body["method"] | {"device": device}}


def misses(cpu, gpu, place=""):
    """The gap of each figure that has a standard error, in those errors. All else but numbers must match."""
    if isinstance(cpu, list):
        for index, pair in enumerate(zip(cpu, gpu, strict=True)):
            yield from misses(*pair, f"{place}/{index}")
    elif isinstance(cpu, dict):
        assert cpu.keys() == gpu.keys(), place
        for name, value in cpu.items():
            error = cpu.get("std_error") if name in ("price", "value", "pnl") else None
            if error := cpu.get(f"{name}_std_error") or (cpu.get("std_errors") or {}).get(name, error):
                yield f"{place}/{name}", abs(gpu[name] - value) / error
            else:
                yield from misses(value, gpu[name], f"{place}/{name}")
    elif not isinstance(cpu, float) and not place.endswith("/message"):
        assert cpu == gpu, place


def answers(function, body, **options):
    """On the CPU and on the GPU, as plain data."""
    return [
        function(on(device, body), **options).model_dump(mode="json", exclude_unset=True)
        for device in ("cpu", "gpu")
    ]


def check_agrees(function, body, **options):
    """Every figure is within a hundredth of its standard error. Gives the GPU's answer."""
    cpu, gpu = answers(function, body, **options)
    found = dict(misses(cpu, gpu))
    assert found and not gpu.get("failed")
    assert {place: gap for place, gap in found.items() if not gap <= 0.01} == {}
    return gpu
