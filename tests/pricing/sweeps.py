"""A simulated book with its moves, and its slopes by tiny bumps of the whole simulation."""

from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np

from ratesmile.api.price import PriceRequest
from ratesmile.base.errors import InvalidInput
from ratesmile.base.notices import Notices
from ratesmile.base.runtime import Runtime
from ratesmile.base.validation import validate
from ratesmile.market.curve_inputs import CurveInputs
from ratesmile.pricing import book as book_module
from ratesmile.pricing.exercise.stage import ExerciseStage
from ratesmile.pricing.slopes import SweptMove, book_slopes
from ratesmile.sensitivities.parameters import Entries
from ratesmile.simulation.paths import SCRAMBLINGS, VALUATION, PathSource
from ratesmile.simulation.settings import BLOCK
from ratesmile.simulation.sheet import Sheet
from tests.specimens import BP


class Simulated:
    def __init__(self, market, model, instruments, method, real=np.float32, runtime=None):
        self.runtime = runtime = runtime or Runtime()
        request = {"market": market, "model": model, "instruments": instruments, "method": method}
        self.request = request = validate(PriceRequest, request, runtime.limits)
        self.book, self.context = request.resolve(runtime)
        with mock.patch.object(book_module, "simulate", partial(book_module.simulate, real=real)):
            self.valuation = book_module.value_book(self.book, request.method, self.context)
        assert not self.valuation.failures

    def moves(self):
        """Each curve input and each parameter, by name."""
        market, posted = self.context.market, self.request.model
        inputs, entries = CurveInputs(market), Entries(posted, self.runtime.limits)

        def resolved(model, market):
            return model.resolve(market, self.runtime, Notices(), "/model")

        moves = {
            each.pointer: SweptMove(lambda by, unit=unit: resolved(posted, inputs.moved(by * unit)), BP)
            for each, unit in zip(inputs.listed, np.eye(len(inputs)), strict=True)
        }
        return moves | {
            each.name: SweptMove(lambda by, each=each: resolved(entries.moved(each, by), market), each.step)
            for each in entries.listed
        }

    def swept(self, moves, weights=None):
        weights = np.eye(len(self.book.contracts)) if weights is None else np.array(weights, float)
        return book_slopes(self.book, self.valuation, self.context, weights, list(moves))

    def bumped(self, move, share=1e-5):
        """Each trade's slope in each scrambling, with the decisions and all the coefficients held.

        A range accrual has so many kinks that a larger share would carry some path across one.
        """
        ends = {}
        for amount in (share * move.step, -share * move.step):
            try:
                ends[amount] = self._prices(move.at(amount))
            except InvalidInput:
                ends[0.0] = self._prices(move.at(0.0))
        (high, above), (low, below) = ends.items()
        return (above - below) / (high - low)

    def _prices(self, model):
        base, estimates = self.valuation.sheet, self.valuation.parts[0].estimates
        context, first = replace(self.context, market=model.grid.market, model=model), estimates.source
        sheet, parts = Sheet(model.grid, self.runtime), self.valuation.parts
        pricers = [type(each.pricer)(each.pricer.contracts, each.pricer.pointers, context) for each in parts]
        for pricer in pricers:
            pricer.declare(sheet)
        sheet.follow(base)
        shocks = {name: getattr(first.evolver, name) for name in ("volatility_shocks", "rate_shocks")}
        evolver = replace(model.evolver(first.steps, float), **shocks)
        source = PathSource(sheet, first.steps, evolver, first.seed, float, first.normals)
        for stage, leader in zip(sheet.stages(), base.stages(), strict=True):
            stage.finish(source, self.runtime)
            if isinstance(stage, ExerciseStage):  # a hedge may be struck at today's rate
                for own, held in zip(stage._entries, leader._entries, strict=True):
                    own.layout.strikes[:] = held.layout.strikes
        means = np.zeros((SCRAMBLINGS, sheet.columns))
        for scramblings, normals in first.draws(VALUATION, range(estimates.paths // BLOCK)):
            first.evolve(normals, leaders := first.empty_table())
            source.evolve(normals, table := np.zeros((len(normals), sheet.columns, leaders.shape[2])))
            for stage, leader in zip(sheet.stages(), base.stages(), strict=True):
                leader.fill(normals, leaders)
                stage.fill_frozen(normals, table, leaders)
            np.add.at(means, scramblings, table.sum(axis=2) * SCRAMBLINGS / estimates.paths)
        samples = [
            means[:, column]
            - sum(b * (means[:, c.column] - c.mean) for b, c in zip(slopes, controls, strict=False))
            for (column, controls), slopes in zip(sheet.estimates, estimates.control_slopes, strict=True)
        ]
        prices = np.zeros((len(self.book.contracts), SCRAMBLINGS))
        for pricer, part in zip(pricers, parts, strict=True):
            prices[part.members] = pricer.read(replace(estimates, samples=np.array(samples)))
        return prices * np.array(self.book.notionals)[:, None]
