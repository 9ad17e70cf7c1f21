"""POST /v1/calibrate: a model's parameters from quotes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ratesmile.base.errors import invalid
from ratesmile.base.notices import Answer, Notices
from ratesmile.base.runtime import Runtime
from ratesmile.base.schema import NO_UNIT, Items, Schema, Text, doc
from ratesmile.base.validation import validate
from ratesmile.calibration.calibrator import Calibrator, FitRequest
from ratesmile.calibration.catalogue import CALIBRATORS
from ratesmile.calibration.drafts import any_draft, given_fields
from ratesmile.calibration.fitting import fit_model
from ratesmile.calibration.quotes import EXAMPLE_QUOTES, Quote
from ratesmile.calibration.report import Fit
from ratesmile.calibration.resolved_quotes import ResolvedQuotes
from ratesmile.market.market import EXAMPLE_MARKET, Market
from ratesmile.models.catalogue import EXAMPLE_MODEL, Model
from ratesmile.pricing.book import Method
from ratesmile.simulation.settings import check_device

if TYPE_CHECKING:
    Draft = Schema
else:
    Draft = any_draft(calibrator.schema for calibrator in CALIBRATORS.values())

_STRATEGIES = "; ".join(f"`{name}`: {', '.join(each.strategies)}" for name, each in CALIBRATORS.items())


class CalibrateRequest(Schema):
    market: Market = doc("Today's market.", NO_UNIT, EXAMPLE_MARKET)
    model: Draft = doc(
        "The model. Parameters that are given stay fixed, and required ones that are left out are fitted.",
        NO_UNIT,
        {"type": "rough_fmm", "grid": {"end": "6Y", "period": "1Y"}},
    )
    quotes: Items[Quote] = doc(
        "Swaptions, caps, floors, and CMS and spread options. Send all: the strategy takes what it needs.",
        NO_UNIT,
        EXAMPLE_QUOTES,
        min_length=1,
    )
    strategy: Text | None = doc(
        f"How to fit; by default, the model's first. {_STRATEGIES}.", NO_UNIT, "global", default=None
    )
    free: Items[Text] = doc(
        "More parameters to fit, such as `shift`. One that is also given starts from there.",
        NO_UNIT,
        [],
        default=(),
    )
    initial: Model | None = doc(
        "A model of the same type to start from, such as yesterday's.", NO_UNIT, None, default=None
    )
    method: Method | None = doc(
        "How the vols that are fitted and reported are priced, as in a price request. With `monte_carlo` "
        "they are the simulated ones, which is what a model for exotics needs. The report takes the "
        "method's own paths, and the fit takes others.",
        NO_UNIT,
        {"type": "monte_carlo"},
        default=None,
    )


class CalibrateAnswer(Answer):
    model: Model = doc("The fitted model, ready to post to any route.", NO_UNIT, EXAMPLE_MODEL)
    fit: Fit = doc(
        "How well it fits.",
        NO_UNIT,
        {
            "strategy": "global",
            "converged": True,
            "rmse_normal_vol": 0.00013,
            "rmse_black_vol": 0.0038,
            "rmse_all_normal_vol": 0.00027,
            "quotes": [],
        },
    )


def calibrate(
    request: CalibrateRequest | Mapping[str, Any], *, runtime: Runtime | None = None
) -> CalibrateAnswer:
    """Fit a model to quotes of swaptions and caps, and say how well it fits each."""
    runtime, notices = runtime or Runtime(), Notices()
    request = validate(CalibrateRequest, request, runtime.limits)
    check_device(request.method)
    given = given_fields(request.model)
    kind = CALIBRATORS[given["type"]]
    _check_choices(request, kind, given["type"])
    market = request.market.resolve(runtime, notices)
    quotes = ResolvedQuotes.of(request.quotes, given.get("shift", 0.0), market, runtime, notices)
    resolved = FitRequest(
        market,
        quotes,
        given,
        request.strategy,
        request.free,
        request.initial,
        request.method,
        runtime,
        notices,
    )
    model, fit = fit_model(kind(resolved))
    return CalibrateAnswer.model_validate({"model": model, "fit": fit, "warnings": notices.listed()})


def _check_choices(request: CalibrateRequest, kind: type[Calibrator], name: str) -> None:
    if request.strategy not in (None, *kind.strategies):
        choices = ", ".join(kind.strategies)
        raise invalid("/strategy", f"{name} has no strategy {request.strategy!r}; it has {choices}")
    freeable = dict.fromkeys((*kind.freeable, *kind.fitted))
    for index, parameter in enumerate(request.free):
        if parameter not in freeable:
            raise invalid(
                f"/free/{index}", f"{name} cannot fit {parameter!r}; it can fit {', '.join(freeable)}"
            )
    if request.initial is not None and request.initial.type != name:
        raise invalid("/initial/type", f"must be {name}, as the model is")
