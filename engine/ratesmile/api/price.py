"""POST /v1/price: a book under one model."""

from collections.abc import Mapping
from typing import Any

from ratesmile.base.notices import ListAnswer, Notices
from ratesmile.base.runtime import Runtime
from ratesmile.base.schema import NO_UNIT, Items, Schema, doc
from ratesmile.base.validation import validate
from ratesmile.market.market import EXAMPLE_MARKET, Market
from ratesmile.marks.sides import SidedBook
from ratesmile.marks.tie import CUBE_DOC, Marking, price_sides
from ratesmile.models.catalogue import EXAMPLE_CUBE, EXAMPLE_MODEL, Model, QuotedModel
from ratesmile.pricing.book import METHOD_DOC, Book, Method, last_time_priced, resolve_book, value_book
from ratesmile.pricing.pricer import Context
from ratesmile.pricing.results import PriceResult, result_fields
from ratesmile.products.catalogue import EXAMPLE_INSTRUMENTS, AnyInstrument
from ratesmile.simulation.settings import check_device


class PriceRequest(Schema):
    lasting_fields = ("market", "model", "cube")

    market: Market = doc("Today's market.", NO_UNIT, EXAMPLE_MARKET)
    model: Model = doc("The model and its parameters.", NO_UNIT, EXAMPLE_MODEL)
    cube: QuotedModel | None = doc(CUBE_DOC, NO_UNIT, EXAMPLE_CUBE, default=None)
    instruments: Items[AnyInstrument] = doc("The book.", NO_UNIT, EXAMPLE_INSTRUMENTS)
    method: Method | None = doc(METHOD_DOC, NO_UNIT, {"type": "approximation"}, default=None)

    def context(self, runtime: Runtime) -> Context:
        """The market and the model, resolved."""
        notices = Notices()
        market = self.market.resolve(runtime, notices)
        return Context(market, self.model.resolve(market, runtime, notices, "/model"), runtime, notices)

    def resolve(self, runtime: Runtime) -> tuple[Book, Context]:
        context = self.context(runtime)
        return resolve_book(self.instruments, context.market, runtime), context

    def sides(self, context: Context) -> SidedBook:
        """The book as priced, in the form that its risk is measured from."""
        model = Marking("model", self.model, context)
        return price_sides(self.instruments, self.method, model, model.beside(self.cube, "/cube"))


class PriceAnswer(ListAnswer):
    results: tuple[PriceResult, ...] = doc(
        "One for each instrument, in order.",
        NO_UNIT,
        [{"type": "swaption", "notional": 1.0, "price": 0.0312}],
    )


def price(request: PriceRequest | Mapping[str, Any], *, runtime: Runtime | None = None) -> PriceAnswer:
    """Price a book, by approximation or by one simulation of the full model."""
    fields = price_fields(request, runtime=runtime)
    return PriceAnswer.model_validate(fields | {"results": PriceResult.validate_many(fields["results"])})


def price_fields(
    request: PriceRequest | Mapping[str, Any], *, runtime: Runtime | None = None
) -> dict[str, Any]:
    """The same answer as plain data, which a large book writes to JSON in a fraction of the time."""
    runtime = runtime or Runtime()
    request = validate(PriceRequest, request, runtime.limits)
    check_device(request.method)
    if request.cube:
        sided = request.sides(context := request.context(runtime))
        sided.pass_on(context.notices)
        return {"warnings": context.notices.listed(), "failed": len(sided.failures), "results": sided.results}
    book, context = request.resolve(runtime)
    valuation = value_book(book, request.method, context)
    context.market.warn_past_curves(last_time_priced(book, valuation), context.notices)
    results = result_fields(request.instruments, book, valuation)
    return {"warnings": context.notices.listed(), "failed": len(valuation.failures), "results": results}
