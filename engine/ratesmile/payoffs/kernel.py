"""The one interpreter of payoffs, on lanes.

Each operation reads two places a and b, and writes a third:

    x = p a + r,   y = q b + s,   out = max(min(x ∘ y, high), low)

so a result that is NaN becomes `high`. A place is a column of the table, which is written once. A negative
one counts down through the registers, which hold intermediate values and are written many times.
"""

from typing import NamedTuple

from ratesmile.base.arrays import Indices, Reals
from ratesmile.numerics.jit import kernel
from ratesmile.numerics.lanes import load, maximum, minimum, store, where
from ratesmile.numerics.vector_math import exp, lane_rows

# COPY and EXP read x alone. GATE gives y where x is positive, and 0 elsewhere.
COPY, SUM, PRODUCT, QUOTIENT, LESSER, GREATER, EXP, GATE = range(8)


class Operations(NamedTuple):
    """A program's operations, in the order in which they run. No number here moves with the market."""

    codes: Indices  # (operations, 4) the code, and the places a, b and out
    numbers: Reals  # (operations, 6) p, r, q, s, low and high, in the table's precision
    registers: int


@kernel
def run_operations(operations: Operations, table: Reals) -> None:
    """Run every operation on each tile of `table` (tiles, columns, TILE)."""
    codes, numbers = operations.codes, operations.numbers
    registers = lane_rows(operations.registers, table.dtype)
    for tile in range(len(table)):
        for step in range(len(codes)):
            code, a, b, out = codes[step, 0], codes[step, 1], codes[step, 2], codes[step, 3]
            x = load(registers, -1 - a) if a < 0 else load(table, (tile, a))
            y = load(registers, -1 - b) if b < 0 else load(table, (tile, b))
            x, y = x * numbers[step, 0] + numbers[step, 1], y * numbers[step, 2] + numbers[step, 3]
            if code == SUM:
                x = x + y
            elif code == PRODUCT:
                x = x * y
            elif code == QUOTIENT:
                x = x / y
            elif code == LESSER:
                x = minimum(x, y)
            elif code == GREATER:
                x = maximum(x, y)
            elif code == EXP:
                x = exp(x)
            elif code == GATE:
                x = where(x > 0.0, y, 0.0)
            x = maximum(minimum(x, numbers[step, 5]), numbers[step, 4])
            if out < 0:
                store(registers, -1 - out, x)
            else:
                store(table, (tile, out), x)
