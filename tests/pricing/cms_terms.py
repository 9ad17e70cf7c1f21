"""Shorthand for the CMS tests."""

import ratesmile

FLAT = {"curve": {"type": "flat", "rate": 0.04}}
BACHELIER = {"type": "bachelier", "vol": 0.01, "spread_correlation": 0.8}


def cms(expiry, tenor, strike="atm", side="call", **terms):
    return {"type": "cms_option", "expiry": expiry, "tenor": tenor, "strike": strike, "side": side, **terms}


def spread(expiry, long, short, strike="atm", side="call", **terms):
    tenors = {"long_tenor": long, "short_tenor": short}
    return {"type": "cms_spread_option", "expiry": expiry, **tenors, "strike": strike, "side": side, **terms}


def cms_cap(start, end, period, strike, kind="cap", **index):
    return {"type": kind, "start": start, "end": end, "period": period, "strike": strike, "index": index}


def answer(model, instruments, method=None, market=FLAT):
    return ratesmile.price({"market": market, "model": model, "instruments": instruments, "method": method})


def warned(found, code):
    """The places in the book that have this warning."""
    return [int(warning.pointer.split("/")[2]) for warning in found.warnings if warning.code == code]
