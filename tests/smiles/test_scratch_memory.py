import tracemalloc

import pytest

import ratesmile
from ratesmile.base.limits import Limits
from ratesmile.base.runtime import Runtime
from tests.specimens import MARKET, SPECIMENS, swaption

FFT = {"type": "approximation", "formula": "fft", "precision": "high"}
HIGH = {"type": "approximation", "precision": "high"}


def test_the_largest_fft_takes_no_more_memory_than_it_declares():
    model = {"type": "heston", "v0": 7e-4, "kappa": 0.2, "theta": 7e-4, "epsilon": 0.6, "rho": 0.6}
    request = {"forward": 0.03, "expiry": 1, "strikes": [0.03], "model": model, "method": FFT}
    ratesmile.smile(request)  # so that the compiler's memory is not counted
    runtime = Runtime()
    tracemalloc.start()
    try:
        assert not ratesmile.smile(request, runtime=runtime).failed
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 1e7 < peak <= runtime.memory_bytes


@pytest.mark.parametrize(
    ("name", "method"), [("heston_lmm", FFT), ("rough_fmm", HIGH), ("bergomi_smm", HIGH)]
)
def test_a_book_is_refused_if_its_smiles_need_more_memory_than_the_limit(name, method):
    request = {"market": MARKET, "model": SPECIMENS[name].model, "instruments": [swaption(1, 1)]}
    limits = Limits(max_memory_bytes=2e7)
    assert not ratesmile.price(request, runtime=Runtime(limits)).failed
    with pytest.raises(ratesmile.TooLarge, match="max_memory_bytes"):
        ratesmile.price(request | {"method": method}, runtime=Runtime(limits))
