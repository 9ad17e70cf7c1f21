"""Structured coupons on paths. Each row of `columns` lists the two rates and the bond, then the output."""

from ratesmile.base.arrays import Indices, Matrix, Reals
from ratesmile.numerics.jit import kernel
from ratesmile.numerics.lanes import load, maximum, minimum, store


@kernel
def write_coupons(columns: Indices, terms: Matrix, table: Reals) -> None:
    """Terms: the weight of each rate, the fixed part, the floor and the cap."""
    for tile in range(len(table)):
        paths = table[tile]
        for entry in range(len(columns)):
            own, numbers = columns[entry], terms[entry]
            rate = load(paths, own[0]) * numbers[0] + load(paths, own[1]) * numbers[1] + numbers[2]
            store(paths, own[3], minimum(maximum(rate, numbers[3]), numbers[4]) * load(paths, own[2]))
