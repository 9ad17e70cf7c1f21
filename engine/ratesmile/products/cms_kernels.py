"""Capped swap rates and their payoffs on paths. Each row of `columns` lists the inputs, then the output."""

from ratesmile.base.arrays import Indices, Matrix, Reals
from ratesmile.numerics.jit import kernel
from ratesmile.numerics.lanes import load, maximum, minimum, store

_LOWEST_RATE = -1.0  # only a path whose annuity has all but vanished goes lower, and it would swamp a mean


@kernel
def write_capped_rates(columns: Indices, terms: Matrix, table: Reals) -> None:
    """A floating leg over its annuity. Terms: the cap, which a path whose bonds have underflowed gets too."""
    for tile in range(len(table)):
        for entry in range(len(columns)):
            rate = load(table, (tile, columns[entry, 0])) / load(table, (tile, columns[entry, 1]))
            store(table, (tile, columns[entry, 2]), maximum(minimum(rate, terms[entry, 0]), _LOWEST_RATE))


@kernel
def write_cms_payoffs(columns: Indices, terms: Matrix, table: Reals) -> None:
    """max(a × first + b × second + c, floor), paid on a bond. Terms: a, b, c and the floor."""
    for tile in range(len(table)):
        for entry in range(len(columns)):
            amount = terms[entry, 0] * load(table, (tile, columns[entry, 0])) + terms[entry, 2]
            amount += terms[entry, 1] * load(table, (tile, columns[entry, 1]))
            paid = maximum(amount, terms[entry, 3]) * load(table, (tile, columns[entry, 2]))
            store(table, (tile, columns[entry, 3]), paid)
