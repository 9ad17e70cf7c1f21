"""The estimated errors of the approximations against their simulations, over random and fitted models.

    python -m benchmarks map_sweep              the held-out sweep of docs/accuracy.md
    python -m benchmarks.map_sweep MODELS       fit each `map_error.WEIGHTS` again, on other seeds

Each model is simulated once, for all of its options, and kept in the cache folder. Delete `map-sweep` there
after a change to a simulation.
"""

import hashlib
import json
import math
import sys
from collections.abc import Callable, Iterator
from typing import NamedTuple
from unittest import mock

import numpy as np
import scipy.sparse
from scipy.optimize import linprog

import ratesmile
from benchmarks.random_models import random_book, random_market, random_model
from ratesmile.base.units import years_of
from ratesmile.models.bergomi_smm import map_error as bergomi
from ratesmile.models.heston_lmm import map_error as heston
from ratesmile.models.map_errors import TOLERATED_ERROR, Terms
from ratesmile.models.rough_fmm import map_error as rough
from ratesmile.models.sabr_family import map_error as sabr
from ratesmile.numerics.kernel_cache import cache_folder
from ratesmile.pricing.results import PriceResult
from tests.calibration import markets
from tests.days import OFFSETS, Day, best_days
from tests.specimens import APPROXIMATION, BP, monte_carlo

ESTIMATES = {
    "rough_fmm": rough,
    "sabr_lmm": sabr,
    "rebonato_lmm": sabr,
    "heston_lmm": heston,
    "bergomi_smm": bergomi,
}
TRAINING_SEED, HELD_OUT_SEED = 1, 8
PATHS = 65_536
NOISE = 2.0  # an error counts as far as it passes this many standard errors of the simulation
TOLERATED = TOLERATED_ERROR / BP

_MOST_DEVIATIONS = 3.0
_STRIKES = 5  # on each rate
_LEAST_FITTED = 1.0  # in bp: smaller errors are mostly the bias of the simulation's steps
_MARGIN = 0.003  # of the vol, added to every estimate for the error of the smile itself
_PENALTY = 400.0  # for a bp of error that is not covered, beside 1 for a bp of estimate


class Case(NamedTuple):
    """A book under one model, with its simulated normal vols and their standard errors."""

    market: dict
    model: dict
    book: list[dict]
    vols: list[float | None]
    errors: list[float | None]


class Swept(NamedTuple):
    """An entry for each option that has a vol by both methods. Sizes are in bp of normal vol."""

    gaps: np.ndarray  # the approximation less the simulation
    noise: np.ndarray
    estimates: np.ndarray  # infinite where the answer gives none
    is_warned: np.ndarray

    @property
    def sure_gaps(self) -> np.ndarray:
        return np.abs(self.gaps) - NOISE * self.noise


def kept(key: object, make: Callable[[], object]) -> object:
    """What `make` gives, from the cache folder if it was made before."""
    file = cache_folder() / "map-sweep" / f"{hashlib.sha256(json.dumps(key).encode()).hexdigest()[:20]}.json"
    if not file.exists():
        text = json.dumps(make())
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text, "utf-8")
    return json.loads(file.read_text("utf-8"))


def simulated(market: dict, model: dict, book: list[dict], paths: int = PATHS) -> Case:
    request = {"market": market, "model": model, "instruments": book, "method": monte_carlo(paths)}
    results = ratesmile.price(request).results
    return Case(
        market,
        model,
        book,
        [each.normal_vol for each in results],
        [each.normal_vol_std_error for each in results],
    )


def kept_case(market: dict, model: dict, book: list[dict]) -> Case:
    return Case(*kept([market, model, book], lambda: simulated(market, model, book)))


def random_inputs(seed: int, models: int, rates: int) -> Iterator[tuple[dict, dict, list[dict]]]:
    for number in range(models):
        random = np.random.default_rng([seed, number])
        market, level = random_market(random)
        model = random_model(list(ESTIMATES)[number % len(ESTIMATES)], random, level)
        yield market, model, random_book(random, model["grid"]["end"], rates)


def fitted_inputs(seed: int, days: list[Day], rates: int) -> Iterator[tuple[dict, dict, list[dict]]]:
    """Each model, fitted by `global` to each day's cube on a 30Y grid."""
    for day in days:
        for number, name in enumerate(ESTIMATES):
            model = kept([day.folder.name, name], lambda name=name, day=day: _fit(name, day))
            yield (
                day.market(),
                model,
                random_book(np.random.default_rng([seed, number, len(day.folder.name)]), 30, rates),
            )


def _fit(name: str, day: Day) -> dict:
    quotes = [
        quote
        for quote in day.swaptions(OFFSETS)
        if 1 <= years_of(quote["expiry"]) <= 30 - years_of(quote["tenor"])
    ]
    model = {"type": name, "grid": {"end": 30, "period": 1}} | (
        {} if name == "bergomi_smm" else {"shift": 0.03}
    )
    answer = markets.calibrated(model, quotes, day.market(), strategy="global")
    return answer.model.model_dump(mode="json", exclude_unset=True)


def _approximated(case: Case) -> tuple:
    request = {"market": case.market, "model": case.model, "instruments": case.book, "method": APPROXIMATION}
    return ratesmile.price(request).results


def _is_within_reach(result: PriceResult) -> bool:
    """Whether enough paths reach the strike for a simulation to be the truth."""
    expiry = result.expiry or result.start
    return abs(result.strike - result.forward) < _MOST_DEVIATIONS * result.normal_vol * math.sqrt(expiry)


def swept(cases: list[Case]) -> Swept:
    rows = [
        (
            (result.normal_vol - vol) / BP,
            error / BP,
            math.inf if result.approximation_error is None else result.approximation_error / BP,
            bool(result.weak_approximation),
        )
        for case in cases
        for result, vol, error in zip(_approximated(case), case.vols, case.errors, strict=True)
        if vol and result.normal_vol and _is_within_reach(result)
    ]
    return Swept(*map(np.array, zip(*rows, strict=True)))


def _each_term(terms: Terms, count: int) -> np.ndarray:
    """The terms on their own, shape (strikes, terms)."""
    return np.array([terms.weighted(unit) for unit in np.eye(count)]).T


def fitted_weights(module: object, cases: list[Case]) -> np.ndarray:
    """The weights that make the estimates least, while they cover all but a very few of the errors."""
    terms, needs = [], []
    for case in cases:
        found, error_terms = [], module.error_terms
        with mock.patch.object(
            module, "error_terms", lambda *given, f=found, e=error_terms: f.append(e(*given)) or f[-1]
        ):
            results = _approximated(case)
        by_rate = iter(found)
        for first in range(0, len(results), _STRIKES):
            rows = list(zip(results, case.vols, case.errors, strict=True))[first : first + _STRIKES]
            if all(result.price is None for result, _, _ in rows):
                continue
            for shares, (result, vol, error) in zip(
                _each_term(next(by_rate), len(module.WEIGHTS)), rows, strict=True
            ):
                if result.normal_vol and vol and error < BP and np.isfinite(shares).all():
                    terms.append(shares * result.normal_vol / BP)
                    needs.append((abs(result.normal_vol - vol) - NOISE * error) / BP)
    terms, needs = np.array(terms), np.array(needs)
    bound, importance = needs > _LEAST_FITTED, np.ones(len(needs))
    # An estimate matters most near the warning's threshold, and an error most from there on.
    penalties = (
        _PENALTY * np.minimum(needs[bound] / TOLERATED, 1) ** 4 / np.maximum(needs[bound] / TOLERATED, 1)
    )
    constraints = scipy.sparse.hstack([-terms[bound], -scipy.sparse.eye(len(penalties))])
    ranges = [(float(number == 1), None) for number in range(constraints.shape[1])]  # a probe counts in full
    for _ in range(2):
        costs = np.r_[importance @ terms, penalties]
        weights = linprog(costs, constraints, -needs[bound], bounds=ranges).x[: terms.shape[1]]
        importance = 1 / np.maximum(terms @ weights / TOLERATED, 1)
    weights[0] += _MARGIN
    return weights


if __name__ == "__main__":
    days = best_days()
    inputs = [
        *random_inputs(TRAINING_SEED, int(sys.argv[1]), 12),
        *fitted_inputs(TRAINING_SEED, [days.noisy_usd, days.negative_eur], 40),
    ]
    training = [kept_case(*each) for each in inputs]
    for each in dict.fromkeys(ESTIMATES.values()):
        own = [case for case in training if ESTIMATES[case.model["type"]] is each]
        print(each.__name__, fitted_weights(each, own).round(4).tolist())
