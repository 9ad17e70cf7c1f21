"""Payoffs of options on simulated rates. Each row of `columns` lists the inputs, then the output."""

from ratesmile.base.arrays import Indices, Matrix, Reals
from ratesmile.numerics.jit import kernel
from ratesmile.numerics.lanes import load, maximum, minimum, store
from ratesmile.numerics.vector_math import exp

_GREATEST_LOG_GROWTH = 20.0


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
