"""Payoffs of options on simulated rates. Each row of `columns` lists the inputs, then the output."""

from ratesmile.base.arrays import Indices, Matrix, Reals
from ratesmile.numerics.jit import kernel
from ratesmile.numerics.lanes import full, load, maximum, minimum, store, where
from ratesmile.numerics.vector_math import exp

_GREATEST_LOG_GROWTH = 20.0
_GREATEST_RATIO = 4.0


@kernel
def write_compounded(columns: Indices, terms: Matrix, table: Reals) -> None:
    """Interest from the account between two times, paid on a bond. Terms: its growth factor and notional."""
    for tile in range(len(table)):
        for entry in range(len(columns)):
            log_growth = load(table, (tile, columns[entry, 1])) - load(table, (tile, columns[entry, 0]))
            interest = terms[entry, 0] * exp(minimum(log_growth, _GREATEST_LOG_GROWTH)) - 1.0
            store(
                table,
                (tile, columns[entry, 3]),
                terms[entry, 1] * interest * load(table, (tile, columns[entry, 2])),
            )


@kernel
def write_options(columns: Indices, terms: Matrix, table: Reals) -> None:
    """A swap's positive part, from its floating leg and annuity. Terms: the strike, and 1 for a payer."""
    for tile in range(len(table)):
        for entry in range(len(columns)):
            swap = load(table, (tile, columns[entry, 0])) - terms[entry, 0] * load(
                table, (tile, columns[entry, 1])
            )
            store(table, (tile, columns[entry, 2]), maximum(terms[entry, 1] * swap, 0.0))


@kernel
def write_par_yield_options(columns: Indices, terms: Matrix, periods: Matrix, table: Reals) -> None:
    """See `ParYieldStage.add_option`. After the inputs come the swap's first and last rows of `periods`."""
    for tile in range(len(table)):
        for entry in range(len(columns)):
            physical = load(table, (tile, columns[entry, 1]))
            gain = load(table, (tile, columns[entry, 0])) - terms[entry, 0] * physical
            rate, cash = load(table, (tile, columns[entry, 0])) / physical, full(0.0, table.dtype)
            for period in range(columns[entry, 4] - 1, columns[entry, 3] - 1, -1):
                cash = (cash + periods[period, 0] * periods[period, 1]) / (1.0 + periods[period, 0] * rate)
            # The cash annuity has a pole at a rate of −100% a period, so with normal rates the payoff has
            # no mean. A path on which it has left the swap's own annuity far behind settles at that one.
            ratio = cash * load(table, (tile, columns[entry, 2])) / physical
            ratio = where((ratio > 1 / _GREATEST_RATIO) & (ratio < _GREATEST_RATIO), ratio, 1.0)
            payoff = terms[entry, 1] * maximum(gain, 0.0) + terms[entry, 2] * maximum(-gain, 0.0)
            store(table, (tile, columns[entry, 5]), ratio * payoff)
