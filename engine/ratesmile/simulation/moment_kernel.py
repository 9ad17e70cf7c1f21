"""Reduces a batch of paths to sums, so that memory does not grow with the paths."""

from ratesmile.base.arrays import Indices, Matrix, Reals, Vector
from ratesmile.numerics.jit import kernel
from ratesmile.numerics.lanes import full, load, total


@kernel
def add_moments(
    table: Reals,
    scramblings: Indices,
    columns: Indices,
    centres: Vector,
    pairs: Indices,
    sums: Matrix,
    products: Vector,
) -> None:
    """Add each centred column to `sums` (scramblings, columns), and each pair's product to `products`."""
    for tile in range(len(table)):
        for index in range(len(columns)):
            sums[scramblings[tile], index] += total(load(table, (tile, columns[index])) - centres[index])
    # Products only choose the controls' coefficients, so a batch may sum them in single precision.
    for pair in range(len(pairs)):
        first, second = pairs[pair, 0], pairs[pair, 1]
        product = full(0.0, table.dtype)
        for tile in range(len(table)):
            left = load(table, (tile, columns[first])) - centres[first]
            product += left * (load(table, (tile, columns[second])) - centres[second])
        products[pair] += total(product)
